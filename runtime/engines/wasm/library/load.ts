/** `load`, for text only. Lua's compiler cannot pause, so what it may do in one call is bounded. */
import type { Thread } from '../api.js';
import { mendPosition } from '../errors.js';
import { Low, State, Status, Tag, Type } from '../layout.js';
import type { Machine } from '../machine.js';
import { bytesOf } from '../transfer.js';
import { checkString, delegate, isAbsent, type Library } from './builtin.js';

/** The first byte of a binary chunk. */
const ESCAPE = 27;
const PIECE = 1024;
const MOST_TICKS = 20_000_000;

const used = (m: Machine): number => m.heap.fiber?.meter.used(m) ?? 0;

/** A `lua_Reader`. It ends the text early when the compiler has worked too long. */
export function readSource(m: Machine, sizeAddress: number): number {
  const at = m.word(Low.SOURCE_AT);
  const tired = used(m) - m.word(Low.SOURCE_USED) > MOST_TICKS;
  const size = tired ? 0 : Math.min(PIECE, m.word(Low.SOURCE_END) - at);
  m.setWord(Low.SOURCE_AT, at + size);
  m.setWord(sizeAddress, size);
  return at;
}

function load(m: Machine, L: Thread): number {
  const { api, heap, template } = m;
  const mode = isAbsent(m, L, 3) ? 0 : m.textStart(checkString(m, L, 3));
  const name = isAbsent(m, L, 2) ? 0 : m.textStart(checkString(m, L, 2));
  if (!api.lua_isstring(L, 1)) {
    api.luaL_checktype(L, 1, Type.FUNCTION);
    return delegate(m, L, 'load');
  }
  const start = m.textStart(checkString(m, L, 1));
  const end = start + m.textLength(m.at(L, 1));
  if (m.byte(start) === ESCAPE) return refuse(m, L, "attempt to load a binary chunk (mode is 't')");
  const hasEnvironment = m.count(L) >= 4;
  m.setWord(Low.SOURCE_AT, start);
  m.setWord(Low.SOURCE_END, end);
  m.setWord(Low.SOURCE_USED, used(m));
  // The compiler's errors are results. No message handler may see them.
  const handler = m.word(L + State.HANDLER);
  m.setWord(L + State.HANDLER, 0);
  heap.verbatim = true;
  const status = api.lua_load(L, template.reader, 0, name || start, mode);
  heap.verbatim = false;
  m.setWord(L + State.HANDLER, handler);
  if (m.word(Low.SOURCE_AT) < end && used(m) - m.word(Low.SOURCE_USED) > MOST_TICKS) {
    return refuse(m, L, 'chunk is too large for the wasm engine to compile in one step');
  }
  if (status !== Status.OK) {
    mendPosition(m, L);
    return m.pushTag(L, Tag.NIL) + m.pushSlot(L, m.at(L, -2));
  }
  heap.host.onLoad?.(bytesOf(m, m.at(L, name ? 2 : 1)), m.bytes.slice(start, end));
  if (hasEnvironment) api.lua_pushvalue(L, 4);
  else m.pushConstant(L, template.prelude('globals'));
  api.lua_setupvalue(L, -2, 1);
  return 1;
}

function refuse(m: Machine, L: Thread, message: string): number {
  return m.pushTag(L, Tag.NIL) + m.pushText(L, message);
}

export const loadLibrary: Library = { load };
