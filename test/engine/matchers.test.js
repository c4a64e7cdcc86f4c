/** The default engine's two matchers, and its cache of patterns. test/strings compares their results with lua5.3. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { MAX_CACHED_BYTES, patternOf } from '../../runtime/engines/vm/library/pattern.js';
import { Search } from '../../runtime/engines/vm/library/search.js';
import { fromLatin1, LongString } from '../../runtime/engines/vm/values/strings.js';
import { sample } from '../strings/differential.js';
import { pattern, subject } from '../strings/random-patterns.js';
import { runOnEngine } from './fake-kernel.js';

/** Where the match and its captures are. Undefined if that takes very long to tell. */
function outcomeOf(search, from, rejectedEnd) {
  search.seek(from, rejectedEnd);
  let progress = 'paused';
  for (let steps = 0; steps < 100 && progress === 'paused'; steps++) progress = search.step();
  if (progress !== 'found') return progress === 'failed' ? [] : undefined;
  const captures = Array.from({ length: search.captureCount }, (_, at) => [
    search.captureStart(at),
    search.captureLength(at),
  ]);
  return [search.start, search.at, ...captures];
}

test('both matchers find the same, also where the quick one pauses or gives up', () => {
  const padding = fc.oneof(
    { weight: 9, arbitrary: fc.constant('') },
    fc.constantFrom(...'a( ').map((byte) => byte.repeat(4090)),
  );
  let compared = 0;
  for (const [before, rest, text, from, isRejecting] of sample(
    fc.tuple(padding, subject, pattern, fc.nat(2), fc.boolean()),
    12_000,
  )) {
    const parsed = patternOf(text);
    if (parsed.first === null || from > rest.length) continue;
    const string = before ? new LongString(fromLatin1(before + rest)) : rest;
    const [quick, general] = [parsed, { ...parsed, first: null }].map((each) =>
      outcomeOf(new Search(string, text, 'pattern', each), from, isRejecting ? from : -1),
    );
    if (!general || !quick) continue;
    expect(quick, JSON.stringify([before[0], rest, text, from, isRejecting])).toEqual(general);
    compared++;
  }
  expect(compared).toBeGreaterThan(5000);
});

test('a plain search finds the same on both sides of a pause', () => {
  for (let length = 4080; length < 4110; length++) {
    const string = new LongString(fromLatin1(`${'x'.repeat(length)}aab`));
    expect(outcomeOf(new Search(string, 'ab', 'plain', undefined), 0, -1)).toEqual([length + 1, length + 3]);
    expect(outcomeOf(new Search(string, 'abx', 'plain', undefined), 0, -1)).toEqual([]);
  }
});

test('the cache forgets a pattern once others have filled it', () => {
  const first = patternOf('[ab]+');
  expect(patternOf('[ab]+')).toBe(first);
  for (let bytes = 0, at = 0; bytes <= MAX_CACHED_BYTES; at++) bytes += patternOf(`[a-z]${at}`).bytes;
  expect(patternOf('[ab]+')).not.toBe(first);
});

test('a program counts the same whether or not another has left its patterns and names in the caches', () => {
  const source =
    'for i = 1, 50 do load("local unusual" .. i .. " = (...):gsub(\'[%a_]+" .. i .. "\', print)")("text") end';
  const [first, second] = [1, 2].map(() => runOnEngine(source, { engine: createVmEngine() }));
  expect(first.kind).toBe('returned');
  expect(second.used).toBe(first.used);
});
