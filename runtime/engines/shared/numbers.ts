/** Numbers to text and back, digit for digit as C's `printf` and `strtod` do it under Lua. */

/** JavaScript hides the sign of a NaN. On x86, where `0/0` sets it, this is what Lua prints. */
export const NOT_A_NUMBER = '-nan';

/** A float as Lua's `tostring` writes it: `%.14g`, and `.0` if that looks like an integer. */
export function floatToString(value: number): string {
  if (Number.isNaN(value)) return NOT_A_NUMBER;
  const sign = isNegative(value) ? '-' : '';
  const magnitude = Math.abs(value);
  if (magnitude === Infinity) return `${sign}inf`;
  if (magnitude < 1e14 && Number.isInteger(magnitude)) return `${sign}${magnitude}.0`;
  // JavaScript's shortest digits are the same ones, if there are at most 14 and neither writes an exponent.
  const shortest = magnitude >= 1e-4 && magnitude < 1e14 ? String(value) : '';
  if (shortest !== '' && shortest.length <= 15) return shortest;
  const text = formatGeneral(magnitude, 14, false);
  return text.includes('.') || text.includes('e') ? sign + text : `${sign}${text}.0`;
}

export function isNegative(value: number): boolean {
  return value < 0 || Object.is(value, -0);
}

/** `%f` of a finite number that is not negative. `precision` is at most 99, here and below. */
export function formatFixed(magnitude: number, precision: number, keepPoint: boolean): string {
  let text: string;
  if (magnitude >= 1e21) text = `${BigInt(magnitude)}${precision > 0 ? '.' : ''}${'0'.repeat(precision)}`;
  else if (isHalfway(magnitude, precision)) {
    const truncated = magnitude.toFixed(precision + 1).slice(0, precision > 0 ? -1 : -2);
    text = endsEven(truncated) ? truncated : magnitude.toFixed(precision);
  } else text = magnitude.toFixed(precision);
  return keepPoint && precision === 0 ? `${text}.` : text;
}

/** `%e` of a finite number that is not negative. */
export function formatExponential(magnitude: number, precision: number, keepPoint: boolean): string {
  const { digits, exponent } = significantDigits(magnitude, precision + 1);
  return withPoint(digits, 1, keepPoint) + exponentSuffix(exponent);
}

/** `%g` of a finite number that is not negative. `keepZeros` is the `#` flag. */
export function formatGeneral(magnitude: number, precision: number, keepZeros: boolean): string {
  const count = Math.max(precision, 1);
  const { digits, exponent } = significantDigits(magnitude, count);
  const scientific = exponent < -4 || exponent >= count;
  const whole = scientific ? 1 : Math.max(exponent + 1, 0);
  let end = digits.length;
  if (!keepZeros) while (end > whole && digits.charCodeAt(end - 1) === ZERO) end--;
  const kept = digits.slice(0, end);
  if (whole === 0) return `0.${'0'.repeat(-exponent - 1)}${kept}`;
  return withPoint(kept, whole, keepZeros) + (scientific ? exponentSuffix(exponent) : '');
}

/** `%a` of a finite number that is not negative, without the `0x`. With no precision it is exact. */
export function formatHexadecimal(magnitude: number, precision: number | undefined, keepPoint: boolean): string {
  const view = new DataView(new ArrayBuffer(8));
  view.setFloat64(0, magnitude);
  const biased = view.getUint16(0) >> 4;
  const exponent = magnitude === 0 ? 0 : Math.max(biased, 1) - 1023;
  const mantissa = BigInt.asUintN(52, view.getBigUint64(0)) | (biased > 0 ? 1n << 52n : 0n);
  const places = Math.min(precision ?? 13, 13);
  const rounded = shiftRounding(mantissa, 4 * (13 - places));
  const digits = rounded.toString(16).padStart(places + 1, '0');
  const kept = precision === undefined ? digits.replace(/(?!^)0+$/, '') : digits.padEnd(precision + 1, '0');
  return `${withPoint(kept, 1, keepPoint)}p${exponent < 0 ? '' : '+'}${exponent}`;
}

const ZERO = 48;

function withPoint(digits: string, whole: number, keepPoint: boolean): string {
  return digits.length > whole || keepPoint ? `${digits.slice(0, whole)}.${digits.slice(whole)}` : digits;
}

function exponentSuffix(exponent: number): string {
  return `e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
}

function endsEven(digits: string): boolean {
  return digits.charCodeAt(digits.length - 1) % 2 === 0;
}

/** Only on an exact tie do C and JavaScript round differently: C goes to the even digit, JavaScript up. */
function isHalfway(magnitude: number, places: number): boolean {
  const scaled = magnitude * 2 ** (places + 1);
  return scaled % 2 === 1 && (places >= 0 || BigInt(scaled) % 5n ** BigInt(-places) === 0n);
}

function significantDigits(magnitude: number, count: number): { digits: string; exponent: number } {
  const text = magnitude.toExponential(count - 1);
  const exponent = Number(text.slice(text.lastIndexOf('e') + 1));
  if (isHalfway(magnitude, count - 1 - exponent)) {
    const exact = magnitude.toExponential(count);
    const truncated = exact.charAt(0) + exact.slice(2, count + 1);
    if (endsEven(truncated)) return { digits: truncated, exponent };
  }
  return { digits: text.charAt(0) + text.slice(2, count + 1), exponent };
}

/** Drops `bits` low bits, rounding half to even. */
function shiftRounding(value: bigint, bits: number): bigint {
  if (bits === 0) return value;
  const kept = value >> BigInt(bits);
  const dropped = BigInt.asUintN(bits, value);
  const half = 1n << BigInt(bits - 1);
  return dropped > half || (dropped === half && kept % 2n === 1n) ? kept + 1n : kept;
}

export interface Numeral {
  /** A `bigint` is an integer that a number may not hold exactly. */
  readonly value: number | bigint;
  readonly isInteger: boolean;
}

/** More significant digits than can decide how a double rounds. */
const DECIDING_DIGITS = 780;

/**
 * Reads so many bytes as Lua's `tonumber` does: a hexadecimal integer wraps around, and a decimal one that does not fit
 * in 64 bits is a float. Takes linear time and constant memory.
 */
export function parseNumber(text: Uint8Array, length: number): Numeral | undefined {
  let at = 0;
  let end = length;
  while (at < end && isSpace(text[at] as number)) at++;
  while (end > at && isSpace(text[end - 1] as number)) end--;
  const negative = text[at] === MINUS;
  if (negative || text[at] === PLUS) at++;
  const base = at + 1 < end && text[at] === ZERO && ((text[at + 1] as number) | 32) === LETTER_X ? 16 : 10;
  if (base === 16) at += 2;

  const first = at;
  let point = -1;
  let whole = 0;
  for (; at < end; at++) {
    const digit = digitValue(text[at] as number);
    if (digit < base) whole = whole * base + digit;
    else if (text[at] === POINT && point < 0) point = at;
    else break;
  }
  const count = at - first - (point < 0 ? 0 : 1);
  if (count <= 0) return undefined;
  const signed = negative ? -whole : whole;
  if (at === end && point < 0) {
    const value = Number.isSafeInteger(whole) ? signed + 0 : wideInteger(text, first, end, base, negative);
    if (value !== undefined) return { value, isInteger: true };
  }

  const exponent = at === end ? 0 : parseExponent(text, at, end, base === 16 ? LETTER_P : LETTER_E);
  if (exponent === undefined) return undefined;
  const places = point < 0 ? 0 : at - point - 1;
  const exactPower = base === 10 && count <= 15 ? POWERS_OF_TEN[places - exponent] : undefined;
  if (exactPower !== undefined) return { value: signed / exactPower, isInteger: false };

  const { digits, dropped } = decidingDigits(text, first, at);
  const magnitude =
    base === 16
      ? scaleByTwo(BigInt(`0x${digits}`), exponent + 4 * (dropped - places))
      : Number(`${digits}e${exponent + dropped - places}`);
  return { value: negative ? -magnitude : magnitude, isInteger: false };
}

function wideInteger(
  text: Uint8Array,
  start: number,
  end: number,
  base: number,
  negative: boolean,
): bigint | undefined {
  // Earlier digits are shifted out of a hexadecimal numeral, and must be zeros in a decimal one.
  const from = Math.max(start, end - (base === 16 ? 16 : 19));
  if (base === 10 && text.subarray(start, from).some((digit) => digit !== ZERO)) return undefined;
  const magnitude = BigInt(`${base === 16 ? '0x' : ''}${String.fromCharCode(...text.subarray(from, end))}`);
  const value = negative ? -magnitude : magnitude;
  const wrapped = BigInt.asIntN(64, value);
  return base === 16 || wrapped === value ? wrapped : undefined;
}

const PLUS = 43;
const MINUS = 45;
const POINT = 46;
const LETTER_E = 101;
const LETTER_P = 112;
const LETTER_X = 120;
/** These and any 15 digits are exact doubles, so one division rounds correctly. */
const POWERS_OF_TEN = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

export function isSpace(byte: number): boolean {
  return byte === 32 || (byte >= 9 && byte <= 13);
}

/** 0 to 35 for a digit or a letter, and 36 for anything else. */
export function digitValue(byte: number): number {
  if (byte >= ZERO && byte <= 57) return byte - ZERO;
  const lower = byte | 32;
  return lower >= 97 && lower <= 122 ? lower - 87 : 36;
}

function parseExponent(text: Uint8Array, start: number, end: number, mark: number): number | undefined {
  if (((text[start] as number) | 32) !== mark) return undefined;
  const negative = text[start + 1] === MINUS;
  let at = negative || text[start + 1] === PLUS ? start + 2 : start + 1;
  if (at >= end) return undefined;
  let exponent = 0;
  for (; at < end; at++) {
    const digit = digitValue(text[at] as number);
    if (digit > 9) return undefined;
    exponent = Math.min(exponent * 10 + digit, 1e12);
  }
  return negative ? -exponent : exponent;
}

/** The leading digits without the point. A last `1` stands for any later digit that is not zero. */
function decidingDigits(text: Uint8Array, start: number, end: number): { digits: string; dropped: number } {
  let digits = '0';
  let dropped = 0;
  let inexact = false;
  for (let at = start; at < end; at++) {
    const byte = text[at] as number;
    if (byte === POINT || (byte === ZERO && digits.length === 1)) continue;
    if (digits.length < DECIDING_DIGITS) digits += String.fromCharCode(byte);
    else {
      dropped++;
      inexact ||= byte !== ZERO;
    }
  }
  return inexact ? { digits: `${digits}1`, dropped: dropped - 1 } : { digits, dropped };
}

/** `mantissa * 2 ** exponent`, rounded once, subnormal results included. */
function scaleByTwo(mantissa: bigint, exponent: number): number {
  const bits = mantissa.toString(2).length;
  if (mantissa === 0n || bits + exponent < -1075) return 0;
  const excess = Math.max(bits - 53, -1074 - exponent, 0);
  const scale = exponent + excess;
  // Two steps, because `2 ** scale` is not exact for subnormals in every JavaScript engine.
  return Number(shiftRounding(mantissa, excess)) * 2 ** (scale - Math.trunc(scale / 2)) * 2 ** Math.trunc(scale / 2);
}
