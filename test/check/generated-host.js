import { setImmediate as nextTurn } from 'node:timers/promises';
import { createRandom } from '../../runtime/kernel/random.ts';
import { GrindingHost } from '../safety/boundary/host.js';
import { FUNCTIONS, rudeScript } from '../safety/boundary/scripts.js';

const BUDGET = 1e5;

/** The boundary grinder's host and scripts, with one script in each job, so that checkpoints can be taken. */
export async function grind(kernel, seed, afterAction) {
  const next = createRandom(seed);
  const random = { below: (count) => next() % count, pick: (list) => list[next() % list.length] };
  const host = new GrindingHost(new Set(), BUDGET);
  for (let count = 1 + random.below(3); count > 0; count--) {
    const options = {
      classes: host.classes,
      values: { functions: random.below(4) > 0 },
      source: rudeScript(random),
      globals: { ...host.globals, own_index: host.instances.length },
      budget: { instructions: BUDGET },
    };
    const { classes, values, ...ownOptions } = options;
    host.instances.push(
      await (random.below(2) ? kernel.load(options) : kernel.createJob({ classes, values }).load(ownOptions)),
    );
  }
  const request = (call) => host.request(BUDGET, (token) => host.follow(() => call(random.pick(FUNCTIONS), token)));
  const within = (instance, options) => (name, token) =>
    instance.within({ ...options, context: host.context() }).call(name, token);
  const actions = [
    (instance) => request(instance.call),
    (instance) => request(instance.call),
    (instance) => request(instance.callSync),
    (instance) => request(within(instance, { seconds: 0.003 })),
    (instance) => request(within(instance, { signal: host.controller.signal })),
    (instance) => instance.send({ list: [1, 'two'] }),
    (instance) => instance.queueEvent('event', 1),
    (instance) => setImmediate(instance.suspend().close),
    () => host.emit(),
    () => host.abort(),
    () => [...host.callbacks].at(-1)?.release(),
  ];
  for (let step = 0; step < 40; step++) {
    random.pick(actions)(random.pick(host.instances));
    for (let turns = random.pick([0, 0, 1, 5]); turns > 0; turns--) await nextTurn();
    afterAction?.(step);
  }
  host.drain();
  for (let turns = 0; turns < 20; turns++) await nextTurn();
  kernel.dispose();
}
