import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as limits from '../../runtime/kernel/limits.ts';

const page = readFileSync(new URL('../../docs/limits.md', import.meta.url), 'utf8');

/** The ways in which the page may write a number. */
function spellings(value) {
  if (value === Infinity) return ['None'];
  const plain = (number) => number.toLocaleString('en-US');
  return [plain(value), `${value / 2 ** 10} KiB`, `${value / 2 ** 20} MiB`, `2^31 − ${plain(2 ** 31 - value)}`];
}

test.each(Object.entries(limits.DEFAULT_LIMITS))('the page has the default of %s', (name, value) => {
  const [, written] = new RegExp(`^\\| \`${name}\` +\\| (.*?) +\\|`, 'm').exec(page);
  expect(spellings(value)).toContain(written);
});

test('the page has the value of every fixed limit', () => {
  const groups = Object.entries(limits).filter(([name]) => name.endsWith('_LIMITS'));
  const isWritten = (value) =>
    spellings(value).some((text) => page.split(text).some((rest, at) => at > 0 && !/^,?\d/.test(rest)));
  const missing = groups.flatMap(([, group]) => Object.entries(group).filter(([, value]) => !isWritten(value)));
  expect(missing).toEqual([]);
});
