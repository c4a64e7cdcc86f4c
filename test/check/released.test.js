/**
 * Traces of versions 2 and 3, as the scenarios in `release/` were first recorded in them. They are never recorded again: a change
 * that makes these tests fail breaks users' traces too.
 */
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { readTrace } from '../../runtime/check/trace/read.ts';
import { engineName } from '../support/engine.js';
import { contentsOf, storedTraces } from './release/stored.js';
import { LATER_RELEASES, laterEngine, replay } from './support.js';

const TRACES = [2, 3].flatMap((version) =>
  storedTraces(fileURLToPath(new URL(`fixtures/v${version}`, import.meta.url)), engineName).map((each) => ({
    ...each,
    version,
  })),
);

const entriesOf = (trace) =>
  trace
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) => JSON.parse(line));

/** Such as `run`, `ask time`, `push call aborted` or `limit memory`. */
function kindOf([kind, first, second, value]) {
  if (kind === 'ask') return `ask ${first.startsWith('fault ') ? first : first.split(' ')[0]}`;
  if (kind === 'inside') return `inside ${first[0]}`;
  if (kind === 'limit') return `limit ${second.reason}`;
  if (kind !== 'push') return kind;
  if (first === 'call') return `push call ${value.end ?? (value.call ? 'start' : 'release')}`;
  if (first === 'answer') return `push answer ${Object.keys(value)}`;
  return first === 'script' ? `push script ${value.type}` : `push ${first}`;
}

test('the traces hold every kind of entry between them', () => {
  const kinds = new Set(TRACES.flatMap(({ trace }) => entriesOf(trace).map(kindOf)));
  const each = (prefix, names) => names.split(', ').map((name) => `${prefix} ${name}`.trim());
  expect([...kinds].sort()).toEqual(
    [
      ...each('', 'job, spawn, dispose, thread, run, part, time, timer, stdout, stderr, message, exit, end'),
      ...(engineName === 'wasm' ? [] : ['checkpoint']),
      ...each('inside', 'job, spawn'),
      ...each('limit', 'instructions, memory, timeout'),
      ...each('ask', 'call, date, debugger, flush, list, pick, program, random, read, runtime, stat, streams'),
      ...each('ask', 'terminal, time, usage, zone, fault clock, fault delay, fault host-error'),
      ...each('push', 'broadcast, device, flow, input, inspector, job, reader, sockets, terminal'),
      ...each('push answer', 'value, values, error, raised'),
      ...each('push call', 'start, release, aborted, blocked, burst, cpu, instructions'),
      ...each('push script', 'event, kill, resume, send, suspend'),
    ].sort(),
  );
});

describe.each(TRACES)('$name, of version $version', ({ trace, contents, dependsOn }) => {
  /** What a replay shows. Only a run that depends on more than a trace holds may diverge. */
  async function shownBy(options) {
    const run = await replay(trace, options).catch((error) => {
      if (dependsOn && error.kind === 'diverged') return error.recorded;
      throw error;
    });
    return contentsOf(run);
  }

  test(dependsOn ? `is repeated, or diverges on ${dependsOn}` : 'is repeated', async () => {
    expect(await shownBy()).toEqual(contents);
  });

  // Those engines are wrappers, whose heaps no image can be read into.
  test.each(entriesOf(trace)[0][0] === 'checkpoint' ? [] : LATER_RELEASES)(
    'fares the same where work costs %d times as much, and memory %d times',
    async (cost, bulk) => {
      expect(await shownBy({ engine: laterEngine(cost, bulk) })).toEqual(contents);
    },
  );

  test('opens whole even where it cannot be repeated', async () => {
    const engine = { name: 'another engine', createHeap: () => expect.unreachable() };
    const { kind, recorded } = await replay(trace, { engine }).catch((error) => error);
    const [, summary] = entriesOf(trace).at(-1);
    expect(kind).toBe('diverged');
    expect(contentsOf(recorded)).toEqual(contents);
    expect(readTrace(trace).summary).toMatchObject(summary);
  });
});
