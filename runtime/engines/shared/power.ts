/**
 * C's `pow`. JavaScript's `**` is often wrong in the last bit, even for `10 ** -5`, and differs between its engines. This
 * one works with pairs of doubles, a high part and the low part that it lacks, and rounds once at the end.
 */
import { ldexp } from './math.js';

/** Up to this whole exponent, multiplying is quicker than logarithms. It is also exact where a result lies half-way. */
const MAX_MULTIPLIED = 64;
/** Within this factor of 1, no part of a pair overflows or loses bits. */
const SAFE_RANGE = 1e280;
/** The table has the logarithm of each multiple of 1 / STEPS from 1/2 to 2. */
const STEPS = 256;
const LN2_LOW = 2.3190468138462996e-17;

const bits = new DataView(new ArrayBuffer(8));
let logarithms: Float64Array | undefined;

export function power(base: number, exponent: number): number {
  if (exponent === 2) return base * base;
  return exponent === 0.5 && base > 0 ? Math.sqrt(base) : anyPower(base, exponent);
}

function anyPower(base: number, exponent: number): number {
  // JavaScript gives NaN for some of these.
  if (base === 1 || (base === -1 && Math.abs(exponent) === Infinity)) return 1;
  if (base === 0 || exponent === 0 || !Number.isFinite(base) || !Number.isFinite(exponent)) return base ** exponent;
  if (base > 0) return positivePower(base, exponent);
  if (!Number.isInteger(exponent)) return NaN;
  return (exponent % 2 === 0 ? 1 : -1) * anyPower(-base, exponent);
}

function positivePower(base: number, exponent: number): number {
  if (exponent === -1) return 1 / base;
  if (Number.isInteger(exponent)) {
    const product = Math.abs(exponent) <= MAX_MULTIPLIED ? byMultiplying(base, exponent) : NaN;
    if (product > 1 / SAFE_RANGE && product < SAFE_RANGE) return product;
  } else if (Number.isInteger(32 * exponent) && base > 1 / SAFE_RANGE) {
    const root = Math.sqrt(base);
    if (root * root === base && productError(root, root) === 0) return positivePower(root, 2 * exponent);
  }
  return byLogarithm(base, exponent);
}

/** What rounding takes from `left + right`. */
function sumError(left: number, right: number): number {
  const sum = left + right;
  const part = sum - left;
  return left - (sum - part) + (right - part);
}

/** The first 26 bits. Products of such halves are exact. */
function upperHalf(value: number): number {
  const spread = value * 134217729;
  return spread - (spread - value);
}

/** What rounding takes from `left * right`. */
function productError(left: number, right: number): number {
  const a = upperHalf(left);
  const b = upperHalf(right);
  return a * b - left * right + a * (right - b) + (left - a) * b + (left - a) * (right - b);
}

function byMultiplying(base: number, exponent: number): number {
  const count = Math.abs(exponent);
  let high = base;
  let low = 0;
  for (let bit = 30 - Math.clz32(count); bit >= 0; bit--) {
    low = productError(high, high) + 2 * high * low;
    high *= high;
    if (((count >> bit) & 1) === 0) continue;
    low = productError(high, base) + low * base;
    high *= base;
  }
  if (exponent > 0) return high + low;
  const inverse = 1 / high;
  return inverse + inverse * (1 - inverse * high - productError(inverse, high) - inverse * low);
}

/** The pair for log(step / STEPS) is at 2 * step. It sums the series of 2 atanh with 120 bits after the point. */
function tabulate(): Float64Array {
  const table = new Float64Array(4 * STEPS + 2);
  for (let step = STEPS / 2; step <= 2 * STEPS; step++) {
    const [above, below] = [BigInt(step - STEPS), BigInt(step + STEPS)];
    let sum = 0n;
    for (let term = (above << 121n) / below, odd = 1n; term !== 0n; odd += 2n) {
      sum += term / odd;
      term = (term * above * above) / (below * below);
    }
    table[2 * step] = ldexp(Number(sum), -120);
    table[2 * step + 1] = ldexp(Number(sum - BigInt(Number(sum))), -120);
  }
  return table;
}

/** For a whole exponent from -1022 to 1023. */
function twoTo(exponent: number): number {
  bits.setInt32(0, (exponent + 1023) << 20);
  bits.setInt32(4, 0);
  return bits.getFloat64(0);
}

/** In two steps, since the factor alone may be out of range. */
const scaled = (value: number, twos: number): number => value * twoTo(twos >> 1) * twoTo(twos - (twos >> 1));

function byLogarithm(base: number, exponent: number): number {
  logarithms ??= tabulate();
  // The base is 2^twos * fraction, and the fraction is near a step of the table.
  const twos = Math.round(Math.log(base) * Math.LOG2E);
  const fraction = scaled(base, -twos);
  if (fraction === 1 && Number.isInteger(exponent)) return ldexp(1, twos * exponent);
  const step = Math.round(fraction * STEPS);
  const near = step / STEPS;
  // log(fraction / near) is 2 atanh(ratio).
  const sum = fraction + near;
  const ratio = (fraction - near) / sum;
  const ratioLow = (fraction - near - ratio * sum - productError(ratio, sum) - ratio * sumError(fraction, near)) / sum;
  const square = ratio * ratio;
  const series = 2 * ratioLow + ratio * square * (2 / 3 + square * (2 / 5 + square * (2 / 7)));
  const ofTwos = twos * Math.LN2;
  const ofStep = logarithms[2 * step] as number;
  const coarse = ofTwos + ofStep;
  const coarseLow = sumError(ofTwos, ofStep) + productError(twos, Math.LN2) + twos * LN2_LOW;
  const rough = coarse + 2 * ratio;
  const rest = sumError(coarse, 2 * ratio) + coarseLow + (logarithms[2 * step + 1] as number) + series;
  const log = rough + rest;
  const product = exponent * log;
  if (Math.abs(product) > 750) return product > 0 ? Infinity : 0;
  return exponential(logarithms, product, productError(exponent, log) + exponent * sumError(rough, rest));
}

/** e^(high + low), as 2^twos * near * e^small. */
function exponential(table: Float64Array, high: number, low: number): number {
  const twos = Math.round(high * Math.LOG2E);
  const reduced = high - twos * Math.LN2;
  const step = Math.round(Math.exp(reduced) * STEPS);
  const near = step / STEPS;
  const ofStep = table[2 * step] as number;
  const rough = reduced - ofStep;
  const ofTwosLow = productError(twos, Math.LN2) + twos * LN2_LOW;
  const rest = low - ofTwosLow + sumError(reduced, -ofStep) - (table[2 * step + 1] as number);
  const small = rough + rest;
  const series = 1 / 2 + small * (1 / 6 + small * (1 / 24 + small * (1 / 120 + small * (1 / 720 + small / 5040))));
  const growth = near * small;
  const result = near + growth;
  const tail = sumError(rough, rest) * (1 + small) + small * small * series;
  const resultLow = sumError(near, growth) + productError(near, small) + near * tail;
  // A result below the normal doubles has fewer bits. Adding the least normal one makes the sum round at the right place.
  const leastNormal = twos <= -1022 ? twoTo(-1022 - twos) : 0;
  if (result >= leastNormal) return scaled(result + resultLow, twos);
  return scaled(leastNormal + result + (sumError(leastNormal, result) + resultLow) - leastNormal, twos);
}
