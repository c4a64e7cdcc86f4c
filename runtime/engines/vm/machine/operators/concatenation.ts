/** The operator `..`. What is neither short nor plain is done by a built-in, which can pause and call metamethods. */

import { isNumber, numberToText } from '../../values/numbers.js';
import {
  adoptBytes,
  bytesOf,
  isString,
  type LuaString,
  lengthOf,
  MAX_SHORT_STRING,
  newLazyString,
  newString,
  writeLatin1,
} from '../../values/strings.js';
import type { Outcome, Value, Values } from '../../values/value.js';
import { first } from '../../values/value.js';
import { hiddenFunction, resultOf, resumableBuiltin, runResumable } from '../builtin.js';
import { callHandler, callWith } from '../calls.js';
import type { BuiltinFrame, Resumable } from '../frame.js';
import { joinBytes } from '../string-builder.js';
import { EVENT, eitherHandler, operandError } from './metatables.js';

/** Up to this length, strings are joined within the instruction. */
const QUICK_JOIN = 16 << 10;

/** A join with no more strings and numbers in it than this is left as a tree, which its booking roughly covers. */
export const MAX_LAZY_PARTS = 4;

const isPlain = (value: Value): boolean => isString(value) || isNumber(value);
const partOf = (value: Value): LuaString => (isNumber(value) ? numberToText(value) : (value as LuaString));

/** Undefined if the result would be long. */
function joinQuickly(parts: readonly LuaString[]): LuaString | undefined {
  let length = 0;
  for (const part of parts) length += lengthOf(part);
  if (length > QUICK_JOIN) return undefined;
  if (length <= MAX_SHORT_STRING) return newString(parts.join(''));
  const bytes = new Uint8Array(length);
  let at = 0;
  for (const part of parts) {
    if (typeof part === 'string') writeLatin1(part, bytes, at);
    else bytes.set(part.bytes, at);
    at += lengthOf(part);
  }
  return adoptBytes(bytes);
}

export function* join(frame: BuiltinFrame, parts: readonly LuaString[]): Resumable<LuaString> {
  return joinQuickly(parts) ?? (yield* joinBytes(frame, parts.map(bytesOf)));
}

export function concatenate(operands: Values, depth: number, owed: number): Outcome {
  let text = '';
  let parts = operands.length;
  for (let at = 0; at < operands.length; at++) {
    const operand = operands[at];
    if (typeof operand === 'string') text += operand;
    else if (isNumber(operand)) {
      // A number's text is one more string, and that of a float may be a tree itself.
      parts += Number.isSafeInteger(operand) ? 1 : MAX_LAZY_PARTS;
      text += numberToText(operand);
    } else return concatenateOthers(operands, depth, owed);
  }
  if (text.length > QUICK_JOIN) return concatenateOthers(operands, depth, owed);
  return parts <= MAX_LAZY_PARTS ? newLazyString(text) : newString(text);
}

function concatenateOthers(operands: Values, depth: number, owed: number): Outcome {
  const joined = operands.every(isPlain) ? joinQuickly(operands.map(partOf)) : undefined;
  return joined ?? callHandler(concatenateSlowly, operands, depth, owed);
}

/** Joins from the right. Its progress is whether it waits for a metamethod, and then the operands that are left. */
function* joinOperands(frame: BuiltinFrame, operands: Value[]): Resumable {
  let isWaiting = false;
  frame.kept = operands;
  frame.progress = () => [isWaiting, ...operands];
  while (operands.length > 1) {
    let from = operands.length - 2;
    const [left, right] = [operands[from], operands[from + 1]];
    if (isPlain(left) && isPlain(right)) {
      while (from > 0 && isPlain(operands[from - 1])) from--;
      operands[from] = yield* join(frame, operands.slice(from).map(partOf));
      operands.length = from + 1;
      frame.heldBytes = 0;
      continue;
    }
    const handler = eitherHandler(left, right, EVENT.concat);
    const culprit = isPlain(left) ? from + 1 : from;
    if (handler === undefined) throw operandError('concatenate', operands[culprit], culprit);
    operands.length = from;
    isWaiting = true;
    operands.push(yield* resultOf(callWith(handler, frame.depth, [left, right])));
    isWaiting = false;
  }
  return operands[0];
}

export const concatenateSlowly = hiddenFunction(resumableBuiltin((frame, args) => joinOperands(frame, [...args])));

export const resumeConcatenation = runResumable((frame, _, outcome) => {
  const [isWaiting, ...operands] = frame.kept;
  return joinOperands(frame, isWaiting ? [...operands, first(outcome)] : operands);
});
