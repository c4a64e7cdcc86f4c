import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { createRandom } from '../../runtime/kernel/random.ts';
import { quote, sample } from '../strings/differential.js';
import { has } from '../support/packages.js';
import { createFakeKernel } from './fake-kernel.js';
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
