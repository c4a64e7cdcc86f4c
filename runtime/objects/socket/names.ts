/** Path names, which are nodes of the file system, and abstract names, which start with a zero byte. */
import { Subject } from 'rxjs';
import type { SocketType } from '../../../machines/socket-end.js';
import { type Path, resolvePath } from '../../fs/path.js';
import type { Volume } from '../../fs/volume.js';
import { decodeExactly, encode } from '../../kernel/bytes.js';
import { SOCKET_LIMITS } from '../../kernel/limits.js';
import type { Extension } from '../../kernel/object.js';
import { Refusal, refuse } from '../../kernel/status.js';
import type { Job } from '../task/job.js';
import type { SocketUser } from './call.js';
import type { Socket } from './socket.js';

/** What a socket node stands for. The node outlives the socket. */
export interface Endpoint {
  socket: Socket | undefined;
}

interface Registry {
  /** Abstract names go with the volume at `/`, so a child job that is not given that mount has names of its own. */
  readonly abstract: WeakMap<Volume, Map<string, Socket>>;
  readonly listens: Subject<true>;
}

const REGISTRY: Extension<Job, Registry> = { create: () => ({ abstract: new WeakMap(), listens: new Subject() }) };

const AUTOBIND_NAMES = 1 << 20;

/** Fires when a socket starts to listen anywhere in the same top-level job. */
export const listensIn = (job: Job): Subject<true> => job.top.extension(REGISTRY).listens;

export function abstractNames(job: Job, root = job.files.locate([])[0]): Map<string, Socket> {
  const { abstract } = job.top.extension(REGISTRY);
  const names = abstract.get(root) ?? new Map<string, Socket>();
  abstract.set(root, names);
  return names;
}

/** Each type has names of its own. */
const keyOf = (type: SocketType, name: Uint8Array): string => `${type}${String.fromCharCode(...name)}`;

const isAbstract = (name: Uint8Array): boolean => name[0] === 0;

const pathOf = ({ directory }: SocketUser, name: Uint8Array): Path =>
  resolvePath(directory, decodeExactly(name) ?? refuse('EINVAL'));

/** A path ends at its first zero byte, as a C string does. */
export function checkName(name: Uint8Array): Uint8Array {
  if (name.length === 0 || name.length > SOCKET_LIMITS.nameBytes) refuse('EINVAL');
  const end = name.indexOf(0);
  return end > 0 ? name.slice(0, end) : name;
}

/** The socket that has bound a name. */
export function findSocket(caller: SocketUser, name: Uint8Array, type: SocketType): Socket {
  const { job } = caller;
  if (isAbstract(name)) return abstractNames(job).get(keyOf(type, name)) ?? refuse('ECONNREFUSED');
  const path = pathOf(caller, name);
  if (job.files.stat(path).type !== 'socket') refuse('ECONNREFUSED');
  const [volume, inner] = job.files.locate(path);
  const socket = (volume.endpoint?.(inner) as Endpoint | undefined)?.socket ?? refuse('ECONNREFUSED');
  return socket.kind === type ? socket : refuse('EPROTOTYPE');
}

/** An empty name asks for one to be picked. */
export function bind(caller: SocketUser, socket: Socket, name: Uint8Array): void {
  if (name.length === 0) autobind(caller, socket);
  else if (isAbstract(name)) bindAbstract(abstractNames(caller.job), socket, checkName(name));
  else bindPath(caller, socket, checkName(name));
}

/** Credentials are of little use without a name to answer to, so Linux gives one to a socket that asks for them. */
export function autobindForCredentials(caller: SocketUser, socket: Socket): void {
  if (socket.settings.passCredentials) autobind(caller, socket);
}

function autobind(caller: SocketUser, socket: Socket): void {
  if (!socket.can('bind')) return;
  const names = abstractNames(caller.job);
  const first = socket.core.choices.random();
  for (let tried = 0; tried < AUTOBIND_NAMES; tried++) {
    const name = encode(`\0${((first + tried) % AUTOBIND_NAMES).toString(16).padStart(5, '0')}`);
    if (names.has(keyOf(socket.kind, name))) continue;
    bindAbstract(names, socket, name);
    return;
  }
  refuse('ENOSPC');
}

export function bindAbstract(names: Map<string, Socket>, socket: Socket, name: Uint8Array): void {
  socket.require('bind', 'EINVAL');
  const key = keyOf(socket.kind, name);
  if (names.has(key)) refuse('EADDRINUSE');
  names.set(key, socket);
  giveName(socket, name, () => names.delete(key));
}

function bindPath(caller: SocketUser, socket: Socket, name: Uint8Array): void {
  const { files, account } = caller.job;
  const path = pathOf(caller, name);
  if (exists(caller.job, path)) refuse('EADDRINUSE');
  // A missing folder is reported before anything else that is wrong.
  files.stat(path.slice(0, -1));
  const [volume, inner] = files.locate(path);
  if (!volume.writable) refuse('EROFS');
  if (!volume.makeSocket) refuse('EPERM');
  socket.require('bind', 'EINVAL');
  const endpoint: Endpoint = { socket: undefined };
  volume.makeSocket(inner, endpoint, account);
  bindEndpoint(endpoint, socket, name);
}

export function bindEndpoint(endpoint: Endpoint, socket: Socket, name: Uint8Array): void {
  endpoint.socket = socket;
  giveName(socket, name, () => {
    endpoint.socket = undefined;
  });
}

function exists({ files }: Job, path: Path): boolean {
  try {
    files.stat(path);
    return true;
  } catch (error) {
    if (error instanceof Refusal && error.status === 'ENOENT') return false;
    throw error;
  }
}

function giveName(socket: Socket, name: Uint8Array, unbind: () => void): void {
  socket.address.name = name;
  socket.unbind = unbind;
  socket.tell('bind');
}

/** Removes the node that `socket` made, unless it has gone or been replaced. */
export function unlink(caller: SocketUser, socket: Socket): void {
  const { name } = socket.address;
  try {
    if (isAbstract(name) || findSocket(caller, name, socket.kind) !== socket) return;
    caller.job.files.remove(pathOf(caller, name));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
}
