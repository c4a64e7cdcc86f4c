import { collectResults, enter, leave, newCoroutine, obstacle } from '../vm/coroutines.js';
import { callerPosition, FrameFlag } from '../vm/frames.js';
import { type Builtin, type Continuation, library, Native } from '../vm/native.js';
import { Slot, Tag } from '../vm/slot.js';
import { ALL, type Thread } from '../vm/thread.js';
import { argumentError, checkFunction } from './arguments.js';
import { raiseAt } from './base.js';

const TOO_MANY_RESULTS = 'too many results to resume';

function checkCoroutine(L: Thread): Thread {
  if (L.at(1).type !== Tag.THREAD) throw argumentError(L, 1, 'thread expected');
  return L.at(1).value as Thread;
}

const returnAll: Builtin = (L) => L.count;

const finishResume: Builtin = (L) => {
  const coroutine = L.at(1).value as Thread;
  if (coroutine.failure) return L.pushBoolean(false) + L.push(coroutine.failure);
  L.pushBoolean(true);
  return collectResults(L, coroutine) ? L.count - 1 : L.pushBoolean(false) + L.pushText(TOO_MANY_RESULTS);
};

const wrapped = (L: Thread): Thread => (L.ci.func.value as Native).kept[0]?.value as Thread;

const finishWrapped: Builtin = (L) => {
  const coroutine = wrapped(L);
  if (coroutine.failure) return raiseAt(L, callerPosition(L), coroutine.failure);
  if (!collectResults(L, coroutine)) throw L.error(TOO_MANY_RESULTS);
  return L.count;
};

const resumeWrapped: Builtin = (L) => {
  const problem = obstacle(L, wrapped(L), L.count);
  if (problem) throw L.error(problem);
  enter(L, wrapped(L), L.count);
  return finishWrapped;
};

/** Outside the program's own coroutines, a yield is a call of the system library `yield`. */
function yieldToSystem(L: Thread): Continuation {
  const { count } = L;
  const handler = L.l_G.libraries.load('yield');
  if (handler.type === Tag.NIL) throw L.errorAt('', 'attempt to yield from outside a coroutine');
  L.push(handler);
  for (let position = 1; position <= count; position++) L.push(L.at(position));
  L.spend(count >> 1);
  L.ci.callstatus |= FrameFlag.HIDDEN;
  L.call(count, ALL);
  return () => L.count - count;
}

export const coroutineLibrary = library('coroutine', {
  create: (L) => L.pushValue(Tag.THREAD, newCoroutine(L.l_G, checkFunction(L, 1))),
  isyieldable: (L) => L.pushBoolean(L.resumer !== undefined),
  running: (L) => L.pushValue(Tag.THREAD, L) + L.pushBoolean(L.resumer === undefined),

  resume(L) {
    const coroutine = checkCoroutine(L);
    const problem = obstacle(L, coroutine, L.count - 1);
    if (problem) return L.pushBoolean(false) + L.pushText(problem);
    enter(L, coroutine, L.count - 1);
    return finishResume;
  },

  status(L) {
    const coroutine = checkCoroutine(L);
    if (coroutine.status !== 'active') return L.pushText(coroutine.status);
    return L.pushText(coroutine === L ? 'running' : 'normal');
  },

  wrap(L) {
    const coroutine = newCoroutine(L.l_G, checkFunction(L, 1));
    return L.pushNative(new Native('', resumeWrapped, [new Slot(Tag.THREAD, coroutine)]));
  },

  yield(L) {
    if (!L.resumer) return yieldToSystem(L);
    leave(L, 'suspended');
    return returnAll;
  },
});
