/** What `tostring` makes of a value. */

import { LibraryError } from '../../shared/library-error.js';
import { callWith } from '../machine/calls.js';
import { cpu } from '../machine/cpu.js';
import type { BuiltinFrame } from '../machine/frame.js';
import { toText } from '../machine/operators/coercion.js';
import { displayedType, EVENT, metamethod } from '../machine/operators/metatables.js';
import { type LuaString, newString } from '../values/strings.js';
import type { Value } from '../values/value.js';
import { first, type Outcome } from '../values/value.js';

/** Undefined if the value has a `__tostring`. */
export function plainText(value: Value): LuaString | undefined {
  if (metamethod(value, EVENT.tostring) !== undefined) return undefined;
  if (value === undefined) return 'nil';
  if (typeof value === 'boolean') return String(value);
  return toText(value) ?? newString(`${displayedType(value)}: ${cpu.state.addressOf(value)}`);
}

/** For a value that has one. `checkCustomText` takes the outcome. */
export const callTostring = ({ depth }: BuiltinFrame, value: Value): Outcome =>
  callWith(metamethod(value, EVENT.tostring), depth, [value]);

export function checkCustomText(outcome: Outcome): LuaString {
  const text = toText(first(outcome));
  if (text === undefined) throw new LibraryError("'__tostring' must return a string");
  return text;
}
