import { availableParallelism, totalmem } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Machine, StartThread } from '../pool/threads.js';

/** A job may really allocate up to twice what it is charged. */
const REAL_BYTES_PER_CHARGED = 2;

/** This machine, or the container on it. `entry` is the built pool-thread.ts. */
export function thisMachine(entry: URL): Machine {
  const start: StartThread = (receive, onDeath) => {
    // The host's own flags may not suit a thread, as --input-type does not.
    const worker = new Worker(entry, { execArgv: [] });
    worker.on('message', receive);
    worker.on('error', ({ message }) => onDeath(message));
    worker.on('exit', (status) => onDeath(`it exited with status ${status}`));
    return { post: (message, transfer) => worker.postMessage(message, transfer), terminate: () => worker.terminate() };
  };
  const bytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  return { start, cores: availableParallelism(), memory: bytes / REAL_BYTES_PER_CHARGED };
}
