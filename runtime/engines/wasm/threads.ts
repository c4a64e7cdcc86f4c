/** What Lua's C API cannot do to a thread. */
import type { Thread } from './api.js';
import {
  Call,
  CallStatus,
  Closure,
  COLLECTOR_PAUSED,
  Global,
  Hook,
  Owner,
  Prototype,
  Slot,
  State,
  Status,
} from './layout.js';
import type { Machine } from './machine.js';

const INSTRUCTION = 4;
/** A gap between two to-be-closed variables that is longer than this has links with no variable. */
const LONGEST_LINK = 0xffff;

function stoppedInHook(m: Machine, L: Thread): boolean {
  return m.byte(L + State.STATUS) === Status.YIELD && m.isLuaCall(m.call(L));
}

/** Sets a count hook that Lua calls at once. `lua_sethook` would visit every frame, and a stack may be very deep. */
export function setHookDue(m: Machine, L: Thread): void {
  m.setWord(L + State.HOOK_COUNT, 1);
  m.setWord(L + State.HOOK_MASK, Hook.COUNT);
  m.setCallStatus(m.call(L), m.callStatus(m.call(L)) & ~CallStatus.HOOK_YIELDED);
}

/** What `lua_yieldk` does in a hook: Lua unwinds once the hook has returned. */
export function yieldFromHook(m: Machine, L: Thread): void {
  m.bytes[L + State.STATUS] = Status.YIELD;
  m.setWord(m.call(L) + Call.YIELDED, 0);
}

/** Lua would report the line and the locals of the instruction before the one that a hook stopped at. */
export function noteHookStop(m: Machine, L: Thread): void {
  const pc = m.call(L) + Call.PC;
  if (stoppedInHook(m, L)) m.setWord(pc, m.word(pc) + INSTRUCTION);
}

/** Undoes `noteHookStop`, and sets the line hook or none. */
export function prepareToResume(m: Machine, L: Thread, lines: boolean): void {
  if (stoppedInHook(m, L)) {
    const call = m.call(L);
    const pc = m.word(call + Call.PC) - INSTRUCTION;
    const prototype = m.word(m.word(m.word(call + Call.FUNCTION)) + Closure.PROTOTYPE);
    const code = m.word(prototype + Prototype.CODE);
    m.setWord(call + Call.PC, pc);
    m.setWord(L + State.TRACED_PC, (pc - code) / INSTRUCTION);
    // The mark makes Lua skip the hook once. Where no hook is called now, that would be some later time.
    if (!lines || (pc === code && m.byte(prototype + Prototype.IS_VARARG)))
      m.setCallStatus(call, m.callStatus(call) & ~CallStatus.HOOK_YIELDED);
  }
  if (lines) m.heap.change(() => m.api.lua_sethook(L, m.template.hook, Hook.LINE, 0));
  else m.setWord(L + State.HOOK_MASK, 0);
}

/** The slots of a thread's to-be-closed variables, innermost first. */
export function variablesToClose(m: Machine, L: Thread): number[] {
  const slots: number[] = [];
  for (let slot = m.word(L + State.TO_CLOSE); slot > m.word(L + State.STACK); ) {
    const link = m.word(slot + Slot.DELTA) >>> 16;
    if (link > 0) slots.push(slot);
    slot -= (link || LONGEST_LINK) * Slot.SIZE;
  }
  return slots;
}

/** Makes a thread dead, without calling any `__close`. */
export function discard(m: Machine, L: Thread): void {
  m.setWord(L + State.TO_CLOSE, m.word(L + State.STACK));
  m.setWord(L + State.OWNER, Owner.NONE);
  m.bytes[L + State.STATUS] = Status.OK;
  m.api.lua_resetthread(L);
}

/** Whether the collector is between two cycles. */
export function collectorIsPaused(m: Machine): boolean {
  return m.byte(m.word(m.template.main + State.GLOBAL) + Global.COLLECTOR_STATE) === COLLECTOR_PAUSED;
}
