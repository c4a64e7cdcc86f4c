/** `string.format`. */

import { PERCENT } from '../../shared/character-classes.js';
import {
  describeByte,
  type FormatItem,
  formatFloat,
  formatInteger,
  pad,
  quoteByte,
  readFormatItem,
} from '../../shared/format.js';
import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkDouble, checkInteger, checkString } from '../machine/arguments.js';
import { type Body, resultOf, runResumable } from '../machine/builtin.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { StringBuilder } from '../machine/string-builder.js';
import { compare, lowOf, MIN_INTEGER, widen } from '../values/integers.js';
import { meter, spend } from '../values/meter.js';
import { isInt32, isInteger, isNumber, numberToText, toDouble } from '../values/numbers.js';
import {
  byteAt,
  isString,
  type LuaString,
  lengthOf,
  MAX_SHORT_STRING,
  newString,
  ScratchBytes,
  textOf,
} from '../values/strings.js';
import type { Value, Values } from '../values/value.js';
import { callTostring, checkCustomText, plainText } from './display.js';
import { literalEnd } from './string-substitute.js';
import { findZero, PIECE } from './string-support.js';

const EXACT_FLOAT: FormatItem = { flags: '', width: 0, precision: undefined, conversion: 'a', end: 0 };
/** No width or precision reaches this. */
const LONG_STRING = 100;

const lender = new ScratchBytes();

export const format: Body = (args) => formatShort(args) ?? formatAnything;

/** Needs no frame, but gives up at anything that is long, is quoted, or has a `__tostring`. */
function formatShort(args: Values): LuaString | undefined {
  const template = args[0];
  if (typeof template !== 'string') return undefined;
  let text = '';
  let at = 0;
  for (let position = 1, percent = template.indexOf('%'); percent >= 0; percent = template.indexOf('%', at)) {
    meter.fuel -= 4;
    const letter = template.charAt(percent + 1);
    text += template.slice(at, letter === '%' ? percent + 1 : percent);
    at = percent + 2;
    if (letter === '%') continue;
    const value = args[position++];
    if (position > args.length) return undefined;
    if (letter === 's') {
      const shown = plainText(value);
      if (typeof shown !== 'string') return undefined;
      text += shown;
    } else if (letter === 'd' && isInt32(value)) text += value;
    else {
      const item = readFormatItem(lender.bytesOf(template), percent + 1, template.length);
      if (item.conversion === 's' || item.conversion === 'q') return undefined;
      text += formatNumber(item, args, position);
      at = item.end;
    }
    if (text.length > MAX_SHORT_STRING) return undefined;
  }
  return newString(text + template.slice(at));
}

const formatAnything = runResumable((frame) => formatFrom(frame, new StringBuilder(frame), 0, 1));

/** Its progress is where the last item with a `__tostring` begins, the arguments before it, its text, and the output before it. */
export const resumeFormat = runResumable(function* (frame, _, outcome) {
  const [at, position, text, ...parts] = frame.kept as [number, number, LuaString | undefined];
  const output = new StringBuilder(frame).addParts(parts);
  const shown = text ?? checkCustomText(outcome);
  noteProgress(frame, output, at, position, shown);
  return yield* formatFrom(frame, output, at, position, shown);
});

function noteProgress(
  frame: BuiltinFrame,
  output: StringBuilder,
  at: number,
  position: number,
  text?: LuaString,
): void {
  const { length } = output;
  frame.kept = [text];
  frame.progress = () => [at, position, text, ...output.parts(length)];
}

function* customText(frame: BuiltinFrame, output: StringBuilder, at: number, position: number): Resumable<LuaString> {
  noteProgress(frame, output, at, position - 1);
  const text = checkCustomText(yield* resultOf(callTostring(frame, frame.args[position - 1])));
  noteProgress(frame, output, at, position - 1, text);
  return text;
}

/** `known` is the text of the first item, if its `__tostring` has been called already. */
function* formatFrom(
  frame: BuiltinFrame,
  output: StringBuilder,
  from: number,
  used: number,
  known?: LuaString,
): Resumable {
  const { args } = frame;
  const template = checkString(args, 1);
  const length = lengthOf(template);
  let position = used;
  for (let at = from; at < length; ) {
    if (spend(2)) yield;
    const isEscaped = at + 1 < length && byteAt(template, at) === PERCENT && byteAt(template, at + 1) === PERCENT;
    const end = isEscaped ? at + 1 : literalEnd(template, at);
    if (end > at) {
      output.addPart(template, at, end);
      at = isEscaped ? end + 1 : end;
      continue;
    }
    if (++position > args.length) throw argumentError(position, 'no value');
    const item = readFormatItem(lender.bytesOf(template), at + 1, length);
    const value = args[position - 1];
    const isWord = item.conversion === 'q' && (value === undefined || typeof value === 'boolean');
    if (item.conversion === 's' || isWord) {
      const text =
        (at === from ? known : undefined) ?? plainText(value) ?? (yield* customText(frame, output, at, position));
      output.add(isWord || item.end === at + 2 ? text : yield* fitted(frame, item, text, position));
    } else if (item.conversion === 'q') yield* addLiteral(output, value, position);
    else {
      const text = formatNumber(item, args, position);
      // `Output` takes Lua's strings, and a huge float has more digits than a short one holds.
      output.add(text.length < LONG_STRING ? text : newString(text));
    }
    at = item.end;
  }
  return output.short ?? (yield* output.finish());
}

function formatNumber(item: FormatItem, args: Values, position: number): string {
  const { conversion } = item;
  if ('diuoxX'.includes(conversion)) {
    meter.fuel -= 2 + (item.width >> 3);
    return formatInteger(item, widen(checkInteger(args, position)));
  }
  if ('aAeEfgG'.includes(conversion)) {
    const text = formatFloat(item, checkDouble(args, position));
    meter.fuel -= 10 + text.length;
    return text;
  }
  if (conversion === 'c') return pad(item, String.fromCharCode(lowOf(checkInteger(args, position)) & 255));
  throw new LibraryError(`invalid option '%${describeByte(conversion.charCodeAt(0))}' to 'format'`);
}

function* fitted(frame: BuiltinFrame, item: FormatItem, text: LuaString, position: number): Resumable<LuaString> {
  frame.kept = [text];
  const hasZero = typeof text === 'string' ? text.includes('\0') : (yield* findZero(text, 0)) >= 0;
  if (hasZero) throw argumentError(position, 'string contains zeros');
  return item.precision === undefined && lengthOf(text) >= LONG_STRING ? text : pad(item, textOf(text, item.precision));
}

function* addLiteral(output: StringBuilder, value: Value, position: number): Resumable<void> {
  if (isString(value)) yield* addQuoted(output, value);
  else if (isInteger(value)) output.add(compare(value, MIN_INTEGER) === 0 ? '0x8000000000000000' : numberToText(value));
  else if (isNumber(value)) {
    meter.fuel -= 30;
    output.add(formatFloat(EXACT_FLOAT, toDouble(value)));
  } else throw argumentError(position, 'value has no literal form');
}

function* addQuoted(output: StringBuilder, string: LuaString): Resumable<void> {
  const length = lengthOf(string);
  let copied = 0;
  output.add('"');
  for (let at = 0; at < length; at++) {
    if (at % PIECE === PIECE - 1 && spend(PIECE >> 3)) yield;
    const quoted = quoteByte(byteAt(string, at), at + 1 < length ? byteAt(string, at + 1) : undefined);
    if (quoted === undefined) continue;
    output.addPart(string, copied, at);
    output.add(quoted);
    copied = at + 1;
    meter.fuel -= 2;
  }
  output.addPart(string, copied, length);
  output.add('"');
}
