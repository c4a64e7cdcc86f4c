/** Each program runs once in a new Node, so that warming up counts. The start of Node and of the kernel does not. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { createKernel } from 'orrery-kernel';
import { wasmEngine } from 'orrery-kernel/wasm';
import { figure, milliseconds, report } from './measure.js';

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
const TARGETS = { default: { atMost: 1 }, interpreted: { atMost: 4 } };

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

async function compare() {
  const native = {};
  for (const name of Object.keys(SCALES)) {
    native[name] = {};
    native[name].time = await milliseconds(() =>
      Object.assign(native[name], { output: run('lua5.3', pathOf(name), scaleOf(name)) }),
    );
  }
  for (const tier of process.env.BENCH_TIERS?.split(',') ?? Object.keys(TIERS)) {
    const ratios = Object.keys(SCALES).map((name) => {
      const { time, output } = JSON.parse(run(process.execPath, ...TIERS[tier], process.argv[1], tier, name));
      if (output !== native[name].output) throw new Error(`${tier} and lua5.3 disagree on ${name}: ${output}`);
      return { name, ratio: time / native[name].time };
    });
    const [hashing] = ratios.splice(
      ratios.findIndex(({ name }) => name === 'hashing'),
      1,
    );
    const mean = Math.exp(ratios.reduce((sum, { ratio }) => sum + Math.log(ratio), 0) / ratios.length);
    const worst = ratios.reduce((most, each) => (each.ratio > most.ratio ? each : most));
    const each = ratios.map(({ name, ratio }) => `${name} ${ratio.toFixed(1)}`).join(', ');
    const [unit, isDefault] = ['× `lua5.3`', tier === 'default'];
    report(`Compute, geometric mean, ${tier}`, mean, unit, TARGETS[tier], each);
    if (isDefault) report('Compute, the worst program', worst.ratio, unit, { atMost: 2.5 }, worst.name);
    report(
      `64-bit hashing, ${tier}`,
      hashing.ratio,
      unit,
      isDefault && { atMost: 8 },
      `\`lua5.3\` takes ${figure(native.hashing.time)} ms`,
    );
  }
}

await (process.argv[2] ? measure(...process.argv.slice(2)) : compare());
