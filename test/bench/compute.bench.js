/** Each program runs in a new Node, so that warming up counts. The start of Node and of the kernel does not. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { createKernel } from 'orrery-kernel';
import { wasmEngine } from 'orrery-kernel/wasm';
import { isChosen, LONG_ROUNDS, median, milliseconds, report, summarize } from './measure.js';

/** Scales at which `lua5.3` takes about a second. `BENCH_SCALE` multiplies them. */
const SCALES = {
  calls: 60,
  closures: 100,
  coroutines: 150,
  errors: 150,
  grid: 70,
  hashing: 80,
  inheritance: 70,
  json: 150,
  particles: 100,
  sorting: 100,
  strings: 130,
  trees: 100,
  varargs: 140,
};
/** Node's flags for each. Where code cannot be generated, the default engine interprets. */
const TIERS = { default: [], interpreted: ['--disallow-code-generation-from-strings'], wasm: [] };
const TARGETS = { default: { atMost: 0.9 }, interpreted: { atMost: 4 } };

const pathOf = (name) => fileURLToPath(new URL(`programs/${name}.lua`, import.meta.url));
const scaleOf = (name) => `${Math.ceil(SCALES[name] * (process.env.BENCH_SCALE ?? 1))}`;
const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8' });

async function measure(tier, name) {
  const kernel = createKernel({ engine: tier === 'wasm' ? await wasmEngine() : undefined });
  await kernel.spawn({ source: '' }).exited;
  const script = kernel.spawn({ source: readFileSync(pathOf(name), 'utf8'), args: [scaleOf(name)] });
  let output = '';
  script.stdout$.subscribe((text) => {
    output += text;
  });
  const time = await milliseconds(() => script.exited);
  console.log(JSON.stringify({ time, output }));
}

/** Each round runs `lua5.3` right before, as a shared machine's speed drifts. */
function ratioOf(tier, name) {
  const ratios = Array.from({ length: LONG_ROUNDS }, () => {
    const start = performance.now();
    const expected = run('lua5.3', pathOf(name), scaleOf(name));
    const native = performance.now() - start;
    const { time, output } = JSON.parse(run(process.execPath, ...TIERS[tier], process.argv[1], tier, name));
    if (output !== expected) throw new Error(`${tier} and lua5.3 disagree on ${name}: ${output}`);
    return time / native;
  });
  return median(ratios);
}

function compare() {
  const names = Object.keys(SCALES).filter(isChosen);
  for (const tier of process.env.BENCH_TIERS?.split(',') ?? Object.keys(TIERS)) {
    const { hashing, ...ratios } = Object.fromEntries(names.map((name) => [name, ratioOf(tier, name)]));
    const [unit, isDefault] = ['× `lua5.3`', tier === 'default'];
    if (Object.keys(ratios).length > 0) {
      const { mean, worst, each } = summarize(ratios);
      report(`Compute, geometric mean, ${tier}`, mean, unit, TARGETS[tier], each);
      if (isDefault) report('Compute, the worst program', ratios[worst], unit, { atMost: 2 }, worst);
    }
    if (hashing) report(`64-bit hashing, ${tier}`, hashing, unit, isDefault && { atMost: 8 });
  }
}

await (process.argv[2] ? measure(...process.argv.slice(2)) : compare());
