/** Runs threads. Nothing in the VM calls Lua on the JavaScript stack, so stopping anywhere is a plain return. */
import { luaD_poscall, luaD_precall, luaV_execute, luaV_finishOp } from 'virtual:fengari';
import type { Stop } from '../../../kernel/engine.js';
import { Census } from './census.js';
import { raise } from './errors.js';
import { FrameFlag, isGuest, prototypeOf } from './frames.js';
import type { Machine } from './machine.js';
import { COST_OF_RESUMING, type Continuation } from './native.js';
import type { Thread } from './thread.js';

const AT_LINE: Stop = { kind: 'preempted', line: true };

/** Runs `machine.thread`, and those it passes control to, until the fuel is spent or `machine.stop` is set. */
export function drive(machine: Machine, byLines: boolean): void {
  // Raising an error may itself throw, so it happens inside the `try`.
  let failure: { thrown: unknown } | undefined;
  for (;;) {
    try {
      if (failure) raise(machine.thread, failure.thrown);
      while (mayRun(machine)) {
        const L = machine.thread;
        machine.floor = 0;
        if (L.deferred >= 0) enter(L);
        else if (!(L.ci.callstatus & FrameFlag.LUA)) resume(L);
        else if (byLines) step(L);
        else {
          L.lineReported = false;
          luaV_execute(L);
        }
      }
      return;
    } catch (thrown) {
      failure = { thrown };
    }
  }
}

/** Does the bookkeeping that is due before more Lua code may run. */
function mayRun(machine: Machine): boolean {
  if (machine.stop) return false;
  if (machine.loading) return machine.fuel > 0;
  if (machine.censusDue) machine.census ??= new Census(machine);
  if (machine.census && !machine.census.advance()) return false;
  return machine.payDebt() && machine.fuel > 0;
}

function enter(L: Thread): void {
  const offset = L.deferred;
  L.deferred = -1;
  L.spend(2);
  if (luaD_precall(L, offset, L.wanted)) returnToCaller(L);
}

function resume(L: Thread): void {
  const frame = L.ci;
  const continuation = frame.c_k as Continuation;
  let outcome: number | Continuation;
  L.spend(COST_OF_RESUMING);
  if (typeof continuation === 'function') outcome = continuation(L);
  else {
    const step = continuation.next();
    outcome = step.done ? step.value : continuation;
  }
  if (typeof outcome !== 'number') {
    frame.c_k = outcome;
    return;
  }
  frame.c_k = null;
  if (frame.held > 0) L.release(frame.held);
  luaD_poscall(L, frame, L.top - outcome, outcome);
  returnToCaller(L);
}

function returnToCaller(L: Thread): void {
  if (L.ci.callstatus & FrameFlag.LUA) luaV_finishOp(L);
}

/** Whether guest code is about to enter a function, jump back, or reach another line: when Lua calls a line hook. */
function startsLine({ ci }: Thread): boolean {
  const lines = prototypeOf(ci)?.lineinfo ?? [];
  const pc = ci.l_savedpc;
  return isGuest(ci) && (pc <= ci.steppedPc || lines[pc] !== lines[ci.steppedPc]);
}

/** Stops at a line's start, once, or else runs one instruction. */
function step(L: Thread): void {
  L.lineReported = !L.lineReported && startsLine(L);
  if (L.lineReported) {
    L.l_G.halt(AT_LINE);
    return;
  }
  L.ci.steppedPc = L.ci.l_savedpc;
  L.l_G.floor = L.l_G.fuel - 1;
  luaV_execute(L);
}

/** The most instructions that a system library's top level may take. */
const MAX_UNINTERRUPTED = 1_000_000;

/** Runs a thread to its end, in the middle of whatever is running. The work is counted, but nothing pre-empts it. */
export function driveToEnd(thread: Thread): Stop | undefined {
  const machine = thread.l_G;
  const { fuel, stop, loading, thread: interrupted } = machine;
  Object.assign(machine, { fuel: MAX_UNINTERRUPTED, stop: undefined, loading: true, thread });
  drive(machine, false);
  const outcome = machine.stop;
  Object.assign(machine, { fuel: fuel - (MAX_UNINTERRUPTED - machine.fuel), loading, thread: interrupted });
  // The kernel takes the fiber to be blocked, so it must stop, although the reply will be of no use.
  if (outcome?.kind !== 'blocked') machine.stop = stop;
  machine.interrupt();
  return outcome;
}
