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
import type { Work } from '../vm/native.js';
import { display } from '../vm/operations.js';
import { Tag } from '../vm/slot.js';
import { latin1 } from '../vm/strings.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkBytes, checkNumber } from './arguments.js';
import { Output } from './string-output.js';
import { literalEnd } from './string-substitute.js';
import { asLuaError, checkWideInteger, findZero, PIECE } from './string-support.js';

const EXACT_FLOAT: FormatItem = { flags: '', width: 0, precision: undefined, conversion: 'a', end: 0 };
/** No width or precision reaches this. */
const LONG_STRING = 100;

export function* format(L: Thread): Work {
  const template = checkBytes(L, 1);
  const count = L.count;
  const output = new Output(L);
  let argument = 1;
  for (let at = 0; at < template.length; ) {
    if (L.spend(2)) yield;
    const escaped = template[at] === PERCENT && template[at + 1] === PERCENT;
    const end = escaped ? at + 1 : literalEnd(template, at);
    if (end > at) {
      if (!output.tryBytes(template, at, end)) yield* output.bytes(template, at, end);
      at = escaped ? end + 1 : end;
      continue;
    }
    if (++argument > count) throw argumentError(L, argument, 'no value');
    const item = readItem(L, template, at + 1);
    const plain = item.end === at + 2;
    at = item.end;
    if (item.conversion === 's') {
      const bytes = yield* display(L, L.at(argument));
      if (!plain) yield* addFitted(L, output, item, bytes, argument);
      else if (!output.tryBytes(bytes, 0, bytes.length)) yield* output.bytes(bytes, 0, bytes.length);
    } else if (item.conversion === 'q') yield* addLiteral(L, output, argument);
    else {
      const text = formatNumber(L, item, argument);
      if (!output.tryText(text)) yield* output.text(text);
    }
  }
  if (!output.tryPush()) yield* output.push();
  return 1;
}

function readItem(L: Thread, template: Uint8Array, start: number): FormatItem {
  try {
    return readFormatItem(template, start);
  } catch (thrown) {
    throw asLuaError(L, thrown);
  }
}

function formatNumber(L: Thread, item: FormatItem, argument: number): string {
  const { conversion } = item;
  if ('diuoxX'.includes(conversion)) {
    L.spend(2 + (item.width >> 3));
    return formatInteger(item, checkWideInteger(L, argument));
  }
  if ('aAeEfgG'.includes(conversion)) {
    const text = formatFloat(item, checkNumber(L, argument));
    L.spend(10 + text.length);
    return text;
  }
  if (conversion === 'c') return pad(item, String.fromCharCode(checkWideInteger(L, argument) & 255));
  throw L.error(`invalid option '%${describeByte(conversion.charCodeAt(0))}' to 'format'`);
}

function* addFitted(L: Thread, output: Output, item: FormatItem, bytes: Uint8Array, argument: number): Work<void> {
  if ((yield* findZero(L, bytes, 0)) >= 0) throw argumentError(L, argument, 'string contains zeros');
  if (item.precision === undefined && bytes.length >= LONG_STRING) yield* output.bytes(bytes, 0, bytes.length);
  else yield* output.text(pad(item, latin1(bytes.slice(0, item.precision))));
}

function* addLiteral(L: Thread, output: Output, argument: number): Work<void> {
  const { type, value } = L.at(argument);
  if (type === Tag.STRING) yield* addQuoted(L, output, checkBytes(L, argument));
  else if (type === Tag.INTEGER) yield* output.text(value === -(2 ** 31) ? '0x80000000' : String(value));
  else if (type === Tag.FLOAT) {
    L.spend(30);
    yield* output.text(formatFloat(EXACT_FLOAT, value as number));
  } else if (type === Tag.NIL || type === Tag.BOOLEAN) yield* output.text(latin1(yield* display(L, L.at(argument))));
  else throw argumentError(L, argument, 'value has no literal form');
}

function* addQuoted(L: Thread, output: Output, bytes: Uint8Array): Work<void> {
  let copied = 0;
  if (!output.tryText('"')) yield* output.text('"');
  for (let at = 0; at < bytes.length; at++) {
    if (at % PIECE === PIECE - 1 && L.spend(PIECE >> 3)) yield;
    const quoted = quoteByte(bytes[at] as number, bytes[at + 1]);
    if (quoted === undefined) continue;
    if (!output.tryBytes(bytes, copied, at)) yield* output.bytes(bytes, copied, at);
    if (!output.tryText(quoted)) yield* output.text(quoted);
    copied = at + 1;
    L.spend(2);
  }
  if (!output.tryBytes(bytes, copied, bytes.length)) yield* output.bytes(bytes, copied, bytes.length);
  if (!output.tryText('"')) yield* output.text('"');
}
