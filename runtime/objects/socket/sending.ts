/** Writing. Checks come in the order that Linux makes them. */

import { closeAll, type Handle } from '../../kernel/handle.js';
import { Progress } from '../../kernel/progress.js';
import { refuse } from '../../kernel/status.js';
import { deliver } from '../../kernel/traffic.js';
import type { Blocking } from '../../kernel/wait.js';
import { CallWait, type SocketUser } from './call.js';
import { requireAcceptingPeer } from './connections.js';
import { autobindForCredentials, checkName, findSocket } from './names.js';
import type { Socket } from './socket.js';

export interface SendOptions {
  readonly to?: Uint8Array | undefined;
  readonly dontwait?: boolean | undefined;
  /** Whether the writer's credentials go along even if neither end has asked for them. */
  readonly signed?: boolean;
  /** Gives the handles that go with the first byte. Called at most once, when nothing else can fail. */
  readonly takeHandles?: (() => readonly Handle[]) | undefined;
}

const NO_HANDLES: readonly Handle[] = [];

/** Gives the number of bytes sent. */
export function send(
  caller: SocketUser,
  through: Handle<Socket>,
  bytes: Uint8Array,
  options: SendOptions,
  progress = new Progress(),
): Blocking<number> {
  return (through.object.kind === 'stream' ? sendToStream : sendMessage)(caller, through, bytes, options, progress);
}

/** A seqpacket socket reports these faults before it looks at the message, or at what comes with it. */
export function checkPacketConnection(socket: Socket): void {
  if (socket.kind !== 'seqpacket') return;
  socket.reportReset();
  if (!socket.target) refuse('ENOTCONN');
}

function post(
  caller: SocketUser,
  sender: Socket,
  receiver: Socket,
  bytes: Uint8Array,
  { signed, takeHandles }: SendOptions,
): void {
  // Whoever accepts a connection may ask for credentials only then.
  const isAsked = sender.settings.passCredentials || receiver.settings.passCredentials || !receiver.isAccepted;
  const handles = takeHandles?.() ?? NO_HANDLES;
  deliver(receiver, {
    bytes,
    handles: receiver.isHosts ? NO_HANDLES : handles,
    from: sender.address,
    pid: signed || isAsked ? caller.localPid : undefined,
    payer: caller.job.account,
  });
  sender.wantRoom(1);
  // The host has no use for handles, and nobody should have to wait for it to read them.
  if (receiver.isHosts) closeAll(handles);
}

function* sendToStream(
  caller: SocketUser,
  through: Handle<Socket>,
  bytes: Uint8Array,
  options: SendOptions,
  progress: Progress,
): Blocking<number> {
  const socket = through.object;
  if (options.to?.length) refuse(socket.target ? 'EISCONN' : 'EOPNOTSUPP');
  const receiver = socket.target ?? refuse('ENOTCONN');
  let sent = progress.written;
  if (sent === 0) socket.require('send', 'EPIPE');
  const waiting = new CallWait(through, 'sendTimeout', progress, options.dontwait);
  let mayWait = waiting.mayWait;
  while (sent < bytes.length) {
    if (!socket.can('send') || !receiver.can('incoming')) return sent || refuse('EPIPE');
    const capacity = socket.capacityOf(receiver);
    const count = Math.min(bytes.length - sent, receiver.queue.room(capacity));
    // Cutting a string means copying it, so a write that would fit whole later waits for that instead.
    const prefersWhole = mayWait && count < bytes.length && bytes.length <= capacity / 2;
    if (count > 0 && !prefersWhole) {
      const part = count === bytes.length ? bytes : bytes.slice(sent, sent + count);
      post(caller, socket, receiver, part, sent === 0 ? options : { ...options, takeHandles: undefined });
      sent += count;
      progress.written = sent;
    } else if (mayWait) mayWait = yield* waiting.wait('room', receiver);
    else return sent || refuse('EAGAIN');
  }
  return sent;
}

function* sendMessage(
  caller: SocketUser,
  through: Handle<Socket>,
  bytes: Uint8Array,
  options: SendOptions,
  progress: Progress,
): Blocking<number> {
  const socket = through.object;
  checkPacketConnection(socket);
  const name = socket.kind === 'dgram' && options.to?.length ? checkName(options.to) : undefined;
  autobindForCredentials(caller, socket);
  if (bytes.length > socket.settings.largestMessage) refuse('EMSGSIZE');
  yield* new CallWait(through, 'sendTimeout', progress, options.dontwait).persist('room', () => {
    const receiver = findReceiver(caller, socket, name);
    if (socket.fits(bytes.length, receiver)) {
      post(caller, socket, receiver, bytes, options);
      return undefined;
    }
    if (receiver === socket.target) socket.wantRoom(bytes.length);
    return receiver;
  });
  return bytes.length;
}

function findReceiver(caller: SocketUser, socket: Socket, name: Uint8Array | undefined): Socket {
  socket.reportReset();
  socket.require('send', 'EPIPE');
  const receiver = name ? findSocket(caller, name, 'dgram') : (socket.target ?? refuse('ENOTCONN'));
  requireAcceptingPeer(socket, receiver);
  if (receiver.state === 'closed' && socket.kind === 'dgram') {
    socket.aimAt(undefined);
    refuse('ECONNREFUSED');
  }
  receiver.require('incoming', 'EPIPE');
  return receiver;
}
