/** Functions that have been translated, and then meet other kinds of operands. hot/subjects.js says how to add one. */
import { describe, expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { createRandom } from '../../runtime/kernel/random.ts';
import { has } from '../support/packages.js';
import { programOf, runOnLua, runOnVm } from './hot/harness.js';
import { randomSubject } from './hot/random-subjects.js';
import { SUBJECTS } from './hot/subjects.js';

/** `GRIND_SEEDS=2000` grinds for longer. */
const SEEDS = Number(process.env.GRIND_SEEDS ?? 24);

const interpreter = createVmEngine(Infinity);
/** Engines keep what they have translated, so each kind of run has its own. */
const [steady, preempted] = [createVmEngine(), createVmEngine()];

/** Slices of all sizes. After a stop the interpreter takes over, until the next loop or call. */
function randomSlices(seed) {
  const random = createRandom(seed);
  return () => 1 + (random() % (random() % 2 ? 16 : 1000));
}

function expectSameLines({ describe: describeLine }, actual, expected) {
  const wrong = expected.flatMap((line, at) => (line === actual[at] ? [] : [[describeLine(at), actual[at], line]]));
  expect.soft(wrong.slice(0, 3), 'the case, its outcome, and that on lua5.3').toEqual([]);
}

const total = ({ slices }) => slices.reduce((sum, used) => sum + used);

/** A few copies at a time, or a heap would run out of its ration for translating. */
function inParts({ constants = [''], ...subject }) {
  const parts = Array.from({ length: Math.ceil(constants.length / 7) }, (_, at) => constants.slice(7 * at, 7 * at + 7));
  return parts.map((part) => ({ ...subject, constants: part }));
}

/** A watched run takes no shortcut into a built-in. */
const WATCHED = { lines: true, monitor: { passesLine: () => true, access: () => false } };

function check(subjects, hasShortcuts = false) {
  const programs = subjects.flatMap(inParts).map(programOf);
  const expected = runOnLua(programs);
  for (const [at, program] of programs.entries()) {
    const { text } = program.copies[0];
    const plain = runOnVm(program, interpreter, randomSlices(at));
    const hot = runOnVm(program, steady, () => 50_000);
    const stopped = runOnVm(program, preempted, randomSlices(at));
    expect(expected[at], text).toHaveLength(program.lineCount);
    expect.soft([...hot.cold, ...stopped.cold], 'not translated').toEqual([]);
    for (const { lines } of [plain, hot, stopped]) expectSameLines(program, lines, expected[at]);
    expect.soft(total(hot), `the instructions of ${text}`).toBe(total(plain));
    if (hasShortcuts) {
      const watched = runOnVm(program, interpreter, () => 50_000, WATCHED);
      expectSameLines(program, watched.lines, expected[at]);
      expect.soft(total(watched), `the instructions of ${text}, watched`).toBe(total(plain));
    }
    const parting = plain.slices.findIndex((used, slice) => used !== stopped.slices[slice]);
    expect.soft(parting, `the first slice that ends elsewhere in ${text}`).toBe(-1);
  }
}

describe.runIf(has('lua5.3'))('both tiers give what lua5.3 gives, and stop at the same instructions,', () => {
  test.each(Object.keys(SUBJECTS))('for %s', (name) => check(SUBJECTS[name], /built-ins|protected|varargs/.test(name)));

  const BATCH = 100;
  test.each(Array.from({ length: Math.ceil(SEEDS / BATCH) }, (_, batch) => batch * BATCH))(
    'for random functions from seed %i on',
    (from) => check(Array.from({ length: Math.min(BATCH, SEEDS - from) }, (_, at) => randomSubject(from + at))),
  );
});
