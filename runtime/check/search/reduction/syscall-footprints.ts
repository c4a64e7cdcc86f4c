/**
 * What syscalls touch, where that is simple to say. A call that is not here may touch anything, so a new one is safe
 * without an entry. Kernel objects are known by KoID.
 */
import { File } from '../../../fs/file.js';
import { InputStream } from '../../../fs/input-stream.js';
import { OutputStream } from '../../../fs/output-stream.js';
import type { Arguments, View } from '../../../kernel/engine.js';
import type { KernelObject } from '../../../kernel/object.js';
import { SIGNALS } from '../../../kernel/signals.js';
import type { GuestObject } from '../../../kernel/values.js';
import { Channel } from '../../../objects/ipc/channel.js';
import { Event, EventPair } from '../../../objects/ipc/event.js';
import { Port } from '../../../objects/ipc/port.js';
import { Timer } from '../../../objects/ipc/timer.js';
import { rootVmar } from '../../../objects/memory/vmar.js';
import { Socket } from '../../../objects/socket/socket.js';
import { Process } from '../../../objects/task/process.js';
import { Thread } from '../../../objects/task/thread.js';
import { mix } from '../strategies/plan.js';
import { type Footprint, QueuePart, SharedState, tableOf, WHOLE } from './footprint.js';

/** `target` is the object behind the first argument. False if the call may touch anything after all. */
type Rule = (
  footprint: Footprint,
  thread: Thread,
  target: KernelObject | undefined,
  args: Arguments,
  introspects: boolean,
) => boolean;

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

const handleAt = (args: Arguments, index: number): number =>
  index < args.count && args.type(index) === 'userdata'
    ? ((args.view?.(index).value as GuestObject | undefined)?.id ?? WHOLE)
    : WHOLE;

const nothing: Rule = () => true;

const using =
  (access: 'read' | 'write', thing: SharedState): Rule =>
  (footprint) => {
    footprint[access](thing);
    return true;
  };

/** Mappings of one VMO share its words. So do its children, which count as introspection. */
const onWord =
  (access: 'read' | 'write'): Rule =>
  (footprint, { process }, _, args, introspects) => {
    const address = args.count > 0 && !introspects ? args.view?.(0).value : undefined;
    const mapping = typeof address === 'number' ? rootVmar(process).find(address) : undefined;
    footprint[access](
      SharedState.MEMORY,
      mapping ? mix(mapping.view.vmo.koid, mapping.offsetOf(address as number)) | 1 : WHOLE,
    );
    return true;
  };

const onPort: Rule = (footprint, _, target) => {
  footprint.write(target?.koid ?? 0, QueuePart.TAIL);
  return target instanceof Port;
};

const toPeer: Rule = (footprint, _, target, args) => {
  footprint.read(target?.koid ?? 0, QueuePart.LINK);
  footprint.write(target?.relatedKoid ?? 0, QueuePart.TAIL);
  return target instanceof Channel && !hasTable(args);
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
  footprint.read(tableOf(thread.process));
  for (const [, item] of args.type(0) === 'table' ? (args.view?.(0).members() ?? []) : []) {
    const [first] = item.members();
    const object = objectIn(thread, first?.[1]);
    if (!isSimple(object) || left-- === 0) return false;
    footprint.read(object.koid);
  }
  return true;
};

const creation: Rule = (footprint, { process }, target, _, introspects) => {
  footprint[introspects ? 'write' : 'read'](process.koid);
  if (target) footprint.write(target.koid);
  if (introspects) for (const thing of [SharedState.NAMES, tableOf(process)]) footprint.write(thing);
  return true;
};

/** It gives the handle that it gave before, unless that has been closed. */
const ownHandle: Rule = (footprint, thread, ...rest) => {
  footprint.read(tableOf(thread.process));
  return creation(footprint, thread, ...rest);
};

/** It takes handles, and the next PID. */
const spawning: Rule = (footprint, thread, job, args, introspects) => {
  for (const thing of [SharedState.NAMES, tableOf(thread.process)]) footprint.write(thing);
  footprint.read(job?.koid ?? 0);
  return creation(footprint, thread, introspects ? job : undefined, args, introspects);
};

const closingOne: Rule = (footprint, thread, target, args, introspects) => {
  if (introspects) footprint.read(SharedState.NAMES);
  footprint.write(tableOf(thread.process), handleAt(args, 0));
  return closing(footprint, thread, target);
};

function closing(footprint: Footprint, { process }: Thread, object: KernelObject | undefined): boolean {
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
export function reaping(footprint: Footprint, thread: Thread, introspects: boolean): boolean {
  const { process } = thread;
  if (introspects) footprint.read(SharedState.NAMES);
  footprint.read(process.job.koid);
  // While the first thread lives, the order in which others leave is nothing to the process.
  const first = process.threads.values().next().value;
  if (first?.isFirst && first !== thread && !first.isDying) {
    footprint.read(process.koid);
    return true;
  }
  footprint.write(process.koid);
  if (process.liveThreads.length > 1) return true;
  footprint.write(tableOf(process));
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
    module_call: using('write', SharedState.HOST),
    channel_read: onTarget('write'),
    channel_receive: onTarget('write'),
    channel_write: toPeer,
    channel_call: onPeer('write'),
    port_queue: onPort,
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
    memory_load: onWord('read'),
    memory_read: using('read', SharedState.MEMORY),
    memory_store: onWord('write'),
    memory_write: using('write', SharedState.MEMORY),
    memory_exchange: onWord('write'),
    memory_compare_exchange: onWord('write'),
    memory_fetch_add: onWord('write'),
    futex_wait: onWord('write'),
    futex_wake: onWord('write'),
    channel_create: creation,
    event_create: creation,
    eventpair_create: creation,
    port_create: creation,
    timer_create: creation,
    handle_duplicate: creation,
    job_self: ownHandle,
    job_spawn: spawning,
    process_self: ownHandle,
    thread_self: ownHandle,
    thread_spawn: creation,
    handle_close: closingOne,
    process_exit: ownEnd,
    program_return: ownEnd,
    thread_exit: ownEnd,
  } satisfies Record<string, Rule>),
);

/** These may touch anything, but leave nothing behind that listens to signals or to the ends of tasks. */
const LEAVE_NO_LISTENER =
  /^(file_|script_|channel_|check_|call_|host_|vmo_|vmar_|(process_vmar|object_set_name|socket_pair|handle_info|thread_yield|task_kill)$)/;

export const hasRule = (name: string): boolean => RULES.has(name);

export const mayLeaveListener = (name: string): boolean => !RULES.has(name) && !LEAVE_NO_LISTENER.test(name);

/** Adds what a call that is about to be made will touch. */
export function addCall(footprint: Footprint, { thread, name, target, args }: Syscall, introspects: boolean): void {
  for (let index = 0; index < args.count; index++)
    if (args.type(index) === 'userdata') footprint.read(tableOf(thread.process), handleAt(args, index));
  if (!RULES.get(name)?.(footprint, thread, target, args, introspects)) footprint.isGlobal = true;
}

/** The KoID of the queue that a call puts into. */
export function queueFilledBy({ name, target }: Syscall): number | undefined {
  return name === 'port_queue' ? target?.koid : name === 'channel_write' ? target?.relatedKoid : undefined;
}

/** What a call waits for, with no timeout: something in a queue, or else the end of a task. */
export interface Awaited {
  readonly koid: number;
  readonly handle: number;
  readonly isQueue: boolean;
}

export function awaitedBy({ name, target, args }: Syscall): Awaited | undefined {
  const isQueue = name === 'port_wait' || name === 'channel_receive';
  const isTask = target instanceof Thread || target instanceof Process;
  const isJoin = name === 'object_wait' && isTask && args.count > 1 && args.view?.(1).value === SIGNALS.TERMINATED;
  const timeout = isJoin ? 2 : 1;
  if (!target || !(isQueue || isJoin || name === 'process_await')) return undefined;
  if (args.count > timeout && args.type(timeout) !== 'nil') return undefined;
  return { koid: target.koid, handle: handleAt(args, 0), isQueue };
}

/** A call that is about to be made. */
export interface Syscall {
  readonly thread: Thread;
  readonly name: string;
  readonly target: KernelObject | undefined;
  readonly args: Arguments;
}
