/** The events of processes. Calls that take a PID refuse with ESRCH unless it is in the caller's job or below. */

import { SCHEDULING } from '../kernel/limits.js';
import type { Extension } from '../kernel/object.js';
import { replaysBefore } from '../kernel/scheduling/choices.js';
import { GuestError } from '../kernel/status.js';
import type { Result } from '../kernel/values.js';
import { type Blocking, YIELD } from '../kernel/wait.js';
import { DIALECTS, KERNEL_EVENTS, listenToNotices } from '../objects/posix/notices.js';
import { releasePins } from '../objects/task/entry.js';
import { broadcastEvent, EVENT_QUEUE, type ProcessEvent, postEvent } from '../objects/task/event-queue.js';
import type { Process } from '../objects/task/process.js';
import type { Thread } from '../objects/task/thread.js';
import {
  anything,
  oneOf,
  type Parameter,
  refine,
  requireFewArguments,
  rest,
  text,
  timeout,
} from './parameters/basic.js';
import { livePid } from './pids.js';
import { type Family, lookup, syscall } from './syscall.js';

/** The event that a thread took last. Its pins must last until the thread has the values. */
export const TAKEN: Extension<Thread, { event: ProcessEvent }> = {
  create: () => ({ event: [] }),
  dispose: ({ event }) => releasePins(event),
};

const BY_REFERENCE = ['table', 'function', 'thread'];

/** The remaining arguments, for a process: as they are if it shares the caller's heap, and otherwise as copies. */
const valuesFor: Parameter<(target: Process) => Result[]> = {
  shape: { rest: 'any' },
  read(args, first, thread) {
    requireFewArguments(args, first);
    return (target) => {
      // A process that has not started has no heap yet.
      const sharesHeap = target.state !== 'new' && target.space === thread.process.space;
      const isPinned = (index: number): boolean => sharesHeap && BY_REFERENCE.includes(args.type(index));
      const indexes = Array.from({ length: args.count - first }, (_, at) => first + at);
      // Copies first: one may fail, and then no pin must be left.
      const copies = indexes.map((index) => (isPinned(index) ? undefined : anything.read(args, index, thread)));
      return indexes.map((index, at) => (isPinned(index) ? args.pin(index) : copies[at]));
    };
  },
};

const eventName = refine(text, (name) => {
  if (KERNEL_EVENTS.includes(name)) throw new GuestError(`only the kernel sends the event '${name}'`, null);
  return name;
});

/** The event that `os.pullEvent` waits for. A program reaches the call as `coroutine.yield`, which takes any values. */
const wantedName: Parameter<string | undefined> = {
  shape: { optional: 'string' },
  read: (args, index, thread) =>
    args.count === index + 1 && args.type(index - 1) === 'nil' && args.type(index) === 'string'
      ? text.read(args, index, thread)
      : undefined,
};

function* takeEvent(thread: Thread, deadline: number, wanted?: string): Blocking<ProcessEvent> {
  if (deadline === -Infinity && thread.restartDeadline === undefined) yield YIELD;
  const event = (yield* thread.process.extension(EVENT_QUEUE).take(deadline, wanted)) ?? [];
  const taken = thread.extension(TAKEN);
  releasePins(taken.event);
  taken.event = event;
  return event;
}

export const eventSyscalls: Family = {
  // Gives nothing at the deadline.
  event_wait: syscall([timeout, wantedName], (thread, deadline, wanted) =>
    // A trace of version 1 has a turn for each notice that woke a thread.
    takeEvent(thread, deadline, replaysBefore(thread.core.choices, 2) ? undefined : wanted),
  ),

  event_listen: lookup([oneOf(DIALECTS)], ({ process }, dialect) => {
    listenToNotices(process, dialect);
    return [];
  }),

  event_message: syscall([livePid, valuesFor], ({ process }, target, values) =>
    postEvent(target, ['ipc', process.localPid, ...values(target)], process.job.account),
  ),

  event_send: syscall([livePid, eventName, valuesFor], ({ process }, target, name, values) =>
    postEvent(target, [name, ...values(target)], process.job.account),
  ),

  event_broadcast: syscall(
    [eventName, rest(anything)],
    ({ process }, name, values) => broadcastEvent(process.job, [name, ...values]),
    SCHEDULING.slice,
  ),
};
