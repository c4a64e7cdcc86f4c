/** What a host may do with the kernel's actors. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { createActor, getInitialSnapshot, getNextSnapshot, initialTransition, StateMachine, transition } from 'xstate';
import { finish, testKernel } from '../support/kernel.js';

test("XState's pure functions work on an actor's logic, and leave the process and the host's objects alone", async () => {
  const script = testKernel().spawn({ source: 'os.exit(3)' });
  const { logic } = script.actor;
  const before = script.actor.getSnapshot();
  const ending = { code: 9, reason: 'killed' };

  const [next, actions] = transition(logic, before, { type: 'end', ending });
  expect([next.value, next.context.ending, actions.map(({ type }) => type)]).toEqual([
    'dying',
    ending,
    ['killThreads'],
  ]);
  expect(getNextSnapshot(logic, before, { type: 'suspend' }).value).toBe('suspended');
  expect([initialTransition(logic)[0].value, getInitialSnapshot(logic).value]).toEqual(['new', 'new']);
  const own = createActor(logic).start();
  own.send({ type: 'end', ending });
  expect(own.getSnapshot().value).toBe('dying');

  expect(script.actor.getSnapshot()).toBe(before);
  expect((await script.exited).code).toBe(3);
  const other = testKernel().spawn({ source: 'while true do end' });
  other.actor.send({ type: 'end', ending });
  expect(await other.exited).toEqual(ending);
  expect(Object.isFrozen(ending)).toBe(false);
});

/** Each object in `value`, with a path to it. A machine is code, and is left out with its state nodes. */
function objectsIn(value, path = '', found = new Map()) {
  if (typeof value !== 'object' || value === null || found.has(value) || 'config' in value) return found;
  found.set(value, path);
  for (const [key, part] of Object.entries(value)) objectsIn(part, `${path}.${key}`, found);
  return found;
}

const BUSY = `local zx, unix = require "zx", require "unix"
  local a, b = unix.pair "stream"
  a:send "x"
  zx.iommu.create("stub"):create_bti(1):pin(zx.vmo.create(4096), 0, 4096)
  for _ = 1, 40 do zx.job.self():spawn { source = "require('zx').sleep(1) error 'no'" } end
  require("host").send { {}, "\\xff", "" }
  zx.sleep(2)
  os.exit(3)`;

async function allThatAHostSees(isInspected) {
  const seen = [];
  const kernel = testKernel(isInspected ? { inspect: ({ snapshot }) => seen.push(snapshot) } : {});
  kernel.events$.subscribe((event) => seen.push(event));
  const job = kernel.createJob();
  const script = job.spawn({ source: BUSY });
  for (const { actor } of [job, script]) actor.subscribe((snapshot) => seen.push(snapshot));
  seen.push(kernel.stats(), script.stats(), kernel.processes(), script.actor.getSnapshot());
  seen.push(await finish(script), await script.exited, script.actor.getSnapshot(), job.stats());
  return objectsIn(seen);
}

test.each([false, true])(
  'whatever two kernels both show their hosts is frozen (inspected: %s)',
  async (isInspected) => {
    const [first, second] = [await allThatAHostSees(isInspected), await allThatAHostSees(isInspected)];
    const shared = [...first].filter(([object]) => second.has(object));
    expect(shared.length).toBeGreaterThan(0);
    expect(shared.filter(([object]) => !Object.isFrozen(object)).map(([, path]) => path)).toEqual([]);
  },
);

test("a snapshot's tags cannot be changed", () => {
  const { tags } = testKernel().spawn({ source: '' }).actor.getSnapshot();
  expect(() => tags.add('runnable')).toThrow(TypeError);
});

test("each task's snapshots have its own ending, though the machine is not asked again", async () => {
  const kernel = testKernel();
  async function endings(code) {
    const job = kernel.createJob();
    const [exiting, killed] = [`os.exit(${code})`, 'host.receive()'].map((source) => job.spawn({ source }));
    const seen = [];
    exiting.actor.subscribe(({ value, context }) => seen.push([value, context.ending?.code]));
    await exiting.exited;
    job.actor.send({ type: 'kill', ending: { code: -code, reason: 'killed' } });
    await killed.exited;
    return [...seen, ...[job, killed].map(({ actor }) => actor.getSnapshot().context.ending.code)];
  }
  const expected = (code) => [['dying', code], ['terminated', code], -code, -code];
  for (const code of [1, 2]) expect(await endings(code)).toEqual(expected(code));
  const asked = vi.spyOn(StateMachine.prototype, 'getTransitionData');
  onTestFinished(() => asked.mockRestore());
  expect(await endings(3)).toEqual(expected(3));
  expect(asked).not.toHaveBeenCalled();
});
