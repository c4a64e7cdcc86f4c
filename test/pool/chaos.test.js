/** Workers are killed, frozen and drained, and the broker is restarted, under load. `GRIND_SEEDS` sets how many runs. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createRandom } from '../../runtime/kernel/random.ts';
import { has } from '../support/packages.js';
import { connectTo, eventually, startBroker, startFleet, testPool } from './support.js';

const SEEDS = Array.from({ length: Number(process.env.GRIND_SEEDS ?? 1) }, (_, at) => at + 1);
const FLAGS = ['--grace', '5'];
const SOURCE = `local zx = require "zx"
  function run(id, pause, cargo)
    began(id)
    if pause > 0 then zx.sleep(pause) end
    return { id = each(function() return id end), cargo = cargo }
  end`;

function chance(seed) {
  const random = createRandom(seed);
  const below = (count) => Math.floor((random() / 2 ** 32) * count);
  return { below, pick: (items) => items[below(items.length)] };
}

/** Calls until it is stopped, and loads again when its instance has ended. */
async function keepCalling(pool, copies, { below, pick }, run) {
  const began = (id) => void run.calls[id].runs++;
  const options = { source: SOURCE, copies, globals: { began, each: (callback) => callback() } };
  async function callOnce(lua) {
    const record = { runs: 0 };
    const id = run.calls.push(record) - 1;
    const cargo = 'x'.repeat(pick([0, 0, 0, 0, 100, 200_000]));
    const terms = pick([{}, {}, { seconds: 0.2 }, { signal: AbortSignal.timeout(below(200)) }]);
    try {
      const result = await lua.within(terms).call('run', id, pick([0, 0, 0.02]), cargo);
      record.outcome = result.id === id && result.cargo === cargo ? 'ok' : 'wrong';
    } catch (error) {
      Object.assign(record, { outcome: error.reason ?? error.message, mayHaveRun: error.mayHaveRun });
    }
  }
  const calls = [];
  while (!run.isOver) {
    const lua = await pool.load(options).catch((error) => void expect(error.reason).toBe('lost'));
    let isAlive = lua !== undefined;
    void lua?.exited.then(() => (isAlive = false));
    do {
      if (isAlive) calls.push(callOnce(lua));
      await sleep(10 + below(30));
    } while (isAlive && !run.isOver);
  }
  await Promise.all(calls);
}

test.runIf(has('nats-server')).each(SEEDS)(
  'with the seed %i, every call settles, none runs twice, and nothing is left on the workers',
  async (seed) => {
    const fleet = await startFleet(FLAGS, FLAGS, FLAGS);
    const { workers } = fleet;
    const pools = [fleet.pool, await testPool({ nats: await connectTo(fleet.broker) })];
    const run = { calls: [], isOver: false };
    const loads = [undefined, 2, undefined, 3, undefined, undefined].map((copies, at) =>
      keepCalling(pools[at % 2], copies, chance(100 * seed + at), run),
    );
    const { below, pick } = chance(seed);
    const replace = async (signal) => {
      const [worker] = workers.splice(below(workers.length), 1);
      worker.child.kill(signal);
      workers.push(await fleet.add(...FLAGS));
      return worker;
    };
    const drained = [];
    const faults = [
      () => replace('SIGKILL'),
      async () => drained.push(await replace('SIGTERM')),
      async () => drained.push(await replace('SIGTERM')),
      async () => {
        const { child } = pick(workers);
        child.kill('SIGSTOP');
        // Too short to be noticed, or long enough to be given up.
        setTimeout(() => child.kill('SIGCONT'), pick([300, 6500]));
      },
      async () => {
        fleet.broker.child.kill('SIGKILL');
        await fleet.broker.done;
        fleet.broker = await startBroker('', fleet.broker.port);
      },
    ];
    const awaitProgress = () => {
      const from = run.calls.length + below(20);
      return eventually(() => run.calls.slice(from).filter(({ outcome }) => outcome === 'ok').length).toBeGreaterThan(
        10,
      );
    };
    await awaitProgress();
    while (faults.length > 0) {
      await faults.splice(below(faults.length), 1)[0]();
      await awaitProgress();
    }
    run.isOver = true;
    await Promise.all(loads);
    await Promise.all(pools.map((pool) => pool.close()));

    const isRight = ({ outcome, runs, mayHaveRun }) =>
      outcome === 'ok'
        ? runs === 1
        : ['lost', 'timeout', 'aborted'].includes(outcome) && mayHaveRun !== undefined && runs <= Number(mayHaveRun);
    expect(run.calls.filter((call) => !isRight(call))).toEqual([]);
    for (const worker of workers)
      await eventually(() => Promise.all(['scripts', 'script_memory_bytes'].map(worker.metric))).toEqual([0, 0]);
    for (const { done } of drained) expect((await done).status).toBe(0);
  },
);
