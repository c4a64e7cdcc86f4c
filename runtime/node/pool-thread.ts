import { type MessagePort, parentPort } from 'node:worker_threads';
import { wasmEngine } from '../engines/wasm/index.js';
import { serveThread } from '../pool/in-thread.js';

const port = parentPort as MessagePort;
const receive = serveThread(
  (message) => port.postMessage(message),
  async (name) => (name === 'wasm' ? wasmEngine() : undefined),
);
// A rejection ends the thread, and its message reaches the callers.
port.on('message', (message) => receive(message as never));
