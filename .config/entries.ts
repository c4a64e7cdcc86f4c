/** The package's entry points and their sources. `exports` in package.json names the same. */
export const entries: Record<string, string> = {
  check: 'runtime/check/index.ts',
  index: 'runtime/host/index.ts',
  inspect: 'runtime/inspect/index.ts',
  machines: 'machines/index.ts',
  node: 'runtime/node/index.ts',
  pool: 'runtime/node/pool.ts',
  wasm: 'runtime/engines/wasm/index.ts',
};
