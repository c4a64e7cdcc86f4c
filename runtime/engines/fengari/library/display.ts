/** What `tostring` makes of a value. */
import { LibraryError } from '../../shared/library-error.js';
import { type LuaString, newString } from '../values/strings.js';
import type { Value } from '../values/value.js';
import { resultOf } from '../vm/builtin.js';
import { callWith } from '../vm/calls.js';
import { toText } from '../vm/coercion.js';
import { cpu } from '../vm/cpu.js';
import type { BuiltinFrame, Work } from '../vm/frame.js';
import { displayedType, EVENT, metamethod } from '../vm/metatables.js';

/** Undefined if the value has a `__tostring`. */
export function plainText(value: Value): LuaString | undefined {
  if (metamethod(value, EVENT.tostring) !== undefined) return undefined;
  if (value === undefined) return 'nil';
  if (typeof value === 'boolean') return String(value);
  return toText(value) ?? newString(`${displayedType(value)}: ${cpu.state.addressOf(value)}`);
}

/** For a value that has one. */
export function* customText(frame: BuiltinFrame, value: Value): Work<LuaString> {
  const text = toText(yield* resultOf(callWith(metamethod(value, EVENT.tostring), frame.depth, [value])));
  if (text === undefined) throw new LibraryError("'__tostring' must return a string");
  return text;
}
