import { internalized, type LuaString, latin1, MAX_SHORT_STRING, stringSize } from './strings.js';
import type { Thread } from './thread.js';

/**
 * A name or a literal of a chunk that is being compiled. Equal short ones are one object.
 * A census cannot see those that only the compiler holds, so they stay booked until it is done.
 */
export function newConstant(L: Thread, known: Map<string, LuaString>, bytes: Uint8Array): LuaString {
  const text = bytes.length <= MAX_SHORT_STRING ? latin1(bytes) : undefined;
  let string = text === undefined ? undefined : known.get(text);
  if (string) return string;
  string = L.l_G.newString(bytes.slice());
  L.hold(stringSize(bytes.length));
  if (text !== undefined) {
    string.hash = internalized(text);
    known.set(text, string);
  }
  return string;
}
