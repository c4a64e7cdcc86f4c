/** What the benchmarks have in common. They run against the built package. */
import { createKernel } from 'orrery-kernel';
import { wasmEngine } from 'orrery-kernel/wasm';

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

/** Room for the large runs. Limits stay on: they are only raised. */
export const ROOMY = { memory: 8 * 2 ** 30, processes: 20_000 };

export const engines = async () => ({ fengari: undefined, wasm: await wasmEngine() });

/** Targets are for the default engine. */
export const targetFor = (name, target) => (name.includes('fengari') ? target : undefined);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** For programs that take seconds, in a new Node each. */
export const LONG_ROUNDS = Math.min(ROUNDS, 3);

/** Whether `BENCH_ONLY`, if it is set, lists a program. */
export const isChosen = (name) => process.env.BENCH_ONLY?.split(',').includes(name) ?? true;

/** Of ratios by name: their geometric mean, the name of the largest, and all of them as text. */
export function summarize(ratios) {
  const entries = Object.entries(ratios);
  return {
    mean: Math.exp(entries.reduce((sum, [, ratio]) => sum + Math.log(ratio), 0) / entries.length),
    worst: entries.toSorted(([, one], [, other]) => other - one)[0][0],
    each: entries.map(([name, ratio]) => `${name} ${ratio.toFixed(1)}`).join(', '),
  };
}

/** Runs the peers in turn, once to warm up and then `ROUNDS` times, and gives each one's median result. */
export async function sideBySide(peers, rounds = ROUNDS) {
  const results = Object.fromEntries(Object.keys(peers).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, peer] of Object.entries(peers)) {
      const result = await peer();
      if (round > 0) results[name].push(result);
    }
  }
  return Object.fromEntries(Object.entries(results).map(([name, values]) => [name, median(values)]));
}

export async function milliseconds(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** Runs a program in a new kernel, and gives the messages that it sent. `zx` and `host` are loaded. */
export async function runLua(source, { engine, ...options } = {}) {
  const kernel = createKernel({ engine });
  const script = kernel.spawn({ source: `local zx, host = require "zx", require "host" ${source}`, ...options });
  const messages = [];
  script.messages$.subscribe((message) => messages.push(message));
  const { reason, message } = await script.exited;
  kernel.dispose();
  if (reason !== 'exited') throw new Error(message);
  return messages;
}

/** Bytes that are really in use, in V8's heap and outside it. */
export function liveBytes() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

export const figure = (value) => (Math.abs(value) >= 100 ? value.toFixed(0) : value.toPrecision(3));

/** Prints a row of the table. `target` is `{ atMost }` or `{ atLeast }`, or absent for a figure that only informs. */
export function report(work, value, unit, target, detail = '') {
  const met = target && value <= (target.atMost ?? Infinity) && value >= (target.atLeast ?? -Infinity);
  const bound = target && (target.atMost === undefined ? `≥ ${target.atLeast}` : `≤ ${target.atMost}`);
  console.log(
    `| ${work} | ${figure(value)} ${unit} | ${target ? `${bound}: ${met ? 'met' : '**missed**'}` : ''} | ${detail} |`,
  );
}
