import { monitorEventLoopDelay, PerformanceObserver } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { createKernel } from 'orrery-kernel';
import { runawayPrograms } from '../support/runaway-programs.js';
import { engines, figure, isChosen, report } from './measure.js';

const WIDE_STEPS = {
  'a huge pattern set': {
    source: 'local set, s = "[" .. ("a"):rep(2e7) .. "]", ("b"):rep(100) while true do s:find(set) end',
  },
  'a wide message': { source: 'local t = {} for i = 1, 49000 do t["k" .. i] = i end while true do host.send(t) end' },
  ...Object.fromEntries(
    Object.entries({
      tables: '{}',
      'accented strings': '("é"):rep(50) .. i',
      'binary strings': '"\\255" .. i',
      functions: 'function() return i end',
    }).map(([kind, item]) => [
      `a wide echo of ${kind}`,
      {
        source: `local t = {} for i = 1, 99000 do t[i] = ${item} end while true do echo(t) end`,
        globals: { echo: (value) => value },
      },
    ]),
  ),
  'uncaught recursion': { source: 'local function f() return 1 + f() end f()' },
  'a growing list': { source: 'local t = {} for i = 1, 1e9 do t[i] = i end' },
  'a long queue': {
    source: 'local t = {} for i = 1, 1e9 do t[i] = i if i > 480000 then t[i - 480000] = nil end end',
  },
  'a large cache with string keys': {
    source: 'local t = {} for i = 1, 1e9 do t["k" .. i] = i t["k" .. i - 700000] = nil end',
  },
  'a large cache with number keys': { source: 'local t = {} for i = 1, 1e9 do t[-i] = i t[1400000 - i] = nil end' },
  'a list with gaps': { source: 'local t = {} for i = 2, 1e9, 2 do t[i] = i end' },
  'tables as keys': { source: 'local t = {} for i = 1, 1e9 do t[{}] = i end' },
  'many finalizers': {
    source: 'local t, meta = {}, { __gc = true } for i = 1, 1e9 do t[i] = setmetatable({}, meta) end',
  },
  'many addresses': { source: 'local t = {} for i = 1, 1e9 do t[i] = {} tostring(t[i]) end' },
  'many weak keys': {
    source: `local weak, last = setmetatable({}, { __mode = "k" }), {} local first = { { last } }
      while first do local key = {} weak[last] = key last = key end`,
  },
  'many different strings': { source: 'local t = {} for i = 1, 1e9 do t[i] = "a longer text " .. i end' },
  'many shapes': {
    source: `local t = {} for i = 1, 1e9 do
      t[i] = load(("return { a%d = 1, b = 1, c = 1, d = 1, e = 1, f = 1, g = 1, h = 1, i = 1, j = 1 }"):format(i))() end`,
  },
  'a huge key': {
    source: 'local a, b = ("x"):rep(5e7), ("x"):rep(5e7) local t = { [a] = 1 } while true do local _ = t[b] end',
  },
  'a huge key along __index': {
    source: `local half, t = ("x"):rep(4e6), {} local a, b = half .. "a" .. half, half .. "b" .. half
      for _ = 1, 100 do t = setmetatable({ [a] = 1 }, { __index = t }) end while true do local _ = t[b] end`,
  },
  'tracebacks of the deepest stack': {
    source: 'local function f() return 1 + f() end while true do xpcall(f, debug.traceback) end',
  },
};

/** Until it is called, the answer watches for the longest stall of the event loop, less JavaScript's collections in it. */
function watchStalls() {
  const stalls = [];
  const collections = [];
  const observer = new PerformanceObserver((list) => collections.push(...list.getEntries()));
  observer.observe({ entryTypes: ['gc'] });
  let last = performance.now();
  const timer = setInterval(() => {
    const now = performance.now();
    if (now - last > 5) stalls.push([last, now]);
    last = now;
  }, 1);
  const own = ([from, to]) =>
    collections.reduce(
      (left, { startTime, duration }) =>
        left - Math.max(0, Math.min(to, startTime + duration) - Math.max(from, startTime)),
      to - from,
    );
  return () => {
    clearInterval(timer);
    collections.push(...observer.takeRecords());
    observer.disconnect();
    return Math.max(0, ...stalls.map(own));
  };
}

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
  const longestStall = watchStalls();
  const start = performance.now();
  await disturb(kernel);
  // A stall shows only once the loop has come round again.
  await sleep(12);
  delays.disable();
  kernel.dispose();
  return {
    p99: delays.percentile(99) / 1e6,
    worst: delays.max / 1e6,
    own: longestStall(),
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
  for (const [title, { source, globals }] of Object.entries({ ...runawayPrograms, ...WIDE_STEPS })) {
    if (!isChosen(title)) continue;
    globalThis.gc();
    const seen = await observe(engine, async (kernel) => {
      const { reason, message } = await kernel.spawn({
        source,
        globals,
        limits: { seconds: 2 * (process.env.BENCH_SCALE ?? 1) },
      }).exited;
      if (reason === 'exited') throw new Error(`${title} was not stopped: ${message}`);
    });
    cases.push({ title, ...seen });
    if (process.env.BENCH_VERBOSE) console.log(name, title, seen);
  }
  const [worst] = cases.toSorted((a, b) => b.worst - a.worst);
  const [longest] = cases.toSorted((a, b) => b.own - a.own);
  const [slowest] = cases.toSorted((a, b) => a.rate - b.rate);
  report(`Worst event-loop delay in ${cases.length} runaway cases, ${name}`, worst.worst, 'ms', undefined, worst.title);
  report(`The same without JavaScript's collector, ${name}`, longest.own, 'ms', { atMost: 50 }, longest.title);
  report(
    `A 5 ms sleeper beside them, at worst, ${name}`,
    slowest.rate,
    'wakes a second',
    { atLeast: 10 },
    slowest.title,
  );
}
