import { createKernel } from 'orrery-kernel';
import { LuaFactory } from 'wasmoon';
import { runBare } from './bare-fengari.js';
import { COMPUTE_PROGRAMS } from './compute-programs.js';
import { engines, figure, milliseconds, report, sideBySide } from './measure.js';

const { wasm } = await engines();
const factory = new LuaFactory();

async function onOrrery(source, engine) {
  const { code, message } = await createKernel({ engine }).spawn({ source }).exited;
  if (message) throw new Error(message);
  return code;
}

async function onWasmoon(source) {
  const state = await factory.createEngine();
  const result = state.doStringSync(source);
  state.global.close();
  return result;
}

for (const [name, source] of Object.entries(COMPUTE_PROGRAMS)) {
  const answers = new Set();
  const timed = (run) => () => milliseconds(async () => answers.add(await run()));
  const time = await sideBySide({
    bare: timed(() => runBare(source)),
    fengari: timed(() => onOrrery(source, undefined)),
    wasmoon: timed(() => onWasmoon(source)),
    wasm: timed(() => onOrrery(source, wasm)),
  });
  if (answers.size !== 1) throw new Error(`the peers disagree on ${name}: ${[...answers]}`);
  const row = (ours, peer, label, atMost) =>
    report(
      `Compute, ${name}, ${ours}`,
      time[ours] / time[peer],
      `× ${label}`,
      { atMost },
      `${figure(time[ours])} against ${figure(time[peer])} ms`,
    );
  row('fengari', 'bare', 'bare fengari', 1.2);
  row('wasm', 'bare', 'bare fengari', 0.2);
  row('wasm', 'wasmoon', 'bare wasmoon', 2);
}
