import { expect, test } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { SYSCALLS } from '../../runtime/syscalls/table.ts';
import { finish, NOTHING_LEFT } from '../support/kernel.js';
import { grindPrograms, OVERSEER } from './grind-programs.js';
import { rawKernel } from './raw-kernel.js';

/** `GRIND_SEEDS=1000` grinds for longer. */
const SEEDS = Number(process.env.GRIND_SEEDS ?? 40);
const SIZE = { processes: 4, calls: 150 };
const NAMES = Object.keys(SYSCALLS);

/** What must hold between any two steps. */
function brokenInvariants({ core }) {
  const broken = [];
  let handles = 0;
  for (const object of core.objects) {
    handles += object.handles.size;
    if (object.actor?.getSnapshot().status === 'error') broken.push(`${object} is in XState's error status`);
    if (object.type === 'thread' && ![0, 8, 16, 32].includes(object.signals & 56))
      broken.push(`${object} has mixed signals`);
    if (object.type === 'thread' && object.process.isTerminated) broken.push(`${object} outlives its process`);
    if (object.type === 'process' && object.job.isTerminated) broken.push(`${object} outlives its job`);
    if (object.type !== 'job') continue;
    const { used, limits } = object.account;
    for (const [name, amount] of Object.entries(used))
      if (!(amount >= 0)) broken.push(`${object} uses ${amount} ${name}`);
    for (const name of ['processes', 'threads'])
      if (used[name] > limits[name]) broken.push(`${object} has too many ${name}`);
  }
  if (handles > core.open.handles) broken.push('handles are miscounted');
  return broken;
}

async function grind(seed, called) {
  const actors = new Set();
  const kernel = rawKernel({
    seed,
    inspect: ({ type, actorRef }) => type === '@xstate.actor' && actors.add(actorRef),
  });
  const runtime = runtimeOf(kernel);
  const broken = new Set();
  const { platform } = runtime.root;
  const { syscall } = platform;
  let calls = 0;
  platform.syscall = (thread, number, args) => {
    if (calls++ % 16 === 0) for (const claim of brokenInvariants(runtime)) broken.add(claim);
    called.add(NAMES[number]);
    return syscall(thread, number, args);
  };
  kernel.events$.subscribe(({ type, message }) => type === 'panic' && broken.add(message));

  const files = grindPrograms(seed, SIZE);
  const modules = { name: { echo: async (value) => value } };
  const { reason, message, stderr } = await finish(
    kernel.spawn({ source: OVERSEER, args: [SIZE.processes], files, modules }),
  );
  expect([...broken], `seed ${seed}`).toEqual([]);
  expect(`${message}${stderr}`, `seed ${seed}`).not.toMatch(/internal error/);
  expect(reason, `seed ${seed}: ${message}`).toBe('exited');
  expect(kernel.stats(), `seed ${seed}`).toMatchObject(NOTHING_LEFT);
  const alive = [...actors].filter((actor) => actor.getSnapshot().status !== 'done');
  expect(alive, `seed ${seed}`).toEqual([runtime.root.actor]);
  kernel.dispose();
}

test('random syscalls from several processes break nothing and leak nothing', { timeout: 0 }, async () => {
  const called = new Set();
  for (let seed = 1; seed <= SEEDS; seed++) await grind(seed, called);
  expect(NAMES.filter((name) => !called.has(name))).toEqual([]);
});
