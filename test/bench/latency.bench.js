import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { createKernel } from 'orrery-kernel';
import { runawayPrograms } from '../support/runaway-programs.js';
import { engines, figure, report } from './measure.js';

const WIDE_STEPS = {
  'a huge pattern set': {
    source: 'local set, s = "[" .. ("a"):rep(2e7) .. "]", ("b"):rep(100) while true do s:find(set) end',
  },
  'a wide message': { source: 'local t = {} for i = 1, 49000 do t["k" .. i] = i end while true do host.send(t) end' },
  'uncaught recursion': { source: 'local function f() return 1 + f() end f()' },
  'a growing list': { source: 'local t = {} for i = 1, 1e9 do t[i] = i end' },
};

/** The delays of the host's event loop, and the beats of a well-behaved process, while `disturb` runs. */
async function observe(engine, disturb) {
  const kernel = createKernel({ engine });
  let beats = 0;
  const heart = kernel.spawn({ source: 'while true do require("zx").sleep(0.005) require("host").send(true) end' });
  heart.messages$.subscribe(() => beats++);
  await sleep(20);
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  await sleep(3);
  beats = 0;
  const start = performance.now();
  await disturb(kernel);
  // A stall shows only once the loop has come round again.
  await sleep(12);
  delays.disable();
  kernel.dispose();
  return {
    p99: delays.percentile(99) / 1e6,
    worst: delays.max / 1e6,
    rate: (1000 * beats) / (performance.now() - start),
  };
}

for (const [name, engine] of Object.entries(await engines())) {
  const crowd = await observe(engine, (kernel) => {
    for (let count = 0; count < 100; count++) kernel.spawn({ source: 'while true do end' });
    return sleep(5000);
  });
  const detail = `worst ${figure(crowd.worst)} ms; a sleeper woke ${figure(crowd.rate)} times a second`;
  report(`Event-loop delay beside 100 spinners, 99th percentile, ${name}`, crowd.p99, 'ms', { atMost: 10 }, detail);

  const cases = [];
  for (const [title, { source }] of Object.entries({ ...runawayPrograms, ...WIDE_STEPS })) {
    globalThis.gc();
    const seen = await observe(engine, async (kernel) => {
      const { reason, message } = await kernel.spawn({
        source,
        limits: { seconds: 2 * (process.env.BENCH_SCALE ?? 1) },
      }).exited;
      if (reason === 'exited') throw new Error(`${title} was not stopped: ${message}`);
    });
    cases.push({ title, ...seen });
    if (process.env.BENCH_VERBOSE) console.log(name, title, seen);
  }
  const [worst] = cases.toSorted((a, b) => b.worst - a.worst);
  const [slowest] = cases.toSorted((a, b) => a.rate - b.rate);
  report(
    `Worst event-loop delay in ${cases.length} runaway cases, ${name}`,
    worst.worst,
    'ms',
    { atMost: name === 'wasm' ? 150 : 50 },
    worst.title,
  );
  report(
    `A 5 ms sleeper beside them, at worst, ${name}`,
    slowest.rate,
    'wakes a second',
    { atLeast: 10 },
    slowest.title,
  );
}
