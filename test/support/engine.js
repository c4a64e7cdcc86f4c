import { createVmEngine } from '../../runtime/engines/vm/index.js';

/** `vitest.config.ts` has a project for each engine, and for each tier of the default one. */
const project = process.env.ORRERY_TEST_ENGINE ?? 'fengari';

const ENGINES = {
  fengari: () => undefined,
  interpreted: () => createVmEngine(Infinity),
  translated: () => createVmEngine(0),
  wasm: async () => (await import('orrery-kernel/wasm')).wasmEngine(),
};

export const engineName = project === 'wasm' ? 'wasm' : 'fengari';

/** For `createKernel`; undefined is the default. */
export const engine = await ENGINES[project]();

const leaveOut = Object.assign(() => {}, { each: () => () => {} });

/** `test` or `describe` for what only fengari has. On wasm it defines nothing, so that a skip always means a gap. */
export const onlyFengari = (define) => (engineName === 'fengari' ? define : leaveOut);
