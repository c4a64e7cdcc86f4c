import { openPool, type Pool, type PoolOptions } from '../pool/pool.js';
import { thisMachine } from './start-thread.js';

export type * from '../pool/types.js';

/** Runs scripts on other threads, or on other machines. */
export function createPool(options: PoolOptions = {}): Promise<Pool> {
  return openPool(options, thisMachine(new URL('./pool-thread.js', import.meta.url)));
}
