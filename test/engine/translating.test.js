/** What translating may cost the host, whatever the program. */
import { expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { InlineCache, MAX_GROWN_CACHES } from '../../runtime/engines/vm/values/inline-cache.js';
import { createFakeKernel } from './fake-kernel.js';
import { watchTranslations } from './hot/harness.js';

const repeated = (count, make, separator = ' ') => Array.from({ length: count }, (_, at) => make(at)).join(separator);
const NAMES = repeated(150, (at) => `v${at}`, ',');
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

/** Copies of a function that returns at once, which all get hot together. */
const hotCopies = (body, copies, calls) => `local fs = {}
  for i = 1, ${copies} do fs[i] = load([[local x = ... if x then return end ${body} --]] .. i) end
  for _ = 1, ${calls} do for i = 1, #fs do fs[i](true) end end
  kept = fs`;

/** Runs a program in a new heap, whose job has `room` bytes for code. `written` has the characters of each slice. */
function run(source, { engine = createVmEngine(), room = Infinity } = {}) {
  const result = { written: [], code: 0, used: 0 };
  const reserveCode = (bytes) => {
    if (result.code + bytes > room) return false;
    result.code += bytes;
    return true;
  };
  result.kernel = createFakeKernel({ engine: { createHeap: (host) => engine.createHeap({ ...host, reserveCode }) } });
  const fiber = result.kernel.start(source);
  let stop;
  do {
    const sizes = [];
    stop = watchTranslations(
      (text) => sizes.push(text.length),
      () => fiber.run({ instructions: 10_000 }),
    );
    result.written.push(sum(sizes));
    result.used += fiber.used;
  } while (stop.kind === 'preempted');
  expect(stop).toEqual({ kind: 'returned' });
  fiber.dispose();
  return result;
}

test('functions that get hot together are translated a few in each slice, and all in the end', () => {
  const source = hotCopies('x = x * x '.repeat(40), 12, 12_000);
  const { written, used } = run(source);
  expect(Math.max(...written)).toBeLessThan(70_000);
  expect(sum(written)).toBeGreaterThanOrEqual(sum(run(source, { engine: createVmEngine(0) }).written) * 0.98);
  expect(used).toBe(run(source, { engine: createVmEngine(Infinity) }).used);
});

test.each([
  [
    'overlapping loops',
    `${repeated(290, (at) => `::l${at}:: x = not x`)} ${repeated(290, (at) => `if x then goto l${at} end`)}`,
  ],
  ['nested loops', `${'while x do '.repeat(150)}${'end '.repeat(150)}`],
  ['many labels', `${repeated(290, (at) => `if x then goto l${at} end`)} ${repeated(290, (at) => `::l${at}:: x = 1`)}`],
  ['many upvalues', `local ${NAMES} ${`x = function() return ${NAMES} end `.repeat(40)}`],
  ['many results', `do local ${NAMES} = x() end `.repeat(60)],
])('a function with %s gives a bounded text, or none', (_, body) => {
  expect(Math.max(...run(hotCopies(body, 1, 20_000)).written)).toBeLessThan(140_000);
});

test('code is charged by its text, however few instructions it has', () => {
  const source = `local ${NAMES} for i = 1, 200 do end ${'for i = 1, 2000 do end '.repeat(400)}`;
  const { written, code } = run(source, { room: 1 << 20 });
  expect(code).toBeGreaterThan(1 << 19);
  expect(code).toBeGreaterThan(15 * sum(written));
});

test('the charge ends when the functions are collected', () => {
  const kept = run(hotCopies('x = 1', 20, 200));
  const dropped = run(`${hotCopies('x = 1', 20, 200)} kept = nil`);
  for (const { kernel } of [kept, dropped]) kernel.collect();
  expect(kept.code).toBeGreaterThan(200_000);
  expect(dropped.code).toBe(0);
});

test('the next heap finds a program translated, but only so much code outlives the heaps that paid for it', () => {
  const engine = createVmEngine(0);
  const translatedBy = (program) => {
    const { written, kernel } = run(`local x = ... if not x then return ${program} end ${'x = x * x '.repeat(400)}`, {
      engine,
    });
    kernel.heap.dispose();
    return sum(written);
  };
  expect(translatedBy(0)).toBeGreaterThan(50_000);
  expect(translatedBy(0)).toBe(0);
  for (let program = 1; program < 8; program++) translatedBy(program);
  expect(translatedBy(0)).toBeGreaterThan(50_000);
});

test('only so many inline caches hold more than they were charged for', () => {
  const caches = Array.from({ length: MAX_GROWN_CACHES + 10 }, () => new InlineCache('x'));
  for (const cache of caches) cache.inherit();
  expect(caches.filter(({ inherited }) => inherited !== null)).toHaveLength(MAX_GROWN_CACHES);
});
