/** `__gc`. Finalizers are ordinary calls on top of whichever thread is running, so they are pre-empted and may block. */

import { Raised } from '../../values/faults.js';
import { LuaFunction } from '../../values/function.js';
import { book, spend } from '../../values/meter.js';
import { SIZE } from '../../values/sizes.js';
import { SplitMap } from '../../values/split-map.js';
import { excerptOf, isString, newString } from '../../values/strings.js';
import type { Table } from '../../values/table.js';
import { NONE, type Outcome, UNWIND, type Values } from '../../values/value.js';
import { deferredCall, hiddenFunction, passOn } from '../builtin.js';
import { callWith } from '../calls.js';
import { cpu } from '../cpu.js';
import { hiddenProtectedCall } from '../errors.js';
import type { BuiltinFrame, Continuation } from '../frame.js';
import { EVENT, metafield } from '../operators/metatables.js';
import type { LuaThread } from '../thread.js';

/** The most of a finalizer's error that is passed on. */
const MAX_MESSAGE = 4096;

/** As in Lua, a table is finalized only if its metatable has `__gc` at the moment when it is set. */
export function setMetatable(table: Table, metatable: Table | null): void {
  table.metatable = metatable;
  if (metafield(metatable, EVENT.gc) === undefined || cpu.state.host.isVersion1) return;
  cpu.state.finalizable ??= new SplitMap();
  if (!cpu.state.finalizable.get(table)) cpu.state.finalizable.add(table, true);
  book(SIZE.mapEntry);
}

/** Takes what a protected call of a finalizer gave. */
function checkFinalizer({ args: [ignoresErrors] }: BuiltinFrame, outcome: Outcome): void {
  const [isDone, error] = outcome as Values;
  if (isDone || ignoresErrors) return;
  cpu.thread.finalizerDepth = 0;
  const cause = isString(error) ? excerptOf(error, MAX_MESSAGE) : 'no message';
  throw new Raised(newString(`error in __gc metamethod (${cause})`));
}

/** Calls the finalizer of each table in `state.dying`. It can pause between two of them, or inside one. */
export const finalizeRest: Continuation = (frame) => {
  const { state, thread } = cpu;
  thread.finalizerDepth = frame.depth;
  for (let table = state.dying.pop(); table; table = state.dying.pop()) {
    const finalizer = metafield(table.metatable, EVENT.gc);
    if (finalizer instanceof LuaFunction) {
      const outcome = callWith(hiddenProtectedCall, frame.depth, [finalizer, table]);
      if (outcome === UNWIND) return frame.proceed(UNWIND, afterFinalizer);
      checkFinalizer(frame, outcome);
    }
    if (spend(4)) return frame.pause(finalizeRest);
  }
  thread.finalizerDepth = 0;
  return NONE;
};

export const afterFinalizer: Continuation = (frame, outcome) => {
  checkFinalizer(frame, outcome);
  return spend(4) ? frame.pause(finalizeRest) : finalizeRest(frame, NONE);
};

/** With a true argument, errors are dropped, as when Lua closes. */
export const finalize = hiddenFunction(() => finalizeRest);

/** Called at a safepoint after a collection. Finalizers that are running already will come to the new ones too. */
export function startFinalizers(thread: LuaThread): void {
  cpu.state.areFinalizersDue = false;
  if (thread.finalizerDepth === 0) thread.push(deferredCall(finalize, thread.top?.depth ?? 0, NONE));
}

/** Finalizes every table that has a `__gc`, dead or not, as Lua does when a program ends. */
export const finalizeAll: Continuation = (frame) => {
  const { state } = cpu;
  state.dying = [...(state.finalizable?.keys() ?? []), ...state.dying];
  state.finalizable = undefined;
  return state.dying.length === 0 ? NONE : frame.proceed(callWith(finalize, frame.depth, [true]), passOn);
};
