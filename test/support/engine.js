/** The engine that this run of the tests is for. `vitest.config.ts` has a project for each. */
export const engineName = process.env.ORRERY_TEST_ENGINE ?? 'fengari';

/** For `createKernel`; undefined is the default, fengari. */
export const engine = engineName === 'wasm' ? await (await import('orrery-kernel/wasm')).wasmEngine() : undefined;

const leaveOut = Object.assign(() => {}, { each: () => () => {} });

/** `test` or `describe` for what only fengari has. On wasm it defines nothing, so that a skip always means a gap. */
export const onlyFengari = (define) => (engineName === 'fengari' ? define : leaveOut);
