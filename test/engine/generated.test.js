import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { createRandom } from '../../runtime/kernel/random.ts';
import { quote, sample } from '../strings/differential.js';
import { has } from '../support/packages.js';
import { createFakeKernel } from './fake-kernel.js';
import { watchTranslations } from './hot/harness.js';
import { program } from './programs.js';

const PROGRAMS = sample(program, Number(process.env.GENERATED_PROGRAMS ?? 60));
const interpreter = createVmEngine(Infinity);

/** `nextSlice` gives each slice in turn. */
function execute(source, engine, nextSlice) {
  const kernel = createFakeKernel({ engine });
  const fiber = kernel.start(source);
  let used = 0;
  let stop;
  do {
    stop = fiber.run(nextSlice());
    used += fiber.used;
  } while (stop.kind === 'preempted');
  return { kind: stop.kind, used, output: kernel.output };
}

const plainRuns = PROGRAMS.map((source) => execute(source, interpreter, () => ({ instructions: 1e6 })));

test.runIf(has('lua5.3'))('generated programs print what lua5.3 prints', () => {
  const input = PROGRAMS.map((source) => `assert(load(${quote(source)}, "@main.lua"))() io.write "\\0"`).join('\n');
  const expected = execFileSync('lua5.3', ['-'], { input, maxBuffer: 1 << 28, encoding: 'latin1' }).split('\0');
  const unsigned = (text) => text.replaceAll('-nan', 'nan');
  for (const [at, { kind, output }] of plainRuns.entries()) {
    expect([kind, unsigned(output)], PROGRAMS[at]).toEqual(['returned', unsigned(expected[at])]);
  }
});

test.each([
  ['interpreted', Infinity, {}],
  ['translated', 0, {}],
  ['translated half-way', 2, {}],
  ['stopped at each line', 0, { lines: true }],
  ['stopped at any instruction', 0, { lines: true, exact: true }],
])(
  'their output and their count of instructions are the same when %s, and pre-empted at random',
  (_, hotAfter, watch) => {
    const engine = createVmEngine(hotAfter);
    const random = createRandom(hotAfter);
    const nextSlice = () => ({ instructions: 1 + (random() % (random() % 2 ? 12 : 400)), ...watch });
    for (const [at, source] of PROGRAMS.entries())
      expect(execute(source, engine, nextSlice), source).toEqual(plainRuns[at]);
  },
);

/** For each slice: its instructions, the lines that started in it, and what was left of it at the last of those. */
function countLines(source, engine, seed, isTallied) {
  const random = createRandom(seed);
  const fiber = createFakeKernel({ engine }).start(source);
  const slices = [];
  for (let stop = { kind: 'preempted' }; stop.kind === 'preempted'; ) {
    const tally = { lines: 0, left: 0 };
    const passesLine = (_, left) => Object.assign(tally, { lines: tally.lines + 1, left }) === tally;
    // A recording counts only while the heap is shared, so frames pass from one kind of slice to the other.
    const watch = random() % 4 === 0 ? {} : { lines: true, monitor: isTallied ? { tally } : { passesLine } };
    stop = fiber.run({ instructions: 1 + (random() % (random() % 2 ? 12 : 400)), ...watch });
    slices.push(`${fiber.used} ${tally.lines} ${tally.left}`);
  }
  return slices;
}

test.each([0, 2])('code translated after %i runs counts the lines that the interpreter reports', (hotAfter) => {
  const engine = createVmEngine(hotAfter);
  const longLoop = `local n = 0 ${'n = -n\n'.repeat(700)} for i = 1, 300 do\n while n < i do n = n + 2 end\n end`;
  // Each program also runs with all of it on one line, and with more lines.
  const layouts = (source) => [source, source.replaceAll('\n', ' '), source.replace(/ (?=end\b|then\b|do\b)/g, '\n')];
  let counting = 0;
  watchTranslations(
    (text) => {
      if (text.includes('tally.lines++')) counting++;
    },
    () => {
      for (const [seed, source] of [longLoop, ...PROGRAMS.slice(0, PROGRAMS.length / 3)].flatMap(layouts).entries())
        expect(countLines(source, engine, seed, true), source).toEqual(countLines(source, interpreter, seed, false));
    },
  );
  expect(counting).toBeGreaterThan(PROGRAMS.length / 2);
});
