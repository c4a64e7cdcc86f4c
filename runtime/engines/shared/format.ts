/** The items of `string.format`, such as `%-8.3f`, as glibc writes them. Each character of a result is one byte. */
import { LibraryError } from './library-error.js';
import {
  formatExponential,
  formatFixed,
  formatGeneral,
  formatHexadecimal,
  isNegative,
  NOT_A_NUMBER,
} from './numbers.js';

export interface FormatItem {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  /** The letter that ends the item. */
  readonly conversion: string;
  /** Where the format goes on. */
  readonly end: number;
}

const FLAGS = '-+ #0';
const POINT = 46;

export function isDigit(byte: number | undefined): byte is number {
  return byte !== undefined && byte >= 48 && byte <= 57;
}

/** Reads the item whose `%` is just before `start`, in a format of so many bytes. */
export function readFormatItem(format: Uint8Array, start: number, length: number): FormatItem {
  const byteAt = (index: number): number => (index < length ? (format[index] as number) : 0);
  let at = start;
  let flags = '';
  while (byteAt(at) < 49 && FLAGS.includes(String.fromCharCode(byteAt(at)))) {
    flags += String.fromCharCode(byteAt(at++));
    if (flags.length > FLAGS.length) throw new LibraryError('invalid format (repeated flags)');
  }
  let width = 0;
  let precision: number | undefined;
  for (const end = at + 2; at < end && isDigit(byteAt(at)); at++) width = width * 10 + byteAt(at) - 48;
  if (byteAt(at) === POINT) {
    precision = 0;
    for (const end = ++at + 2; at < end && isDigit(byteAt(at)); at++) precision = precision * 10 + byteAt(at) - 48;
  }
  if (isDigit(byteAt(at))) throw new LibraryError('invalid format (width or precision too long)');
  return { flags, width, precision, conversion: String.fromCharCode(byteAt(at)), end: at + 1 };
}

/** A byte as Lua's error messages quote it. */
export function describeByte(byte: number): string {
  return byte >= 32 && byte < 127 ? String.fromCharCode(byte) : `<\\${byte}>`;
}

/** Fills `text` out to the item's width with spaces. */
export function pad({ flags, width }: FormatItem, text: string): string {
  if (text.length >= width) return text;
  return flags.includes('-') ? text.padEnd(width) : text.padStart(width);
}

function padNumber(item: FormatItem, prefix: string, digits: string, zerosAllowed: boolean): string {
  if (!zerosAllowed || !item.flags.includes('0') || item.flags.includes('-')) return pad(item, prefix + digits);
  return prefix + digits.padStart(item.width - prefix.length, '0');
}

function signOf({ flags }: FormatItem, negative: boolean): string {
  if (negative) return '-';
  if (flags.includes('+')) return '+';
  return flags.includes(' ') ? ' ' : '';
}

/** `%d`, `%i`, `%u`, `%o`, `%x` and `%X`. The unsigned ones show a negative number's 64 bits. */
export function formatInteger(item: FormatItem, value: number | bigint): string {
  const { conversion, precision, flags } = item;
  const signed = conversion === 'd' || conversion === 'i';
  if (signed && flags === '' && precision === undefined) return pad(item, String(value));
  const base = signed || conversion === 'u' ? 10 : conversion === 'o' ? 8 : 16;
  const magnitude = value >= 0 ? value : signed ? -value : BigInt.asUintN(64, BigInt(value));
  let digits = (value === 0 && precision === 0 ? '' : magnitude.toString(base)).padStart(precision ?? 0, '0');
  let prefix = signed ? signOf(item, value < 0) : '';
  if (flags.includes('#') && base === 8 && !digits.startsWith('0')) digits = `0${digits}`;
  if (flags.includes('#') && base === 16 && value !== 0) prefix = '0x';
  const text = padNumber(item, prefix, digits, precision === undefined);
  return conversion === 'X' ? text.toUpperCase() : text;
}

/** `%e`, `%f`, `%g`, `%a`, and those in capitals. */
export function formatFloat(item: FormatItem, value: number): string {
  const { conversion, precision } = item;
  const style = conversion.toLowerCase();
  const magnitude = Math.abs(value);
  const sign = signOf(item, isNegative(value));
  const alternate = item.flags.includes('#');
  let text: string;
  if (Number.isNaN(value)) text = pad(item, NOT_A_NUMBER);
  else if (magnitude === Infinity) text = pad(item, `${sign}inf`);
  else if (style === 'a') text = padNumber(item, `${sign}0x`, formatHexadecimal(magnitude, precision, alternate), true);
  else {
    const format = style === 'f' ? formatFixed : style === 'e' ? formatExponential : formatGeneral;
    text = padNumber(item, sign, format(magnitude, precision ?? 6, alternate), true);
  }
  return style === conversion ? text : text.toUpperCase();
}

/** How `%q` writes a byte that cannot stand for itself, given the byte after it. */
export function quoteByte(byte: number, next: number | undefined): string | undefined {
  if (byte === 34 || byte === 92 || byte === 10) return `\\${String.fromCharCode(byte)}`;
  if (byte >= 32 && byte !== 127) return undefined;
  return `\\${String(byte).padStart(isDigit(next) ? 3 : 1, '0')}`;
}
