import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type RawData, type WebSocket, WebSocketServer } from 'ws';
import type { Runtime } from '../../host/runtime.js';
import type { Rewinder } from '../debug/rewinder.js';
import { Probe } from '../probe/probe.js';
import { ViewerConnection } from '../probe/viewer-connection.js';
import { asRequest, REQUEST_BYTES } from '../protocol.js';
import { AccessGuard } from './access-guard.js';
import { serveEditor } from './editor-socket.js';
import { LegacyFeed } from './legacy-feed.js';
import { HEADERS, resource } from './page.js';
import type { InspectorOptions, InspectorServer } from './serve-inspector.js';

const LOOPBACK = '127.0.0.1';
const UNREAD_BYTES = 16 << 20;
const CLOSE_POLICY_VIOLATION = 1008;

const pathOf = ({ url = '' }: IncomingMessage): string => url.split('?')[0] ?? '';

function parse(data: RawData): { readonly type?: unknown } | undefined {
  try {
    return JSON.parse(data.toString());
  } catch {
    return undefined;
  }
}

function serveViewer(socket: WebSocket, probe: Probe): void {
  const connection = new ViewerConnection(probe, (update) => socket.send(JSON.stringify(update)));
  socket.on('close', () => connection.close());
  socket.on('message', (data) => {
    const request = asRequest(parse(data));
    if (!request) socket.close(CLOSE_POLICY_VIOLATION, 'not a request of the viewer');
    // A viewer that asks again without having read its last answer would make answers pile up.
    else if (socket.bufferedAmount > UNREAD_BYTES) socket.terminate();
    else connection.receive(request);
  });
}

/** A receiver may also ask to send an actor an event. That is ignored: only the kernel knows what is safe to send. */
function serveReceiver(socket: WebSocket, probe: Probe): void {
  let feed: LegacyFeed | undefined;
  socket.on('close', () => feed?.close());
  socket.on('message', (data) => {
    if (parse(data)?.type === 'xstate.inspecting') feed ??= new LegacyFeed(probe, socket);
  });
}

function serveAdapter(socket: WebSocket, probe: Probe): void {
  const receive = serveEditor(socket, probe);
  socket.on('message', (data) =>
    socket.bufferedAmount > 4 * UNREAD_BYTES ? socket.terminate() : receive(parse(data)),
  );
}

const SERVICES = new Map([
  ['/viewer', serveViewer],
  ['/editor', serveAdapter],
]);

function respond(request: IncomingMessage, response: ServerResponse, gate: AccessGuard): void {
  const objection = gate.reasonToRefuse(request);
  const found = objection ? undefined : resource(pathOf(request), gate.token);
  const { type, body } = found ?? { type: 'text/plain', body: `${objection ?? 'there is no such page'}\n` };
  response.writeHead(found ? 200 : objection ? 403 : 404, { ...HEADERS, 'content-type': `${type}; charset=utf-8` });
  response.end(body);
}

async function listen(server: Server, port: number): Promise<number> {
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'it is in use; choose another, or 0 for any free one' : message;
    throw Object.assign(new Error(`the inspector cannot listen on port ${port}: ${reason}`, { cause }), { code });
  }
}

export async function startServer(
  subject: Runtime | Rewinder,
  { port = 0, origins = [] }: InspectorOptions,
): Promise<InspectorServer & { readonly probe: Probe }> {
  const gate = new AccessGuard(origins);
  const server = createServer((request, response) => respond(request, response, gate));
  const boundPort = await listen(server, port);
  const probe = new Probe(subject);
  const sockets = new WebSocketServer({ noServer: true, maxPayload: REQUEST_BYTES });
  server.on('upgrade', (request, connection, head) => {
    connection.on('error', () => connection.destroy());
    if (gate.reasonToRefuse(request)) {
      connection.end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n', () => connection.destroy());
      return;
    }
    sockets.handleUpgrade(request, connection, head, (socket) => {
      socket.on('error', () => socket.terminate());
      (SERVICES.get(pathOf(request)) ?? serveReceiver)(socket, probe);
    });
  });
  const closed = new Promise<void>((resolve) => server.once('close', resolve));
  return {
    probe,
    url: `http://${LOOPBACK}:${boundPort}/?token=${gate.token}`,
    close() {
      if (!server.listening) return closed;
      probe.close();
      for (const socket of sockets.clients) socket.terminate();
      server.close().closeAllConnections();
      return closed;
    },
  };
}
