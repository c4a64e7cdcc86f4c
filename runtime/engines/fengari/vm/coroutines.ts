/** Passing control between threads. The kernel's stops never come this way, so no coroutine can see them. */
import type { Machine } from './machine.js';
import type { Builtin } from './native.js';
import type { Slot } from './slot.js';
import { ALL, Thread } from './thread.js';

/** How deep coroutines may resume each other. */
const MAX_NESTING = 196;

const finishCoroutine: Builtin = (L) => {
  if (L.resumer?.growsToward(L.count)) return finishCoroutine;
  leave(L, 'dead');
  L.discard();
  return finishCoroutine;
};

export function newCoroutine(machine: Machine, body: Slot): Thread {
  const coroutine = new Thread(machine, finishCoroutine);
  coroutine.push(body);
  return coroutine;
}

const finishRoot: Builtin = (L) => {
  L.l_G.halt({ kind: 'returned' });
  return finishRoot;
};

/** A thread that nothing has resumed and nothing can. */
export function newRoot(machine: Machine): Thread {
  const root = new Thread(machine, finishRoot);
  root.status = 'active';
  return root;
}

/** Why `coroutine` cannot be resumed with so many values, if it cannot. */
export function obstacle(L: Thread, coroutine: Thread, count: number): string | undefined {
  if (coroutine.status === 'dead') return 'cannot resume dead coroutine';
  if (coroutine.status === 'active') return 'cannot resume non-suspended coroutine';
  if (L.nesting >= MAX_NESTING) return 'C stack overflow';
  return coroutine.hasRoom(count) ? undefined : 'too many arguments to resume';
}

/** Gives a coroutine the topmost values, and control. */
export function enter(L: Thread, coroutine: Thread, count: number): void {
  L.moveTo(coroutine, count);
  if (coroutine.ci === coroutine.base) coroutine.call(count, ALL);
  coroutine.status = 'active';
  coroutine.resumer = L;
  coroutine.nesting = L.nesting + 1;
  L.l_G.thread = coroutine;
}

/**
 * Gives control back, with true and the values of the innermost frame, or with false and the coroutine's failure. All
 * in one step: once it is suspended, another fiber may resume it.
 */
export function leave(coroutine: Thread, status: 'suspended' | 'dead'): void {
  const { failure, count } = coroutine;
  const resumer = coroutine.resumer as Thread;
  coroutine.l_G.thread = resumer;
  coroutine.resumer = undefined;
  coroutine.status = status;
  const fits = resumer.hasRoom(count + 1);
  if (!failure && !fits) coroutine.pop(count);
  resumer.pushBoolean(fits && !failure);
  if (failure) resumer.push(failure);
  else if (fits) coroutine.moveTo(resumer, count);
  else resumer.pushText('too many results to resume');
}
