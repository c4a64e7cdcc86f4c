/** Passing control between threads. The kernel's stops never come this way, so no coroutine can see them. */
import { listOf, type Outcome, type Value, type Values } from '../values/value.js';
import { deferredCall, hiddenFunction, passOn } from './builtin.js';
import { callWith } from './calls.js';
import { cpu } from './cpu.js';
import { reportAccess } from './debug/accesses.js';
import { BuiltinFrame, type Continuation } from './frame.js';
import { LuaThread } from './thread.js';

/** How deep coroutines may resume each other. */
export const MAX_NESTING = 196;

const callFirst: Continuation = (frame) =>
  frame.proceed(callWith(frame.args[0], frame.depth, frame.args.slice(1)), passOn);
export const callWithResumed: Continuation = (frame, given) =>
  frame.proceed(callWith(frame.args[0], frame.depth, listOf(given)), passOn);

/** Calls its first argument with the others. */
export const entry = hiddenFunction(() => callFirst);

/** A thread that nothing has resumed and nothing can. It will call the first value with the others. */
export function newRoot(call: Values): LuaThread {
  const root = new LuaThread();
  root.status = 'active';
  root.push(deferredCall(entry, 0, call));
  return root;
}

export function newCoroutine(body: Value): LuaThread {
  const coroutine = new LuaThread();
  coroutine.push(new BuiltinFrame(entry, 0, [body], callWithResumed));
  coroutine.reach(1);
  return coroutine;
}

/** Why a coroutine cannot be resumed, if it cannot. */
export function whyNotResumable(coroutine: LuaThread): string | undefined {
  if (coroutine.status === 'dead') return 'cannot resume dead coroutine';
  if (coroutine.status === 'active') return 'cannot resume non-suspended coroutine';
  return cpu.thread.nesting >= MAX_NESTING ? 'C stack overflow' : undefined;
}

export function enter(coroutine: LuaThread, values: Values): void {
  coroutine.status = 'active';
  coroutine.resumer = cpu.thread;
  coroutine.nesting = cpu.thread.nesting + 1;
  coroutine.outcome = values;
  cpu.thread = coroutine;
}

/** Gives control back. The resumer takes the outcome in the same step: from then on, another fiber may resume it. */
export function leave(coroutine: LuaThread, status: 'suspended' | 'dead', outcome: Outcome): void {
  const resumer = coroutine.resumer as LuaThread;
  if (cpu.tracing !== null) reportAccess(coroutine, undefined, true);
  coroutine.resumer = null;
  coroutine.status = status;
  resumer.outcome = outcome;
  cpu.thread = resumer;
}
