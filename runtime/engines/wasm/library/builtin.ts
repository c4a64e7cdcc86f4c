/** What our built-ins are made of. To Lua each is a C function. */
import type { Thread } from '../api.js';
import { raise } from '../errors.js';
import type { WasmFiber } from '../fiber.js';
import { ALL_RESULTS, CallStatus, Tag, Type } from '../layout.js';
import type { Machine } from '../machine.js';
import type { SlotAddress } from '../memory.js';

/** Returns its number of results. One that goes on after a yield is a built-in too, and finds its state on the stack. */
export type Builtin = (m: Machine, L: Thread) => number;

/** By the name they have in Lua. The prelude gets those under `helper.`, and only the engine itself pushes those under `inner.`. */
export type Library = Readonly<Record<string, Builtin>>;

/** As many values, and as many bytes, as one of Lua's own functions may handle in one step. */
export const QUICK_COUNT = 1024;
export const QUICK_LENGTH = 64 << 10;

export const returnAll: Builtin = (m, L) => m.count(L);

export function runningFiber(m: Machine, L: Thread): WasmFiber {
  return m.heap.fiber ?? raise(m, L, 'no thread is running');
}

/** Calls the function below the topmost `count` values. If it yields, this never returns, and `next` runs later. */
export function call(m: Machine, L: Thread, count: number, results: number, next: Builtin): void {
  m.api.lua_callk(L, count, results, m.template.contextOf(next), m.template.continuation);
}

export function yieldThen(m: Machine, L: Thread, next: Builtin): number {
  return m.api.lua_yieldk(L, 0, m.template.contextOf(next), m.template.continuation);
}

/** Whether the fiber must stop now. The caller then saves its state and calls `yieldThen`. */
export function mustStop(m: Machine, L: Thread): boolean {
  const { fiber } = m.heap;
  if (fiber) fiber.stop = fiber.reasonToStop(m, L);
  return fiber?.stop !== undefined;
}

/** Calls the function on top with all the other values, and returns what it does. */
export function callWithAll(m: Machine, L: Thread): number {
  m.api.lua_rotate(L, 1, 1);
  call(m, L, m.count(L) - 1, ALL_RESULTS, returnAll);
  return m.count(L);
}

/** Leaves the call to the prelude, which is Lua, and so can be pre-empted and call back. */
export function delegate(m: Machine, L: Thread, name: string): number {
  m.pushConstant(L, m.template.prelude(name));
  return callWithAll(m, L);
}

/** Lua's own function where it is sure to be short and to call nothing, and otherwise the prelude's. */
export function guarded(name: string, isQuick: (m: Machine, L: Thread) => boolean): Library {
  return { [name]: (m, L) => (isQuick(m, L) ? m.native(name)(L) : delegate(m, L, name)) };
}

/** Makes the running built-in no level of the guest's. */
export function hide(m: Machine, L: Thread): void {
  m.setCallStatus(m.call(L), m.callStatus(m.call(L)) | CallStatus.HIDDEN);
}

export function argumentError(m: Machine, L: Thread, argument: number, message: string): never {
  return m.api.luaL_argerror(L, argument, m.cString(message));
}

export function typeError(m: Machine, L: Thread, argument: number, expected: string): never {
  return m.api.luaL_typeerror(L, argument, m.cString(expected));
}

/** A number becomes a string in place. */
export function checkString(m: Machine, L: Thread, argument: number): SlotAddress {
  const slot = m.at(L, argument);
  if (m.type(slot) === Type.STRING) return slot;
  m.api.luaL_checklstring(L, argument, 0);
  return m.at(L, argument);
}

/** A float or a string becomes an integer in place. The result is rounded if it needs more than 53 bits. */
export function checkInteger(m: Machine, L: Thread, argument: number): number {
  const slot = m.at(L, argument);
  if (m.tag(slot) === Tag.INTEGER) return m.integer(slot);
  m.api.lua_pushinteger(L, m.api.luaL_checkinteger(L, argument));
  replace(m, L, argument);
  return m.integer(m.at(L, argument));
}

export function optInteger(m: Machine, L: Thread, argument: number, fallback: number): number {
  return isAbsent(m, L, argument) ? fallback : checkInteger(m, L, argument);
}

export function isAbsent(m: Machine, L: Thread, argument: number): boolean {
  return m.type(m.at(L, argument)) === Type.NIL;
}

/** Pops a value into a slot of the frame. */
export function replace(m: Machine, L: Thread, index: number): void {
  m.api.lua_copy(L, -1, index);
  m.pop(L, 1);
}

export function hasMetamethod(m: Machine, L: Thread, index: number, name: string): boolean {
  const slot = m.at(L, index);
  return m.metatable(L, slot) !== 0 && m.metafield(L, slot, m.template.word(name)) !== 0;
}

export function pushClosure(m: Machine, L: Thread, name: string, upvalues: number): 1 {
  m.api.lua_pushcclosure(L, m.template.pointer(`inner.${name}`), upvalues);
  return 1;
}
