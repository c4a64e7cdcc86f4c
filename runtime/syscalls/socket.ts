/** Unix sockets. These calls fail with Linux's errno, and with a status only where a right or a policy forbids them. */
import type { SocketType } from '../../machines/socket-end.js';
import { Handle } from '../kernel/handle.js';
import { SCHEDULING, SOCKET_LIMITS } from '../kernel/limits.js';
import { RIGHTS } from '../kernel/rights.js';
import { type Errno, Refusal, refuse, type Status } from '../kernel/status.js';
import type { Blocking } from '../kernel/wait.js';
import { accept, connect, createPair, disconnect, listen } from '../objects/socket/connections.js';
import { bind } from '../objects/socket/names.js';
import { getOption, ioctl, OPTIONS, setOption } from '../objects/socket/options.js';
import { adoptHandles, offerHandles } from '../objects/socket/passing.js';
import { eventSet, POLL_EVENTS, type PollEvent, poll } from '../objects/socket/poll.js';
import { receive } from '../objects/socket/receiving.js';
import { checkPacketConnection, send } from '../objects/socket/sending.js';
import { Socket } from '../objects/socket/socket.js';
import type { Results } from '../objects/task/platform.js';
import { withSecondTry } from '../objects/task/second-try.js';
import type { Thread } from '../objects/task/thread.js';
import {
  boolean,
  bound,
  bytes,
  type Field,
  handleValue,
  integerOr,
  number,
  optional,
  refine,
  text,
  timeout,
} from './parameters/basic.js';
import { either, list, map, record, showKey, table, tuple } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

const ERRNO_FOR: Partial<Record<Status, Errno>> = {
  BAD_HANDLE: 'EBADF',
  WRONG_TYPE: 'ENOTSOCK',
  NO_RESOURCES: 'EMFILE',
};

/** The handle table's refusals, in Linux's words. The job's policy sees them all the same. */
function inLinuxTerms(thread: Thread, error: unknown): unknown {
  if (!(error instanceof Refusal)) return error;
  if (error.status === 'BAD_HANDLE') thread.consultPolicy('BAD_HANDLE');
  if (error.status === 'WRONG_TYPE') thread.consultPolicy('WRONG_OBJECT');
  return new Refusal(ERRNO_FOR[error.status] ?? error.status, undefined, error.outOfHandles);
}

function translated<T>(thread: Thread, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw inLinuxTerms(thread, error);
  }
}

function* translatedWhileWaiting(thread: Thread, call: Blocking<void>): Blocking<Results> {
  try {
    yield* call;
  } catch (error) {
    throw inLinuxTerms(thread, error);
  }
}

const socket = (rights: number): Field<Handle<Socket>> =>
  refine(handleValue, (value, thread) => translated(thread, () => thread.process.table.get(value, Socket, rights)), {
    handle: Socket.name,
  });

function named<const Name extends string>(names: readonly Name[], otherwise: Errno): Field<Name> {
  return refine(text, (name) => (names.includes(name as Name) ? (name as Name) : refuse(otherwise)), { oneOf: names });
}

/** Text that the call judges itself. */
const usually = (names: readonly string[]): Field<string> => refine(text, (name) => name, { oneOf: names });

const type = refine(
  named(['stream', 'dgram', 'seqpacket', 'raw'], 'ESOCKTNOSUPPORT'),
  (name): SocketType => (name === 'raw' ? 'dgram' : name),
);
const name = refine(bytes, (value) => value, 'path');
const flag = optional(boolean);
const size = refine(bound, (value) => (value < 0 ? refuse('EINVAL') : value));
const optionName = usually(Object.keys(OPTIONS));
const claimedId = optional(integerOr('EPERM'));
const claim = record({ pid: claimedId, uid: claimedId, gid: claimedId });
const sendOptions = record({
  to: optional(name),
  handles: optional(list(handleValue)),
  credentials: optional(claim),
  dontwait: flag,
});
const receipt = record({
  from: optional(name),
  handles: optional(list(handleValue)),
  credentials: optional(table),
  truncated: flag,
  length: optional(size),
});
/** `a:send(b:recv(n))` hands over what `recv` said of the message. Of that, only the handles are sent on. */
const sendOptionsOrReceipt = refine(
  table,
  (given, thread): Partial<ReturnType<typeof sendOptions.parse>> => {
    if (!given.pairs.some(([key]) => showKey(key) === 'truncated')) return sendOptions.parse(given, thread);
    const { handles } = receipt.parse(given, thread);
    return handles?.length ? { handles } : {};
  },
  { either: [sendOptions.shape, receipt.shape] },
);
const receiveOptions = record({ peek: flag, waitall: flag, dontwait: flag });
const NO_OPTIONS = {};

const event = refine(named(Object.keys(POLL_EVENTS) as PollEvent[], 'EINVAL'), (each) => POLL_EVENTS[each]);
const listedEvents = list(event);
const flaggedEvents = refine(map(event, boolean), (set) =>
  [...set].flatMap(([bit, isWanted]) => (isWanted ? [bit] : [])),
);
/** One event's name, or a set or a list of them. */
const events = either(
  'string',
  event,
  refine(
    table,
    (given, thread) =>
      (given.list.length > 0 ? listedEvents : flaggedEvents).parse(given, thread).reduce((mask, bit) => mask | bit, 0),
    { either: [flaggedEvents.shape, listedEvents.shape] },
  ),
);

function prepareToCreate(thread: Thread, count: number): void {
  thread.requirePolicy('NEW_SOCKET');
  translated(thread, () => thread.process.table.requireRoom(count));
}

export const socketSyscalls: Family = {
  socket_create: syscall(
    [type],
    (thread, kind) => {
      prepareToCreate(thread, 1);
      return [thread.process.table.add(new Handle(new Socket(thread.process.job, kind)))];
    },
    SCHEDULING.taskCost / 2,
  ),

  socket_pair: syscall(
    [type],
    (thread, kind) => {
      prepareToCreate(thread, 2);
      return createPair(thread.process, kind).map((end) => thread.process.table.add(new Handle(end)));
    },
    SCHEDULING.taskCost,
  ),

  socket_close: syscall([handleValue], (thread, value) =>
    translated(thread, () => thread.process.table.remove(value)).close(),
  ),

  socket_bind: syscall([socket(RIGHTS.SET_PROPERTY), name], ({ process }, { object }, address) =>
    bind(process, object, address),
  ),

  socket_listen: syscall(
    [socket(RIGHTS.SET_PROPERTY), optional(bound, SOCKET_LIMITS.backlog)],
    ({ process }, { object }, backlog) => listen(process, object, backlog),
  ),

  socket_accept: syscall([socket(RIGHTS.READ)], (thread, listener) =>
    withSecondTry(thread, () =>
      accept(listener, (end) => translated(thread, () => thread.process.table.adopt([end])), thread.progress),
    ),
  ),

  socket_connect: syscall(
    [socket(RIGHTS.WRITE), name],
    (thread, end, address) => translatedWhileWaiting(thread, connect(thread.process, end, address, thread.progress)),
    SCHEDULING.taskCost / 2,
  ),

  socket_disconnect: syscall([socket(RIGHTS.WRITE)], (_, { object }) => disconnect(object)),

  socket_send: syscall(
    [socket(RIGHTS.WRITE), bytes, optional(sendOptionsOrReceipt)],
    function* (thread, end, content, options) {
      const { process, progress } = thread;
      if (!options) return [yield* send(process, end, content, NO_OPTIONS, progress)];
      const { to, dontwait, handles, credentials } = options;
      checkPacketConnection(end.object);
      const take =
        handles && progress.written === 0 ? translated(thread, () => offerHandles(process, handles)) : undefined;
      if (
        credentials &&
        ((credentials.pid ?? process.localPid) !== process.localPid || credentials.uid || credentials.gid)
      )
        refuse('EPERM');
      const takeHandles = take && ((): Handle[] => translated(thread, take));
      return [
        yield* send(process, end, content, { to, dontwait, takeHandles, signed: credentials !== undefined }, progress),
      ];
    },
  ),

  socket_receive: syscall(
    [socket(RIGHTS.READ), size, optional(receiveOptions)],
    function* (thread, end, most, options) {
      const { process, progress } = thread;
      const { bytes, length, from, handles, credentials } = yield* withSecondTry(thread, () =>
        receive(
          process,
          end,
          most,
          options ?? NO_OPTIONS,
          (cargo, peek) => translated(thread, () => adoptHandles(process.table, cargo, peek)),
          progress,
        ),
      );
      return [bytes, { from, handles, credentials, truncated: length > bytes.length, length }];
    },
  ),

  socket_shutdown: syscall([socket(RIGHTS.NONE), named(['r', 'w', 'rw'], 'EINVAL')], (_, end, how) => {
    const { object } = end.check(Socket, (how === 'w' ? 0 : RIGHTS.READ) | (how === 'r' ? 0 : RIGHTS.WRITE));
    if (how !== 'w') object.tell('shutRead');
    if (how !== 'r') object.tell('shutWrite');
  }),

  socket_set_blocking: syscall([socket(RIGHTS.SET_PROPERTY), boolean], (_, { object }, blocking) => {
    object.settings.blocking = blocking;
  }),

  socket_name: syscall([socket(RIGHTS.GET_PROPERTY)], (_, { object }) => [object.address.name]),

  socket_peer_name: syscall([socket(RIGHTS.GET_PROPERTY)], (_, { object }) => [
    (object.target ?? refuse('ENOTCONN')).address.name,
  ]),

  socket_get_option: syscall([socket(RIGHTS.GET_PROPERTY), optionName], (_, { object }, option) => [
    getOption(object, option),
  ]),

  socket_set_option: syscall(
    [socket(RIGHTS.SET_PROPERTY), optionName, either('boolean', boolean, number)],
    (_, { object }, option, value) => setOption(object, option, value),
  ),

  socket_ioctl: syscall([socket(RIGHTS.INSPECT), usually(['FIONREAD', 'TIOCOUTQ'])], (_, { object }, request) => [
    ioctl(object, request),
  ]),

  socket_events: syscall([socket(RIGHTS.WAIT)], (_, { object }) => [eventSet(object.signals)]),

  socket_poll: syscall([list(tuple(handleValue, events)), timeout], function* (thread, given, deadline) {
    if (given.length > SOCKET_LIMITS.pollItems) refuse('EINVAL');
    const { table } = thread.process;
    const items = given.map(([value, signals]) => ({
      handle: table.peek(value) && translated(thread, () => table.get(value, Socket, RIGHTS.WAIT)),
      signals,
    }));
    const found = yield* poll(items, deadline);
    return [found.map(eventSet), found.filter(Boolean).length];
  }),
};
