/** Joins an application through its inspector's server. */
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { type Emit, fail } from '../../inspect/editor/session.js';
import { REQUEST_BYTES } from '../../inspect/protocol.js';
import type { EditorMessage } from '../../inspect/server/editor-socket.js';
import type { Target } from './target.js';

/** In milliseconds. An application that is busy with its own work answers nothing. */
const PATIENCE = { connecting: 10_000, leaving: 1000 };

function socketUrl(url: string): URL {
  const address = URL.canParse(url.trim()) ? new URL(url.trim()) : undefined;
  const isLocal = address?.protocol === 'http:' && ['127.0.0.1', 'localhost'].includes(address.hostname);
  if (!isLocal || !address.searchParams.has('token'))
    fail('url must be the whole URL that serveInspector gave, such as http://127.0.0.1:4000/?token=...');
  // The server listens on IPv4 only, and localhost may mean IPv6.
  return Object.assign(address, { protocol: 'ws:', hostname: '127.0.0.1', pathname: '/editor', hash: '' });
}

async function connect(url: URL): Promise<WebSocket> {
  const socket = new WebSocket(url, { handshakeTimeout: PATIENCE.connecting });
  socket.on('error', () => socket.terminate());
  await once(socket, 'open').catch(({ code, message }: NodeJS.ErrnoException) => {
    const isRefused = message.endsWith(' 403');
    const reason = code === 'ECONNREFUSED' ? 'nothing listens there' : isRefused ? 'the token is wrong' : message;
    fail(`cannot attach to ${url.host}: ${reason}. The application gets a new URL each time it starts.`);
  });
  return socket;
}

export async function attach(url: string, emit: Emit): Promise<Target> {
  const socket = await connect(socketUrl(url));
  const waiting: { resolve(result: never): void; reject(error: Error): void }[] = [];
  const gone = (): Error => new Error('the application has gone');
  const closed = new Promise<void>((resolve) => socket.once('close', () => resolve()));
  socket.on('message', (data) => {
    const message: EditorMessage = JSON.parse(data.toString());
    if ('event' in message) emit(message.event, message.body);
    else if ('error' in message) waiting.shift()?.reject(new Error(message.error));
    else waiting.shift()?.resolve((message.result ?? undefined) as never);
  });
  void closed.then(() => {
    for (const { reject } of waiting.splice(0)) reject(gone());
    emit('terminated');
  });
  return {
    kind: 'attached',
    ask: (command, ...[args]) =>
      new Promise((resolve, reject) => {
        const request = JSON.stringify({ command, args });
        if (socket.readyState !== socket.OPEN) throw gone();
        if (Buffer.byteLength(request) > REQUEST_BYTES) fail(`a request may have at most ${REQUEST_BYTES} bytes`);
        waiting.push({ resolve, reject });
        socket.send(request);
      }),
    async end() {
      socket.close();
      await Promise.race([closed, sleep(PATIENCE.leaving)]);
    },
  };
}
