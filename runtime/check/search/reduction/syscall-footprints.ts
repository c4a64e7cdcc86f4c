/**
 * What syscalls touch, where that is simple to say. A call that is not here may touch anything, so a new one is safe
 * without an entry. Kernel objects are known by KoID.
 */
import { File } from '../../../fs/file.js';
import { InputStream } from '../../../fs/input-stream.js';
import { OutputStream } from '../../../fs/output-stream.js';
import type { Arguments, View } from '../../../kernel/engine.js';
import type { KernelObject } from '../../../kernel/object.js';
import type { GuestObject } from '../../../kernel/values.js';
import { Channel } from '../../../objects/ipc/channel.js';
import { Event, EventPair } from '../../../objects/ipc/event.js';
import { Port } from '../../../objects/ipc/port.js';
import { Timer } from '../../../objects/ipc/timer.js';
import { Socket } from '../../../objects/socket/socket.js';
import { Process } from '../../../objects/task/process.js';
import { Thread } from '../../../objects/task/thread.js';
import { type Footprint, SharedState, tableOf } from './footprint.js';

/** `target` is the object behind the first argument. False if the call may touch anything after all. */
type Rule = (footprint: Footprint, thread: Thread, target: KernelObject | undefined, args: Arguments) => boolean;

const SIMPLE = [Channel, Event, EventPair, Port, Timer];

const isSimple = (object: KernelObject | undefined): object is KernelObject =>
  SIMPLE.some((kind) => object instanceof kind) ||
  ((object instanceof Thread || object instanceof Process) && object.state !== 'new');

/** The object behind a handle of the thread's. */
export const objectIn = ({ process }: Thread, handle: View | undefined): KernelObject | undefined =>
  handle?.type === 'userdata' ? process.table.peek((handle.value as GuestObject).id)?.object : undefined;

/** A table among the arguments may hold handles to pass on. */
const hasTable = (args: Arguments): boolean =>
  Array.from({ length: args.count }, (_, index) => args.type(index)).includes('table');

const nothing: Rule = () => true;

const using =
  (access: 'read' | 'write', thing: SharedState): Rule =>
  (footprint) => {
    footprint[access](thing);
    return true;
  };

const onTarget =
  (access: 'read' | 'write'): Rule =>
  (footprint, _, target) => {
    footprint[access](target?.koid ?? 0);
    return isSimple(target);
  };

const onPeer =
  (access: 'read' | 'write'): Rule =>
  (footprint, _, target, args) => {
    footprint[access](target?.koid ?? 0);
    footprint.write(target?.relatedKoid ?? 0);
    return (target instanceof Channel || target instanceof EventPair) && !hasTable(args);
  };

const onConnection: Rule = (footprint, _, target, args) => {
  if (!(target instanceof Socket) || target.kind === 'dgram' || !target.peer || hasTable(args)) return false;
  footprint.write(target.koid);
  footprint.write(target.peer.koid);
  return [...target.queue].every(({ handles }) => handles.length === 0);
};

const onEach: Rule = (footprint, thread, _, args) => {
  let left = 64;
  for (const [, item] of args.type(0) === 'table' ? (args.view?.(0).members() ?? []) : []) {
    const [first] = item.members();
    const object = objectIn(thread, first?.[1]);
    if (!isSimple(object) || left-- === 0) return false;
    footprint.read(object.koid);
  }
  return true;
};

const creation: Rule = (footprint, { process }, target) => {
  for (const thing of [SharedState.NAMES, tableOf(process), target?.koid ?? process.koid]) footprint.write(thing);
  return true;
};

function closing(footprint: Footprint, { process }: Thread, object: KernelObject | undefined): boolean {
  footprint.read(SharedState.NAMES);
  footprint.write(tableOf(process));
  // The host holds the first job, and nothing in a search reads from or writes to the standard streams' other ends.
  if (object === process.job.top) return true;
  if (object instanceof File) return object.stream instanceof OutputStream || object.stream instanceof InputStream;
  // Unread messages may hold handles, which close too.
  if (!isSimple(object) || (object instanceof Channel && object.unread > 0)) return false;
  // Closing a handle to a task that has started does nothing to the task.
  if (object instanceof Thread || object instanceof Process) return true;
  footprint.write(object.koid);
  if (object.peer) footprint.write(object.peer.koid);
  return true;
}

/** The step in which a thread is freed, and with the last one its process. */
export function reaping(footprint: Footprint, thread: Thread): boolean {
  const { process } = thread;
  footprint.read(SharedState.NAMES);
  footprint.read(process.job.koid);
  // While the first thread lives, the order in which others leave is nothing to the process.
  const first = process.threads.values().next().value;
  if (first?.isFirst && first !== thread && !first.isDying) {
    footprint.read(process.koid);
    return true;
  }
  footprint.write(process.koid);
  if (process.liveThreads.length > 1) return true;
  return [...process.table.entries()].every(([, { object }]) => closing(footprint, thread, object));
}

const ownEnd: Rule = (footprint, { process }) => {
  footprint.write(process.koid);
  return true;
};

const RULES = new Map<string, Rule>(
  Object.entries({
    // Time moves, and these settings change, only in steps that touch everything.
    calendar_now: nothing,
    clock_now: nothing,
    sleep: nothing,
    file_is_open: nothing,
    module_loading: nothing,
    file_flush: nothing,
    process_handles: nothing,
    check_choose: nothing,
    // No program can learn in which order the host gets its output.
    host_send: nothing,
    file_write: (_, __, target) => target instanceof File && target.stream instanceof OutputStream,
    channel_read: onTarget('write'),
    channel_receive: onTarget('write'),
    channel_write: onPeer('read'),
    channel_call: onPeer('write'),
    port_queue: onTarget('write'),
    port_wait: onTarget('write'),
    timer_set: onTarget('write'),
    timer_cancel: onTarget('write'),
    socket_send: onConnection,
    socket_receive: onConnection,
    object_signal: onTarget('write'),
    object_signal_peer: onPeer('read'),
    object_wait: onTarget('read'),
    object_wait_many: onEach,
    process_await: onTarget('read'),
    memory_load: using('read', SharedState.MEMORY),
    memory_read: using('read', SharedState.MEMORY),
    memory_store: using('write', SharedState.MEMORY),
    memory_write: using('write', SharedState.MEMORY),
    memory_exchange: using('write', SharedState.MEMORY),
    memory_compare_exchange: using('write', SharedState.MEMORY),
    memory_fetch_add: using('write', SharedState.MEMORY),
    futex_wait: using('write', SharedState.MEMORY),
    futex_wake: using('write', SharedState.MEMORY),
    channel_create: creation,
    event_create: creation,
    eventpair_create: creation,
    port_create: creation,
    timer_create: creation,
    handle_duplicate: creation,
    job_self: creation,
    job_spawn: creation,
    process_self: creation,
    thread_self: creation,
    thread_spawn: creation,
    handle_close: closing,
    process_exit: ownEnd,
    program_return: ownEnd,
    thread_exit: ownEnd,
  } satisfies Record<string, Rule>),
);

/** These may touch anything, but leave nothing behind that listens to signals or to the ends of tasks. */
const LEAVE_NO_LISTENER =
  /^(file_|script_|channel_|check_|socket_pair$|module_call$|handle_info$|thread_yield$|task_kill$)/;

export const mayLeaveListener = (name: string): boolean => !RULES.has(name) && !LEAVE_NO_LISTENER.test(name);

/** Adds what a call that is about to be made will touch. */
export function addCall(footprint: Footprint, { thread, name, target, args }: Syscall): void {
  footprint.read(tableOf(thread.process));
  if (!RULES.get(name)?.(footprint, thread, target, args)) footprint.isGlobal = true;
}

/** A call that is about to be made. */
export interface Syscall {
  readonly thread: Thread;
  readonly name: string;
  readonly target: KernelObject | undefined;
  readonly args: Arguments;
}
