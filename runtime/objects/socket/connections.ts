/** Pairs, listening, connecting and accepting. Checks come in the order that Linux makes them. */

import type { SocketType } from '../../../machines/socket-end.js';
import { Handle } from '../../kernel/handle.js';
import { SOCKET_LIMITS } from '../../kernel/limits.js';
import { Progress } from '../../kernel/progress.js';
import { refuse } from '../../kernel/status.js';
import type { Blocking } from '../../kernel/wait.js';
import { CallWait, type SocketUser } from './call.js';
import { autobindForCredentials, checkName, findSocket, listensIn } from './names.js';
import { Socket } from './socket.js';

export function createPair({ job, localPid: pid }: SocketUser, type: SocketType): [Socket, Socket] {
  const ends: [Socket, Socket] = [new Socket(job, type), new Socket(job, type)];
  for (const [index, end] of ends.entries()) {
    end.peerPid = pid;
    end.aimAt(ends[1 - index]);
  }
  return ends;
}

export function listen({ job, localPid: pid }: SocketUser, socket: Socket, backlog: number): void {
  socket.require('listen', socket.kind === 'dgram' ? 'EOPNOTSUPP' : 'EINVAL');
  socket.backlog = backlog < 0 ? SOCKET_LIMITS.backlog : Math.min(backlog, SOCKET_LIMITS.backlog);
  socket.peerPid = pid;
  socket.tell('listen');
  listensIn(job).next(true);
}

/** A datagram socket that is connected takes nothing from a third. */
export function requireAcceptingPeer(sender: Socket, receiver: Socket): void {
  if (receiver.target && receiver.target !== sender) refuse('EPERM');
}

export function* connect(
  caller: SocketUser,
  through: Handle<Socket>,
  givenName: Uint8Array,
  progress = new Progress(),
): Blocking<void> {
  const socket = through.object;
  const name = checkName(givenName);
  autobindForCredentials(caller, socket);
  if (socket.kind === 'dgram') {
    const receiver = findSocket(caller, name, 'dgram');
    requireAcceptingPeer(socket, receiver);
    return socket.aimAt(receiver);
  }
  yield* new CallWait(through, 'sendTimeout', progress).persist('room in a backlog', () => {
    const listener = findSocket(caller, name, socket.kind);
    if (!listener.can('accept') || !listener.can('incoming')) refuse('ECONNREFUSED');
    if (listener.pending.length > listener.backlog) return listener;
    join(caller, socket, listener);
    return undefined;
  });
}

/** The server's end exists from now on, at the client's expense. Until it is accepted, the listener carries it. */
function join({ job, localPid: pid }: SocketUser, client: Socket, listener: Socket): void {
  client.require('connect', client.state === 'connected' ? 'EISCONN' : 'EINVAL');
  job.account.requireRoom('handles');
  const server = new Socket(job, client.kind);
  const handle = new Handle(server);
  handle.chargeTo(job.account);
  server.isAccepted = false;
  server.isHosts = listener.isHosts;
  server.address = listener.address;
  server.settings.passCredentials = listener.settings.passCredentials;
  server.peerPid = pid;
  client.peerPid = listener.peerPid;
  server.tell('bind');
  server.aimAt(client);
  client.aimAt(server);
  listener.pending.push(handle);
  listener.signalEvents();
  handle.enterQueue(listener);
}

/** `adopt` takes the new end's handle, or refuses, which leaves the connection in the queue. */
export function* accept<T>(
  through: Handle<Socket>,
  adopt: (handle: Handle<Socket>) => T,
  progress = new Progress(),
): Blocking<T> {
  const listener = through.object;
  listener.require('accept', listener.kind === 'dgram' ? 'EOPNOTSUPP' : 'EINVAL');
  const waiting = new CallWait(through, 'receiveTimeout', progress);
  let handle = listener.pending.peek();
  for (; !handle; handle = listener.pending.peek()) {
    if (waiting.mayWait && listener.isReadShut) refuse('EINVAL');
    if (!(yield* waiting.wait('a connection'))) refuse('EAGAIN');
  }
  const adopted = adopt(handle);
  listener.pending.shift();
  handle.object.isAccepted = true;
  listener.signalRoom();
  return adopted;
}

export function disconnect(socket: Socket): void {
  socket.require('disconnect', 'EINVAL');
  socket.aimAt(undefined);
}
