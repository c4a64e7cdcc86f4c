import { serveThread } from './in-thread.js';

const receive = serveThread(
  (message) => postMessage(message),
  async () => undefined,
);
addEventListener('message', ({ data }) => receive(data as never));
