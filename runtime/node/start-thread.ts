import { Worker } from 'node:worker_threads';
import type { StartThread } from '../pool/threads.js';

/** `entry` is the built pool-thread.ts. */
export const threadsOf =
  (entry: URL): StartThread =>
  (receive, onDeath) => {
    // The host's own flags may not suit a thread, as --input-type does not.
    const worker = new Worker(entry, { execArgv: [] });
    worker.on('message', (message) => receive(message as never));
    worker.on('error', ({ message }) => onDeath(message));
    worker.on('exit', (status) => onDeath(`it exited with status ${status}`));
    return { post: (message) => worker.postMessage(message), terminate: () => worker.terminate() };
  };
