/** Errors name the guest's line, though Lua would name system code or nothing. */
import { decode, startOf } from '../../kernel/bytes.js';
import { mendSource, SOURCE_WIDTH } from '../shared/utf8.js';
import type { Thread } from './api.js';
import { callerOf, guestLevels, isPrelude, isSystem, levels, prefixOf } from './frames.js';
import { Call, Type } from './layout.js';
import type { Machine } from './machine.js';
import type { SlotAddress } from './memory.js';
import { numberToText, typeName } from './transfer.js';

/** How Lua starts the message of a fault in code that has no debug information. */
const UNKNOWN_PLACE = '?:-1: ';
/** The kernel gets no more of an uncaught error's message. */
const MAX_MESSAGE = 1 << 20;

/** `file:line: ` of whoever called the running built-in or system function. */
export function callerPrefix(m: Machine, L: Thread, call = m.call(L)): string {
  const [, outer] = levels(m, call);
  return prefixOf(m, [L, outer ?? 0]);
}

/** `file:line: ` of the running fiber's nearest guest frame. */
export function guestPrefix(m: Machine): string {
  const [nearest] = guestLevels(m, m.heap.fiber?.threads ?? []);
  return prefixOf(m, nearest);
}

function prepend(m: Machine, L: Thread, prefix: string): void {
  if (!prefix || m.type(m.at(L, -1)) !== Type.STRING) return;
  m.api.lua_checkstack(L, 2);
  m.pushText(L, prefix);
  m.api.lua_rotate(L, -2, 1);
  m.api.lua_concat(L, 2);
}

function dropStart(m: Machine, L: Thread, length: number): void {
  m.api.lua_checkstack(L, 2);
  const message = m.at(L, -1);
  m.api.lua_pushlstring(L, m.textStart(message) + length, m.textLength(message) - length);
  m.api.lua_copy(L, -1, -2);
  m.pop(L, 1);
}

/** Lua starts the message on top with a chunk's name, which it may have cut in the middle of a character. */
export function mendPosition(m: Machine, L: Thread): void {
  const start = m.readText(m.textStart(m.at(L, -1)), SOURCE_WIDTH + 1);
  if (start[SOURCE_WIDTH] !== ':') return;
  const mended = mendSource(start.slice(0, SOURCE_WIDTH));
  if (mended.length === SOURCE_WIDTH) return;
  dropStart(m, L, SOURCE_WIDTH);
  prepend(m, L, mended);
}

/** Raises the value on top, after `prefix` if it is a string. */
export function raiseTop(m: Machine, L: Thread, prefix: string): never {
  prepend(m, L, prefix);
  m.heap.verbatim = true;
  return m.api.lua_error(L);
}

/** As `luaL_error`. Each character of `message` is one byte. */
export function raise(m: Machine, L: Thread, message: string): never {
  m.pushText(L, message);
  return raiseTop(m, L, callerPrefix(m, L));
}

/** Mends the position in the error on top, which the innermost frame is raising. */
export function locateError(m: Machine, L: Thread, call = m.call(L)): void {
  const { verbatim } = m.heap;
  m.heap.verbatim = false;
  const slot = m.at(L, -1);
  if (verbatim || callerOf(m, call) === 0 || m.type(slot) !== Type.STRING) return;
  if (isSystem(m, call) && m.readText(m.textStart(slot), UNKNOWN_PLACE.length) === UNKNOWN_PLACE) {
    dropStart(m, L, UNKNOWN_PLACE.length);
    // Such a fault in one of Lua's own built-ins has no position either.
    if (!isPrelude(m, call)) prepend(m, L, callerPrefix(m, L, call));
  } else if (!m.isLuaCall(call) && isSystem(m, callerOf(m, call))) {
    const name = m.template.names.get(m.word(m.word(call + Call.FUNCTION)));
    if (name !== 'assert') prepend(m, L, callerPrefix(m, L, call));
  } else mendPosition(m, L);
}

export function errorMessage(m: Machine, error: SlotAddress): string {
  if (m.type(error) === Type.NUMBER) return numberToText(m, error);
  if (m.type(error) !== Type.STRING) return `(error object is a ${typeName(m, error)} value)`;
  const start = m.textStart(error);
  return decode(startOf(m.bytes.subarray(start, start + m.textLength(error)), MAX_MESSAGE));
}
