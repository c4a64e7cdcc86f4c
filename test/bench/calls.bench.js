import { createKernel } from 'orrery-kernel';
import { LuaFactory } from 'wasmoon';
import { figure, liveBytes, milliseconds, report, sideBySide } from './measure.js';

const factory = new LuaFactory();
const kernel = createKernel();

/** Each gives a function that calls the source's global `f` in a state of its own. */
const LOADERS = {
  async orrery(source) {
    const instance = await kernel.load({ source, budget: { instructions: 1e6 } });
    return (...args) => instance.callSync('f', ...args);
  },
  async wasmoon(source) {
    const state = await factory.createEngine();
    state.doStringSync(source);
    return state.global.get('f');
  },
};

const ORDERS = Array.from({ length: 50_000 }, (_, id) => ({
  id,
  cents: id % 977,
  country: id % 3 ? 'DE' : 'US',
  tags: ['a', 'b'],
}));

const WORK = {
  '`callSync` of a small function': {
    source: 'function f(a, b) return a + b end',
    states: 1,
    times: 50_000,
    step: ([f], at) => f(at, 1),
    atMost: 0.8,
  },
  'A frame of 200 entities': {
    source: `local x, y, heading = 0, 0, 0
      function f(dt) heading = heading + dt x, y = x + math.cos(heading) * dt, y + math.sin(heading) * dt return { x = x, y = y } end`,
    states: 200,
    times: 100,
    step: (all) => all.reduce((sum, f) => sum + f(0.016).x, 0),
  },
  'One of 50,000 records': {
    source: `function f(order) local cents = order.cents
      if order.country == "DE" then cents = cents * 119 // 100 end return { id = order.id, cents = cents + #order.tags } end`,
    states: 1,
    times: ORDERS.length,
    step: ([f], at) => f(ORDERS[at]).cents,
  },
};

for (const [name, { source, states, times, step, atMost = 1 }] of Object.entries(WORK)) {
  const [peers, sums] = [{}, {}];
  for (const [peer, load] of Object.entries(LOADERS)) {
    const functions = await Promise.all(Array.from({ length: states }, () => load(source)));
    sums[peer] = 0;
    peers[peer] = () =>
      milliseconds(() => {
        for (let at = 0; at < times; at++) sums[peer] += step(functions, at);
      });
  }
  const { orrery, wasmoon } = await sideBySide(peers);
  if (Math.abs(sums.orrery / sums.wasmoon - 1) > 1e-9) throw new Error(`the peers disagree on: ${name}`);
  const detail = `${figure((1000 * orrery) / times)} against ${figure((1000 * wasmoon) / times)} µs`;
  report(name, orrery / wasmoon, '× bare wasmoon', { atMost }, detail);
}

const echo = await LOADERS.orrery('function f(value) return value end');
const before = liveBytes();
for (let at = 0; at < 1e6; at++) echo(at);
report('Memory left by a million calls', (liveBytes() - before) / 1e6, 'MB', { atMost: 1 });

/** The time for a host function to await so many callbacks, most of which have to wait for a thread. */
async function queueOf(count) {
  const instance = await kernel.load({
    source: 'function f() each(function() require("zx").sleep(0.0001) end) end',
    globals: { each: (callback) => Promise.all(Array.from({ length: count }, () => callback())) },
    limits: { threads: 64 },
  });
  return milliseconds(() => instance.call('f'));
}
const queues = await sideBySide({ short: () => queueOf(3000), long: () => queueOf(30_000) }, 1);
report('A call in a queue of 30,000', queues.long / queues.short / 10, '× in one of 3,000', { atMost: 1.5 });
kernel.dispose();
