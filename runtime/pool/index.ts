/** Pools in a browser. runtime/node/pool.ts is the same for Node. */
import { openPool, type Pool, type PoolOptions } from './pool.js';
import type { StartThread } from './threads.js';

export type * from './types.js';

const startWebWorker: StartThread = (receive, onDeath) => {
  // Bundlers know this very expression.
  const worker = new Worker(new URL('./pool-web-worker.js', import.meta.url), { type: 'module' });
  worker.onmessage = ({ data }) => receive(data as never);
  worker.onerror = ({ message }) => onDeath(message ?? 'it could not be loaded');
  return { post: (message, transfer) => worker.postMessage(message, transfer), terminate: () => worker.terminate() };
};

/** Runs scripts on other threads, or on other machines. */
export async function createPool(options: PoolOptions = {}): Promise<Pool> {
  if (options.engine === 'wasm') throw new TypeError('options.engine can be wasm only in Node');
  return openPool(options, { start: startWebWorker, cores: navigator.hardwareConcurrency || 1, memory: Infinity });
}
