import { getHeapStatistics } from 'node:v8';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { wasmEngine } from '../engines/wasm/index.js';
import { serveThread } from '../pool/worker/in-thread.js';

/** The heap's limit includes the young generation, and the thread's own code and messages need room too. */
const RESERVED_BYTES = 64 << 20;
/** Garbage may add a quarter, and V8 holds an array twice while it grows it by a half. */
const HEAP_BYTES_PER_CHARGED = 3;
const LEAST_CAPACITY = 4 << 20;

const capacity = Math.floor((getHeapStatistics().heap_size_limit - RESERVED_BYTES) / HEAP_BYTES_PER_CHARGED);
const port = parentPort as MessagePort;
const receive = serveThread(
  (message, transfer) => port.postMessage(message, transfer),
  async (name) => (name === 'wasm' ? wasmEngine() : undefined),
  Math.max(LEAST_CAPACITY, capacity),
);
// A rejection ends the thread, and its message reaches the callers.
port.on('message', (message) => receive(message as never));
