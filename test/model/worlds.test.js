import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { assign } from 'xstate';
import { Exception } from '../../runtime/objects/task/exception.ts';
import { explore } from './explore.js';
import { sabotage } from './rig.js';
import { WORLDS } from './worlds.js';

const manual = readFileSync(new URL('../../docs/architecture.md', import.meta.url), 'utf8').replace(/ +/g, ' ');

test.each(Object.values(WORLDS))('every law holds in every state of: $name', (world) => {
  const { states, steps, broken } = explore(world);
  expect(broken).toEqual([]);
  const row = `| ${world.name} | ${states} | ${steps} |`;
  expect(manual.includes(row), `docs/architecture.md should have ${row}`).toBe(true);
});

const nothing = () => {};
const both =
  (first, second) =>
  (...args) => {
    first(...args);
    second(...args);
  };

test.each([
  [
    'a thread has exactly one of its three signals',
    'tasks',
    'thread',
    ({ signalTerminated, signalSuspended }) => ({
      actions: { signalTerminated: both(signalTerminated, signalSuspended) },
    }),
  ],
  [
    'nothing runs after termination',
    'tasks',
    'thread',
    ({ leaveProcess, enqueue }) => ({ actions: { leaveProcess: both(leaveProcess, enqueue) } }),
  ],
  [
    'nothing runs while it is suspended or in an exception',
    'tasks',
    'thread',
    () => ({ guards: { isSuspended: () => false } }),
  ],
  ['no wake-up is lost', 'tasks', 'thread', () => ({ guards: { isLastResume: () => false } })],
  [
    'one handler holds an exception',
    'tasks',
    'exception',
    ({ offerToNextHandler: offer }) => ({ actions: { offerToNextHandler: both(offer, offer) } }),
  ],
  ['no byte is lost', 'closedWriter', 'socket', () => ({ guards: { mayWrite: () => true, mayBeWritten: () => true } })],
  [
    'the end of the data follows a shutdown',
    'closedWriter',
    'socket',
    () => ({ actions: { stopPeerReading: nothing } }),
  ],
  ['no wake-up is lost', 'closedWriter', 'socket', () => ({ actions: { leavePeer: nothing } })],
  ['no device reaches freed memory', 'passthrough', 'bti', () => ({ actions: { revoke: assign({}) } })],
  ['no device reaches freed memory', 'stub', 'pmt', ({ freePages }) => ({ actions: { reportLeak: freePages } })],
  ['every pin is counted', 'translating', 'bti', () => ({ actions: { freeQuarantine: nothing } })],
  [
    'a quarantine is a fault',
    'stub',
    'bti',
    () => ({ actions: { emptyQuarantine: assign({}), freeQuarantine: nothing } }),
  ],
])('"%s" fails in the world %s with a broken %s machine', (law, world, type, fault) => {
  sabotage(type, fault);
  expect(explore({ ...WORLDS[world], lookingFor: law }).broken).toContain(law);
});

// No machine has a say in rights.
test('"no right is gained" fails if an exception hands out its thread with all rights', () => {
  const spy = vi.spyOn(Exception.prototype, 'rightsTo').mockImplementation(function () {
    return this.thread.defaultRights;
  });
  onTestFinished(() => spy.mockRestore());
  expect(explore({ ...WORLDS.tasks, lookingFor: 'no right is gained' }).broken).toEqual(['no right is gained']);
});
