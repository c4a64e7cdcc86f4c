/**
 * Traces of version 1, as the first release wrote them. They are never recorded again: a change that makes these tests
 * fail breaks users' traces too.
 */
import { readFileSync } from 'node:fs';
import { replay } from 'orrery-kernel/check';
import { describe, expect, test } from 'vitest';
import { DEFAULT_ENGINE } from '../../runtime/host/runtime.ts';
import { LATER_RELEASES, laterEngine } from './support.js';

const RECORDED = {
  'v1-command.trace': {
    reason: 'exited',
    code: 7,
    stdout: 'good morning\tAda\ttyped\n11121222....\t-1026\n',
    stderr: 'it is 2026\n',
  },
  'v1-embedded.trace': {
    reason: 'killed',
    message: 'killed by the host',
    stdout: '2.5\tkg\ta line\tat once\n112122\tthanks\n',
    messages: [{ list: [1, null], bytes: Uint8Array.of(255) }, 'ready to be killed'],
  },
  'v1-check.trace': {
    reason: 'error',
    message: expect.stringMatching(/^a deposit was lost\n/),
    failure: { kind: 'error' },
  },
};

describe.each(Object.entries(RECORDED))('%s', (name, expected) => {
  const trace = readFileSync(new URL(`fixtures/${name}`, import.meta.url));

  test('is repeated', async () => {
    expect(await replay(trace)).toMatchObject(expected);
  });

  test.each(LATER_RELEASES)(
    'is repeated where work costs %d times as much, and memory %d times',
    async (cost, bulk) => {
      expect(await replay(trace, { engine: laterEngine(cost, bulk, DEFAULT_ENGINE) })).toMatchObject(expected);
    },
  );

  test('opens whole even where it cannot be repeated', async () => {
    const engine = { name: 'fengari', createHeap: () => expect.unreachable() };
    await expect(replay(trace, { engine })).rejects.toMatchObject({ kind: 'diverged', recorded: expected });
  });
});
