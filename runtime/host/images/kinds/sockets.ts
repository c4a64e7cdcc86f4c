/** Unix sockets. An end of the host's is saved as one that has been closed. */

import type { SocketEndContext } from '../../../../machines/socket-end.js';
import type { Handle } from '../../../kernel/handle.js';
import { ensure } from '../../../kernel/image/section.js';
import { SOCKET_LIMITS } from '../../../kernel/limits.js';
import { abstractNames, bindAbstract } from '../../../objects/socket/names.js';
import type { Address } from '../../../objects/socket/receive-queue.js';
import { Socket } from '../../../objects/socket/socket.js';
import { Job } from '../../../objects/task/job.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import { HANDLE, kind } from '../records.js';
import {
  amount,
  between,
  boolean,
  flag,
  list,
  natural,
  oneOf,
  optional,
  record,
  type Shaped,
  text,
  where,
} from '../shapes.js';
import { MESSAGE_FIELDS, restoreMessage, saveMessage } from './ipc.js';

const name = where<Uint8Array>((value) => value instanceof Uint8Array && value.length <= SOCKET_LIMITS.nameBytes);
const bufferSize = optional(between(SOCKET_LIMITS.leastReceiveBuffer, SOCKET_LIMITS.largestBuffer));

const OPEN = record({
  isNamed: flag,
  /** The job under whose root it has an abstract name. A name in the file system is its node's. */
  namedIn: optional(natural),
  backlog: optional(between(0, SOCKET_LIMITS.backlog)),
  pending: list(HANDLE),
  target: optional(natural),
  isReadShut: flag,
  isWriteShut: flag,
  isReset: flag,
  isAccepted: boolean,
  peerPid: optional(natural),
  wantedRoom: natural,
  /** A sender that has no name yet is known by its KoID, as a read reports the name that it has by then. */
  messages: list(record({ ...MESSAGE_FIELDS, from: name, sender: optional(natural), pid: optional(natural) })),
  settings: record({
    blocking: boolean,
    passCredentials: boolean,
    sendBuffer: bufferSize,
    receiveBuffer: bufferSize,
    lowWater: natural,
    sendTimeout: amount,
    receiveTimeout: amount,
    linger: optional(natural),
    flags: list(text),
  }),
});

const SOCKET = record({ kind: oneOf(['stream', 'dgram', 'seqpacket']), name, open: optional(OPEN) });

export const socketKind = kind(SOCKET, {
  save: (socket: Socket, picture) => ({
    kind: socket.kind,
    name: socket.address.name,
    open: socket.isHosts || socket.state === 'closed' ? undefined : saveOpen(socket, picture),
  }),

  restore({ kind, name, open }, builder, payer) {
    const socket = new Socket(payer, kind);
    socket.address.name = name;
    if (open) restoreOpen(socket, open, builder);
    else builder.later('release', () => ensure(socket.handles.size === 1, 'a closed socket has a handle'));
    return socket;
  },
});

/** What takes a search to find out, for all sockets at once. */
interface Directory {
  readonly namedIn: Map<Socket, Job>;
  readonly unnamed: Map<Address, Socket>;
}

const DIRECTORIES = new WeakMap<Picture, Directory>();

function directoryOf(picture: Picture): Directory {
  if (!DIRECTORIES.has(picture)) {
    const directory: Directory = { namedIn: new Map(), unnamed: new Map() };
    for (const job of picture.jobs.filter(({ hasMadeFiles }) => hasMadeFiles)) {
      for (const socket of abstractNames(job).values()) directory.namedIn.set(socket, job);
    }
    for (const { table } of picture.top.allProcesses()) {
      for (const [, { object }] of table.entries())
        if (object instanceof Socket && object.can('bind')) directory.unnamed.set(object.address, object);
    }
    DIRECTORIES.set(picture, directory);
  }
  return DIRECTORIES.get(picture) as Directory;
}

function saveOpen(socket: Socket, picture: Picture): Shaped<typeof OPEN> {
  const { queue, settings, target, isAccepted, peerPid, wantedRoom } = socket;
  const { named, readShut, writeShut, reset }: SocketEndContext = socket.actor.getSnapshot().context;
  const { namedIn, unnamed } = directoryOf(picture);
  return {
    isNamed: named || undefined,
    namedIn: namedIn.get(socket)?.localKoid,
    backlog: socket.state === 'listening' ? socket.backlog : undefined,
    pending: Array.from(socket.pending, (handle) => picture.handleOf(handle)),
    target: target && picture.koidOf(target),
    isReadShut: readShut || undefined,
    isWriteShut: writeShut || undefined,
    isReset: reset || undefined,
    isAccepted,
    peerPid,
    wantedRoom,
    messages: Array.from(queue, (message, at) => {
      const sender = unnamed.get(message.from);
      const bytes = message.bytes.subarray(at === 0 ? queue.offset : 0);
      return {
        ...saveMessage(message, picture),
        bytes,
        from: message.from.name,
        sender: sender && picture.koidOf(sender),
        pid: message.pid,
      };
    }),
    settings: {
      ...settings,
      linger: settings.linger === false ? undefined : settings.linger,
      flags: [...(settings.flags ?? [])],
    },
  };
}

function restoreOpen(socket: Socket, open: Shaped<typeof OPEN>, builder: Builder): void {
  const { settings, isAccepted, peerPid } = open;
  Object.assign(socket.settings, settings, {
    linger: settings.linger ?? false,
    flags: settings.flags.length > 0 ? new Set(settings.flags) : undefined,
  });
  Object.assign(socket, { isAccepted, peerPid });
  builder.later('fill', () => connect(socket, open, builder));
  builder.later('start', () => fill(socket, open, builder));
}

function connect(socket: Socket, { isNamed, namedIn, backlog, target }: Shaped<typeof OPEN>, builder: Builder): void {
  if (namedIn !== undefined) bindAbstract(abstractNames(builder.find(namedIn, Job)), socket, socket.address.name);
  if (isNamed) socket.tell('bind');
  if (backlog !== undefined) {
    socket.require('listen', 'EINVAL');
    socket.backlog = backlog;
    socket.tell('listen');
  }
  if (target === undefined) return;
  const other = builder.find(target, Socket);
  ensure(other.kind === socket.kind, 'two kinds of socket are connected');
  if (socket.kind === 'dgram') return socket.aimAt(other);
  if (socket.target === other) return;
  ensure(other !== socket && socket.can('connect') && other.can('connect'), 'a socket is connected twice');
  socket.aimAt(other);
  other.aimAt(socket);
}

function fill(socket: Socket, open: Shaped<typeof OPEN>, builder: Builder): void {
  for (const { from, sender, pid, ...message } of open.messages) {
    const address = sender === undefined ? { name: from } : builder.find(sender, Socket).address;
    restoreMessage(message, socket, builder, (each) => socket.queue.push({ ...each, from: address, pid }));
  }
  for (const saved of open.pending) {
    builder.find(saved.object, Socket);
    const handle = builder.handle(saved) as Handle<Socket>;
    socket.pending.push(handle);
    handle.enterQueue(socket);
  }
  if (open.isReadShut) socket.tell('shutRead');
  if (open.isWriteShut) socket.tell('shutWrite');
  if (open.isReset) socket.tell('peerDiscarded');
  socket.signalEvents();
  builder.later('listen', () => socket.wantRoom(open.wantedRoom));
}
