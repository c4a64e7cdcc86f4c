/**
 * Runs threads from their saved frames. All that needs to see a whole stack happens here, after the code has given up
 * the JavaScript stack: errors, collections, finalizers, and the end of a slice.
 */
import type { Stop } from '../../../kernel/engine.js';
import { VmError } from '../values/faults.js';
import { interrupt, meter } from '../values/meter.js';
import { NONE, type Outcome, UNWIND, type Value } from '../values/value.js';
import { advance, passOn } from './builtin.js';
import { withState } from './context.js';
import { cpu, fail } from './cpu.js';
import { reportBuiltin } from './debug/accesses.js';
import { raise } from './errors.js';
import { BuiltinFrame, type Frame, LuaFrame } from './frame.js';
import { Collection } from './gc/collection.js';
import { startFinalizers } from './gc/finalizers.js';
import { resume } from './interpreter.js';
import { PREEMPTED } from './stops.js';
import { leave, newRoot } from './switching.js';
import type { LuaThread } from './thread.js';

/** How much depth one thread may have on the JavaScript stack: about 200 small frames. */
const STACK_BUDGET = 5000;
const RETURNED: Stop = { kind: 'returned' };

/** Runs `cpu.thread`, and those that it passes control to, until the fiber must stop. */
export function drive(): Stop {
  if (cpu.state.needsAttention) interrupt();
  for (;;) {
    cpu.stop ??= serviceSafepoint(cpu.thread);
    if (cpu.stop) return cpu.stop;
    cpu.tailCalls = 0;
    run(cpu.thread, STACK_BUDGET);
  }
}

/** Does what is due before more Lua code may run. It begins only at safepoints, which are the same in every run. */
function serviceSafepoint(thread: LuaThread): Stop | undefined {
  const { state } = cpu;
  const { ledger } = state;
  const isCollecting = state.collection !== undefined && !cpu.isLoading;
  if (!thread.isAtSafepoint && !isCollecting) return undefined;
  meter.fuel += meter.banked;
  meter.banked = 0;
  if (!cpu.isLoading) {
    if (ledger.isCollectionDue) state.collection ??= new Collection(state);
    if (state.collection?.advance() === false) return PREEMPTED;
    const bytes = ledger.payDebt();
    if (bytes > 0) return { kind: 'starved', bytes };
  }
  if (meter.fuel <= 0) return PREEMPTED;
  if (!cpu.isLoading && state.needsAttention) {
    if (!thread.isAtSafepoint) interrupt();
    else if (ledger.needsAttention) return serviceSafepoint(thread);
    else startFinalizers(thread);
  }
  thread.isAtSafepoint = false;
  return undefined;
}

/** Runs one thread until it passes control to another, or needs `serviceSafepoint`. */
export function run(thread: LuaThread, budget: number): void {
  while (cpu.thread === thread && !thread.isAtSafepoint && cpu.stop === undefined) {
    const { top, outcome } = thread;
    // A built-in that only passes an outcome on, as `yield` does, need not be run.
    const frame =
      top instanceof BuiltinFrame && top.next === passOn && top.caller instanceof LuaFrame && cpu.tracing === null
        ? top.caller
        : top;
    thread.outcome = NONE;
    if (frame === null) return finish(thread, outcome);
    cpu.stackLimit = Math.min(thread.bookedDepth, frame.depth + budget);
    cpu.translatedLimit = cpu.tracing?.isSparse !== false && !cpu.isLoading ? cpu.stackLimit : -1;
    const result = step(thread, frame, outcome);
    if (result === UNWIND) finishUnwinding(thread);
    else thread.outcome = result;
  }
}

function step(thread: LuaThread, frame: Frame, outcome: Outcome): Outcome {
  if (frame instanceof LuaFrame) {
    thread.top = frame.caller;
    try {
      return resume(frame, outcome);
    } catch (thrown) {
      // A bug, or JavaScript has run out of something. The frames that were on its stack are lost.
      cpu.innermost = cpu.outermost = null;
      return fail(thrown);
    }
  }
  // It stays on the stack meanwhile, where it can see itself.
  if (cpu.tracing !== null) reportBuiltin(frame.self, frame.args);
  const result = advance(frame, outcome);
  if (result !== UNWIND) thread.top = frame.caller;
  return result;
}

/** Takes in the frames that have just been saved, and deals with the error that they were saved for, if any. */
function finishUnwinding(thread: LuaThread): void {
  const { innermost, outermost } = cpu;
  let { fault } = cpu;
  cpu.innermost = cpu.outermost = null;
  cpu.fault = undefined;
  if (innermost !== null && outermost !== null) {
    outermost.caller = thread.top;
    thread.top = innermost;
    if (!thread.reach(innermost.depth)) {
      thread.top = innermost.caller;
      thread.isAtSafepoint = false;
      fault = new VmError('stack overflow');
    }
  }
  if (fault !== undefined) raise(thread, fault);
}

function finish(thread: LuaThread, outcome: Outcome): void {
  if (thread.resumer === null) {
    thread.outcome = outcome;
    cpu.stop = RETURNED;
  } else leave(thread, 'dead', outcome);
}

/** The most instructions that a system library's top level may take. */
const MAX_UNINTERRUPTED = 1_000_000;

/** Calls a function in the middle of whatever is running. The work is counted, but nothing pre-empts it. */
export function callToEnd(callee: Value, argument: Value): LuaThread {
  const thread = newRoot([callee, argument]);
  const { stop, used } = withState(cpu.state, MAX_UNINTERRUPTED, () => {
    cpu.isLoading = true;
    cpu.thread = thread;
    return { stop: drive(), used: MAX_UNINTERRUPTED - meter.fuel - meter.banked };
  });
  meter.fuel -= used;
  if (stop === RETURNED) thread.status = 'dead';
  // The kernel takes the fiber to be blocked, so it must stop, although the reply will be of no use.
  if (stop.kind === 'blocked') cpu.stop = stop;
  if (cpu.state.needsAttention) interrupt();
  return thread;
}
