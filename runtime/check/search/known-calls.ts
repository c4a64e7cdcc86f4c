/**
 * What syscalls touch, where that is simple to say. A call that is not here may touch anything, so a new one is safe
 * without an entry. Kernel objects are known by KoID.
 */
import { File } from '../../fs/file.js';
import { InputStream } from '../../fs/input-stream.js';
import { OutputStream } from '../../fs/output-stream.js';
import type { Arguments } from '../../kernel/engine.js';
import type { KernelObject } from '../../kernel/object.js';
import type { GuestObject } from '../../kernel/values.js';
import { Channel } from '../../objects/ipc/channel.js';
import { Event, EventPair } from '../../objects/ipc/event.js';
import { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import type { Footprint } from './footprint.js';

/** The next KoID, PID and handle value, and how much of a job's limits is left. */
export const NAMES = Symbol('names');

/** `target` is the object behind the first argument. False if the call may touch anything after all. */
type Rule = (footprint: Footprint, thread: Thread, target: KernelObject | undefined, args: Arguments) => boolean;

const isSimple = (object: KernelObject | undefined): object is KernelObject =>
  object instanceof Channel ||
  object instanceof Event ||
  object instanceof EventPair ||
  ((object instanceof Thread || object instanceof Process) && object.state !== 'new');

const nothing: Rule = () => true;

const onTarget =
  (access: 'read' | 'write'): Rule =>
  (footprint, _, target) => {
    footprint[access](target?.koid);
    return isSimple(target);
  };

const onPeer: Rule = (footprint, _, target) => {
  footprint.read(target?.koid);
  footprint.write(target?.relatedKoid);
  return target instanceof Channel || target instanceof EventPair;
};

const creation: Rule = (footprint, { process }, target) => {
  for (const thing of [NAMES, process.table, target?.koid ?? process.koid]) footprint.write(thing);
  return true;
};

function closing(footprint: Footprint, { process }: Thread, object: KernelObject | undefined): boolean {
  footprint.read(NAMES);
  footprint.write(process.table);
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
  footprint.read(NAMES);
  footprint.read(process.job.koid);
  footprint.write(process.koid);
  if (process.liveThreads.length > 1) return true;
  return [...process.table.entries()].every(([, { object }]) => closing(footprint, thread, object));
}

const ownEnd: Rule = (footprint, { process }) => {
  footprint.write(process.koid);
  return true;
};

const RULES: Readonly<Record<string, Rule>> = {
  // Time moves, and these settings change, only in steps that touch everything.
  calendar_now: nothing,
  clock_now: nothing,
  file_is_open: nothing,
  module_loading: nothing,
  file_flush: nothing,
  process_handles: nothing,
  // No program can learn in which order the host gets its output.
  host_send: nothing,
  file_write: (_, __, target) => target instanceof File && target.stream instanceof OutputStream,
  channel_read: onTarget('write'),
  channel_receive: onTarget('write'),
  channel_write: (footprint, thread, target, args) => args.count < 3 && onPeer(footprint, thread, target, args),
  object_signal: onTarget('write'),
  object_signal_peer: onPeer,
  object_wait: onTarget('read'),
  process_await: onTarget('read'),
  channel_create: creation,
  event_create: creation,
  eventpair_create: creation,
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
};

/** These may touch anything, but leave nothing behind that listens to signals or to the ends of tasks. */
const LEAVE_NO_LISTENER =
  /^(file_|script_|channel_|module_call$|handle_info$|object_wait_many$|sleep$|thread_yield$|task_kill$)/;

export const mayLeaveListener = (name: string): boolean => !Object.hasOwn(RULES, name) && !LEAVE_NO_LISTENER.test(name);

/** Adds what a call that is about to be made will touch. */
export function addCall(footprint: Footprint, thread: Thread, name: string, args: Arguments): void {
  const { table } = thread.process;
  const isHandle = args.count > 0 && args.type(0) === 'userdata';
  const target = isHandle ? table.peek((args.copy(0) as GuestObject).id)?.object : undefined;
  const rule = Object.hasOwn(RULES, name) ? RULES[name] : undefined;
  footprint.read(table);
  if (!rule?.(footprint, thread, target, args)) footprint.isGlobal = true;
}
