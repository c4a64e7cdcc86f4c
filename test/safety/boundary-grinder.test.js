/** Generated hosts against generated rude scripts. Whatever the host's interface gains joins `ACTIONS` or boundary/host.js. */
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { createKernel } from 'orrery-kernel';
import { record } from 'orrery-kernel/check';
import { expect, onTestFinished, test } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { createRandom } from '../../runtime/kernel/random.ts';
import { replay } from '../check/support.js';
import { engine, engineName } from '../support/engine.js';
import { NOTHING_LEFT, testKernel } from '../support/kernel.js';
import { GrindingHost } from './boundary/host.js';
import { GrindingImages } from './boundary/images.js';
import { FUNCTIONS, rudeScript } from './boundary/scripts.js';

/** `GRIND_SEEDS=1000` grinds for longer, and `GRIND_FROM` says where to begin. */
const SEEDS = Number(process.env.GRIND_SEEDS ?? 30);
const FIRST_SEED = Number(process.env.GRIND_FROM ?? 1);
const STEPS = 25;
const BUDGETS = [3e4, 1e5, 4e5];
/** A run in which the kernel takes no step for so many turns of the event loop has stalled. */
const PATIENCE = 200;

/** What the host may do next, by the member of an instance that it uses. */
const ACTIONS = {
  call({ host, instance, budget, random }) {
    for (let count = random.pick([1, 1, 6]); count > 0; count--)
      host.request(budget, (token) => host.follow(() => instance.call(random.pick(FUNCTIONS), token)));
  },
  callSync: ({ host, instance, budget, random }) =>
    host.request(budget, (token) => host.follow(() => instance.callSync(random.pick(FUNCTIONS), token))),
  within({ host, instance, random }) {
    const instructions = random.pick(BUDGETS);
    const other = random.pick([{ signal: host.controller.signal }, { seconds: 0.003 }, { cpu: 0.005 }, { burst: 1e4 }]);
    const results = random.pick(['first', 'all']);
    host.request(instructions, (token) => {
      const callable = instance.within({ instructions, results, context: host.context(), ...other });
      const call = random.pick([callable.call, callable.call, callable.callSync]);
      void host.follow(() => call(random.pick(FUNCTIONS), token));
      if (other.signal && random.below(4) === 0) host.abort();
    });
  },
  has: ({ host, instance }) => host.follow(() => instance.has('f1')),
  reload: ({ host, instance, random }) =>
    host.follow(() => instance.reload({ source: rudeScript(random), forget: random.below(2) === 0 })),
  send: ({ instance }) => instance.send({ list: [1, 'two'] }),
  drained: ({ instance }) => instance.drained(),
  queueEvent: ({ instance }) => instance.queueEvent('event', 1),
  revoke: ({ host, instance }) => instance.revoke(host),
  suspend: ({ instance }) => setImmediate(instance.suspend().close),
  stats: ({ instance }) => instance.stats(),
  kill: ({ instance, random }) => random.below(10) === 0 && instance.kill(),
  pid: ({ host, instance, sender = instance, pid }) => host.follow(() => sender.callSync('signal', pid)),
  save: (subject) => subject.grindingImages.save(subject),
  pending: ({ host, instance }) => instance.pending.map(({ result }) => host.follow(() => result)),
  callback({ host, instance, budget, random }) {
    const id = random.pick([0, ...host.callbackIds.get(instance)]);
    host.request(budget, (token) =>
      host.follow(() => {
        const callback = host.look(instance.callback(id));
        host.seen.add('a callback by its id');
        return random.pick([callback, callback.sync])(token);
      }),
    );
  },
};
/** The same for the members of a kernel. */
const KERNEL_ACTIONS = {
  advance: ({ kernel, random }) => pass(kernel, random.pick([0, 0.001, 0.01]), random.pick([1, 1e4, 1e6])),
  restore: (subject) => subject.grindingImages.restore(subject),
  processes: ({ kernel }) => kernel.processes(),
};
const HOST_ACTIONS = [
  ({ host }) => host.emit(),
  ({ host }) => host.abort(),
  ({ host }) => [...host.callbacks].at(-1)?.release(),
];
/** These only watch, or belong to the sockets and devices that the syscall grinder covers. */
const OTHER_MEMBERS = 'stdout$ stderr$ messages$ state$ actor exited read connect listen devices'.split(' ');
/** These start, watch and end a run. A job's `load` stands for the first three. */
const OTHER_KERNEL_MEMBERS = 'spawn load evaluate createJob events$ faults$ stats dispose'.split(' ');

const IMAGE_OUTCOMES = [
  'a save',
  'a save that stops',
  'a restore',
  'a pending call',
  'a resumed call',
  'a restored object',
  'damaged',
];

function pass(kernel, seconds, instructions) {
  if (runtimeOf(kernel).core.clock.kind === 'manual') kernel.advance(seconds, { instructions });
}

function randomFrom(seed) {
  const next = createRandom(seed);
  const below = (count) => next() % count;
  return { below, pick: (list) => list[below(list.length)] };
}

/** Waits until every promise has settled, and the kernel has nothing left to do. */
async function settle(host, kernel) {
  const { scheduler, clock } = runtimeOf(kernel).core;
  for (
    let quiet = 0, steps = -1;
    quiet < (host.pending > 0 ? PATIENCE : 3);
    steps = scheduler.steps, await nextTurn()
  ) {
    quiet = scheduler.steps === steps && clock.timerCount === 0 ? quiet + 1 : 0;
    pass(kernel, 0.01, 1e5);
    if (quiet > 3) await sleep(1);
  }
  if (host.pending > 0) host.violations.push(`${host.pending} promises never settled`);
}

async function grind(seed, seen) {
  const random = randomFrom(seed);
  const isRecorded = seed % 3 === 0;
  const kernel = (isRecorded ? record : createKernel)({ clock: seed % 4 === 1 ? 'manual' : 'virtual', seed, engine });
  const host = new GrindingHost(seen, Math.max(...BUDGETS));
  kernel.events$.subscribe(({ type, message }) => (type === 'panic' ? host.violations.push(message) : seen.add(type)));
  try {
    const subjects = [];
    const grindingImages = new GrindingImages(host, random, kernel);
    host.useImages = (use, index) => grindingImages[use](subjects[index % subjects.length]);
    for (let count = 1 + random.below(3); count > 0; count--) {
      const budget = random.pick(BUDGETS);
      const jobOptions = {
        classes: host.classes,
        limits: { threads: random.pick([5, 1024]) },
        values: { functions: random.below(4) > 0 },
        timeZone: random.pick([undefined, 'Europe/Berlin']),
      };
      const job = kernel.createJob(jobOptions);
      // A script that shares its job cannot be saved, so most signal themselves.
      const source = 'function signal(pid) require("userland").signal(pid, "usr1") end';
      const sender = random.below(3) === 0 ? await job.load({ source }) : undefined;
      const ownOptions = {
        globals: { ...host.globals, own_index: subjects.length },
        budget: { instructions: budget },
        output: () => seen.add('output'),
      };
      const instance = await job.load({ ...ownOptions, source: rudeScript(random) });
      const [{ pid }, options] = [instance, { ...jobOptions, ...ownOptions }];
      host.adopt(instance, subjects.length);
      subjects.push({ host, random, kernel, instance, pid, sender, budget, job, options, grindingImages, images: [] });
    }
    const actions = [
      ...Object.values(ACTIONS),
      ...Object.values(KERNEL_ACTIONS),
      ...HOST_ACTIONS,
      ...Array(4).fill([ACTIONS.call, ACTIONS.within]).flat(),
      ...Array(2).fill([ACTIONS.save, KERNEL_ACTIONS.restore]).flat(),
    ];
    for (let step = 0; step < STEPS; step++) {
      random.pick(actions)(random.pick(subjects));
      for (let turns = random.pick([0, 0, 1, 5]); turns > 0; turns--) await nextTurn();
    }
    host.drain();
    grindingImages.drain();
    await settle(host, kernel);
    expect(host.violations).toEqual([]);
    for (const callback of host.callbacks) callback.release();
    for (const subject of subjects) await expectRecovery(subject);
    for (const each of subjects.flatMap(({ job, instance }) => [job, instance])) each.kill();
    await settle(host, kernel);
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  } finally {
    kernel.dispose();
  }
  if (isRecorded) await replay(kernel.trace());
}

/** The instance answers and handles signals, unless it has ended; and no call has left anything in the books. */
async function expectRecovery({ kernel, instance, sender, pid }) {
  const { ending } = instance.actor.getSnapshot().context;
  if (ending) return expect(ending.message ?? '').not.toMatch(/deadlock|memory|internal/);
  const calm = instance.within({ instructions: Infinity });
  expect(await calm.call('ping')).toBe('pong');
  const countHandled = () => {
    const count = calm.call('handled');
    pass(kernel, 2, 1e7);
    return count;
  };
  const handled = await countHandled();
  await (sender ?? calm).call('signal', pid);
  expect(await countHandled()).toBe(handled + 1);
  expect(instance.stats().threads).toBeLessThanOrEqual(2);
}

test('generated hosts and rude scripts break no promise of the boundary', { timeout: 0 }, async () => {
  const unhandled = [];
  const note = (error) => unhandled.push(error);
  process.on('unhandledRejection', note);
  onTestFinished(() => process.off('unhandledRejection', note));
  const seen = new Set();
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    await grind(seed, seen).catch((error) => {
      throw Object.assign(error, { message: `seed ${seed}: ${error.message}` });
    });
    expect(unhandled, `seed ${seed}`).toEqual([]);
  }
  const outcomes = [
    'a result',
    'a signal',
    'output',
    'call',
    'unhandled',
    'error',
    'instructions',
    'timeout',
    'aborted',
    'blocked',
    'unsavable',
    'foreign',
    'a bad image',
    'a callback by its id',
    ...(engineName === 'wasm' ? [] : IMAGE_OUTCOMES),
  ];
  const hostFunctions = Object.keys(new GrindingHost().globals).filter((name) => name !== 'violation');
  expect([...outcomes, ...hostFunctions].filter((each) => !seen.has(each))).toEqual([]);
});

test('the grinder uses every member of an instance and of a kernel', async () => {
  const kernel = testKernel();
  const members = Object.keys(await kernel.load({ source: '' }));
  expect(members.sort()).toEqual([...Object.keys(ACTIONS), ...OTHER_MEMBERS].sort());
  expect(Object.keys(kernel).sort()).toEqual([...Object.keys(KERNEL_ACTIONS), ...OTHER_KERNEL_MEMBERS].sort());
});
