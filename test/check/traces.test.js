/** Traces are users' files: they get cut short, edited, saved in other encodings and mixed up with others. */
import { TraceError } from 'orrery-kernel/check';
import { hostDirectory } from 'orrery-kernel/node';
import { expect, test } from 'vitest';
import { LineBuffer, lineOf } from '../../runtime/check/record/lines.ts';
import { toJson } from '../../runtime/check/trace/values.ts';
import { createRandom } from '../../runtime/kernel/random.ts';
import { GuestTable, WholeFloat } from '../../runtime/kernel/values.ts';
import { scratch } from '../support/command.js';
import { engineName } from '../support/engine.js';
import { laterEngine, record, replay } from './support.js';

const SOURCE = `local zx = require "zx"
print "première"
zx.thread.spawn(function() zx.sleep(1) print(require("db").get()) end):wait(zx.signals.TERMINATED)
print(io.open("/data/note"):read "a")
return 3`;
const OUTPUT = 'première\nvalue\nnoted\n';

async function sample(folder = scratch({ note: 'noted' })) {
  const kernel = record();
  const modules = { db: { get: async () => 'value' } };
  await kernel.spawn({ source: SOURCE, modules, mounts: { '/data': hostDirectory(folder) } }).exited;
  return kernel.trace();
}

async function refusal(trace, options) {
  const error = await replay(trace, options).then(
    () => expect.unreachable(),
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(TraceError);
  return error;
}

test.each([
  ['with a byte-order mark', (text) => `\ufeff${text}`],
  ['with Windows line ends and blank lines', (text) => text.replaceAll('\n', '\r\n\r\n')],
  ['without its last line end', (text) => text.trimEnd()],
  ['in UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('a trace %s replays', async (_, save) => {
  expect(await replay(save(await sample()))).toMatchObject({ stdout: OUTPUT, reason: 'exited', code: 3 });
});

test.each([
  ['', 'it is empty'],
  ['print "hello"', 'it does not start with {"format":"orrery-trace"'],
  ['{"version":1}', 'it does not start with {"format":"orrery-trace"'],
  ['null', 'it does not start with {"format":"orrery-trace"'],
  [Uint8Array.of(0x1f, 0x8b, 0x08, 0xff), 'it does not start with {"format":"orrery-trace"'],
])('%o is foreign', async (file, why) => {
  expect(await refusal(file)).toMatchObject({ kind: 'foreign', message: `this is not an Orrery trace: ${why}` });
});

test('a trace of a newer version asks for an upgrade', async () => {
  expect(await refusal('{"format":"orrery-trace","version":4,"release":"9.0.0"}\n["novelty"]\n')).toMatchObject({
    kind: 'newer',
    message:
      'the trace has version 4, from Orrery 9.0.0, and this release reads only up to version 3; upgrade Orrery to replay it',
  });
});

test('a trace that is cut anywhere is said to be truncated, and gives the output that it has', async () => {
  const bytes = Buffer.from((await sample()).trimEnd());
  let output = '';
  for (let length = 12; length < bytes.length; length += 7) {
    const { kind, recorded } = await refusal(bytes.subarray(0, length));
    expect([length, kind]).toEqual([length, 'truncated']);
    expect((recorded?.stdout ?? '').startsWith(output)).toBe(true);
    output = recorded?.stdout ?? '';
  }
  expect(output).toBe(OUTPUT);
});

test.each([
  [
    'a line that is no entry',
    (text) => text.replace('["timer",0]', '["timer","soon"]'),
    /line \d+ is not a valid entry$/,
  ],
  ['a second trace', (text) => text + text, /line \d+ comes after its end$/],
  ['another code page', (text) => Buffer.from(text, 'latin1'), /line 3 is not UTF-8$/],
  [
    'options that are none',
    (text) => text.replace('{"source"', '{"root":"/","source"'),
    /line 3 is not a valid entry$/,
  ],
])('a trace with %s is damaged', async (_, spoil, message) => {
  expect(await refusal(spoil(await sample()))).toMatchObject({
    kind: 'damaged',
    message: expect.stringMatching(message),
  });
});

test.each([
  [
    'print \\"première',
    'print \\"seconde',
    'the program wrote "seconde\\n" on stdout, and the trace has "première\\n" on stdout',
  ],
  ['return 3', 'return 4', 'the program ended with exited (4), and the trace has exited (3)'],
  ['zx.sleep(1)', 'zx.sleep(2)', 'a timer is to fire, and none is due'],
  ['zx.sleep(1)', 'while true do end', 'runs on and on, and does not do what it did'],
  ['.get()', '.get', 'the program wrote "function'],
])('with %j changed to %j, the replay diverges and still gives what was recorded', async (old, changed, why) => {
  const { kind, message, recorded } = await refusal((await sample()).replace(old, changed));
  expect([kind, message]).toEqual(['diverged', expect.stringMatching(/^the replay diverged at line \d+ of the trace/)]);
  expect(message).toContain(why);
  expect(recorded).toMatchObject({ stdout: OUTPUT, reason: 'exited', code: 3 });
});

test('a program in a trace cannot read a file that the recorded one did not', async () => {
  const trace = await sample(scratch({ note: 'noted', secret: 'hidden' }));
  const { message } = await refusal(trace.replace('/data/note', '/data/secret'));
  expect(message).toContain('the program asked the host "stat secret", and the trace has no answer');
});

test('a trace of another engine says so, and gives what was recorded', async () => {
  const { message, recorded } = await refusal(await sample(), { engine: { ...laterEngine(1, 1), name: 'other' } });
  expect(message).toBe(`the run was recorded on the ${engineName} engine, and cannot be repeated on other`);
  expect(recorded.stdout).toBe(OUTPUT);
});

test('whatever is done to its entries, a trace replays as it was or is refused', async () => {
  const lines = (await sample()).trimEnd().split('\n');
  const random = createRandom(1);
  const pick = (items) => items[random() % items.length];
  const fields = [
    0,
    1,
    7,
    -1,
    1e9,
    '',
    'line',
    null,
    [],
    {},
    { $nil: true },
    { $function: true },
    { $table: [[1], []] },
    { value: {} },
  ];
  const kinds = new Set();
  for (let round = 0; round < 300; round++) {
    const at = 1 + (random() % (lines.length - 1));
    const entry = JSON.parse(lines[at]);
    const altered = JSON.stringify(entry.with(random() % entry.length, pick(fields)));
    const trace = lines.toSpliced(at, 1, ...pick([[], [altered], [altered], [pick(lines), lines[at]]])).join('\n');
    const outcome = await replay(trace).catch((error) => error);
    if (outcome instanceof Error) expect(outcome, trace).toBeInstanceOf(TraceError);
    else expect(outcome.stdout, trace).toBe(OUTPUT);
    kinds.add(outcome.kind);
  }
  expect([...kinds]).toEqual(expect.arrayContaining(['damaged', 'diverged', undefined]));
});

test('the quick way to write a value gives the text of its JSON', () => {
  const deep = (levels) =>
    levels > 0 ? new GuestTable([deep(levels - 1)], [['key', [levels]]], levels % 2 === 0) : 'end';
  const texts = ['', 'plain', 'a "quote"', 'back\\slash', 'line\n', '\x7f', 'é', '\ud800'];
  const numbers = [0, -0, -1, 0.1, 1e21, NaN, -Infinity, 2n ** 60n, new WholeFloat(2)];
  const values = [...texts, ...numbers, true, null, undefined, Uint8Array.of(255), { $key: undefined }, deep(7), []];
  const buffer = new LineBuffer();
  for (const value of [...values, values, 'long '.repeat(999), 2 ** 31 - 1, 2 ** 31, 10]) {
    buffer.addPush('script', 0, value);
    expect(() => buffer.addPush('script', 0, [1, new Map()])).toThrow('not plain data');
    expect(buffer.take()).toBe(lineOf(['push', 'script', 0, toJson(value)]));
  }
});
