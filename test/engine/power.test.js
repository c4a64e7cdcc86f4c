import { expect, test } from 'vitest';
import { power } from '../../runtime/engines/shared/power.js';
import { createRandom } from '../../runtime/kernel/random.ts';
import { runOnEngine } from './fake-kernel.js';

/** The double nearest to (whole / 2^places)^exponent, by way of JavaScript's exact reading of decimals. */
function exactPower(whole, places, exponent) {
  const count = BigInt(Math.abs(exponent));
  const parts = [BigInt(whole) ** count, 1n << (BigInt(places) * count)];
  const [above, below] = exponent < 0 ? parts.reverse() : parts;
  return Number(`${(above * 10n ** 1200n) / below}e-1200`);
}

test('every power of ten equals its numeral: folded, cold, hot and through math.pow', () => {
  const { output } = runOnEngine(`for e = -330, 310 do
    local numeral = tonumber("1e" .. e)
    if 10 ^ e ~= numeral or math.pow(10, e) ~= numeral or load("return 10 ^ " .. e)() ~= numeral then print(e) end
  end print "done"`);
  expect(output).toBe('done\n');
});

test('whole exponents are rounded correctly, into overflow and below the normal doubles', () => {
  const random = createRandom(1);
  for (let round = 0; round < 2000; round++) {
    const [whole, places, exponent] = [1 + (random() >>> (random() % 32)), random() % 32, (random() % 201) - 100];
    expect(power(whole / 2 ** places, exponent), `${whole} ${places} ${exponent}`).toBe(
      exactPower(whole, places, exponent),
    );
  }
});

test('so are roots of perfect powers, also where the result lies half-way between two doubles', () => {
  for (let root = 208_065; root < 208_265; root++) expect(power(root * root, 1.5)).toBe(exactPower(root, 0, 3));
  for (let root = 2; root < 200; root++) expect(power(root * root * root * root, -1.25)).toBe(exactPower(root, 0, -5));
});

test('other fractions agree with square roots, which IEEE 754 rounds correctly', () => {
  for (let whole = 2; whole < 2000; whole++) expect(power(whole, 1.5)).toBe(Math.sqrt(whole * whole * whole));
});
