import { serveThread } from './worker/in-thread.js';

// A browser does not say how much memory a worker may have.
const receive = serveThread(
  (message, transfer) => postMessage(message, { transfer }),
  async () => undefined,
  Infinity,
);
addEventListener('message', ({ data }) => receive(data as never));
