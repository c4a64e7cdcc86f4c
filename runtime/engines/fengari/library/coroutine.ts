import { enter, leave, newCoroutine, obstacle } from '../vm/coroutines.js';
import { callerPosition, FrameFlag } from '../vm/frames.js';
import { type Builtin, type Continuation, library, Native } from '../vm/native.js';
import { Slot, Tag } from '../vm/slot.js';
import { ALL, type Thread } from '../vm/thread.js';
import { argumentError, checkFunction } from './arguments.js';
import { raiseAt } from './base.js';

function checkCoroutine(L: Thread): Thread {
  if (L.at(1).type !== Tag.THREAD) throw argumentError(L, 1, 'thread expected');
  return L.at(1).value as Thread;
}

const returnAll: Builtin = (L) => L.count;

const returnAllButFirst: Builtin = (L) => L.count - 1;

const resume: Builtin = (L) => {
  const coroutine = checkCoroutine(L);
  const problem = obstacle(L, coroutine, L.count - 1);
  if (problem) return L.pushBoolean(false) + L.pushText(problem);
  if (coroutine.growsToward(L.count)) return resume;
  enter(L, coroutine, L.count - 1);
  return returnAllButFirst;
};

const finishWrapped: Builtin = (L) => (L.at(1).l_isfalse() ? raiseAt(L, callerPosition(L), L.at(2)) : L.count - 1);

const resumeWrapped: Builtin = (L) => {
  const coroutine = (L.ci.func.value as Native).kept[0]?.value as Thread;
  const problem = obstacle(L, coroutine, L.count);
  if (problem) throw L.error(problem);
  if (coroutine.growsToward(L.count)) return resumeWrapped;
  enter(L, coroutine, L.count);
  return finishWrapped;
};

const suspend: Builtin = (L) => {
  if (!L.resumer) return yieldToSystem(L);
  if (L.resumer.growsToward(L.count)) return suspend;
  leave(L, 'suspended');
  return returnAll;
};

/** Outside the program's own coroutines, a yield is a call of the system library `yield`. */
function yieldToSystem(L: Thread): Continuation {
  const { count } = L;
  const handler = L.l_G.libraries.load('yield');
  if (handler.type === Tag.NIL) throw L.errorAt('', 'attempt to yield from outside a coroutine');
  L.pushNil();
  for (let position = count; position >= 1; position--) L.at(position + 1).setfrom(L.at(position));
  L.at(1).setfrom(handler);
  L.spend(count >> 1);
  L.ci.callstatus |= FrameFlag.HIDDEN;
  L.call(count, ALL);
  return returnAll;
}

export const coroutineLibrary = library('coroutine', {
  create: (L) => L.pushValue(Tag.THREAD, newCoroutine(L.l_G, checkFunction(L, 1))),
  isyieldable: (L) => L.pushBoolean(L.resumer !== undefined),
  running: (L) => L.pushValue(Tag.THREAD, L) + L.pushBoolean(L.resumer === undefined),
  resume,
  yield: suspend,

  status(L) {
    const coroutine = checkCoroutine(L);
    if (coroutine.status !== 'active') return L.pushText(coroutine.status);
    return L.pushText(coroutine === L ? 'running' : 'normal');
  },

  wrap(L) {
    const coroutine = newCoroutine(L.l_G, checkFunction(L, 1));
    return L.pushNative(new Native('', resumeWrapped, [new Slot(Tag.THREAD, coroutine)]));
  },
});
