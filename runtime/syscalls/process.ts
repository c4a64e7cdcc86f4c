import { SCHEDULING } from '../kernel/limits.js';
import { RIGHTS } from '../kernel/rights.js';
import { SIGNALS } from '../kernel/signals.js';
import { refuse } from '../kernel/status.js';
import { waitForSignals } from '../kernel/wait.js';
import { programEntry } from '../objects/task/entry.js';
import type { Job } from '../objects/task/job.js';
import { Process } from '../objects/task/process.js';
import { Thread } from '../objects/task/thread.js';
import { ownHandle } from './own-handles.js';
import {
  anything,
  exactInteger,
  exactNatural,
  handle,
  handleValue,
  inPlace,
  object,
  optional,
  path,
  text,
  timeout,
} from './parameters/basic.js';
import { loadProgram } from './parameters/entries.js';
import { type Family, lookup, syscall } from './syscall.js';

const exitCode = optional(exactInteger, 0);

export const processSyscalls: Family = {
  process_self: syscall([], ({ process }) => [ownHandle(process, process)]),

  process_handles: syscall([], ({ process }) => [process.startupHandles]),

  process_exit: syscall([exitCode], ({ process }, code) => process.exit(code)),

  // Whether the caller's return will be the end of its heap.
  heap_ends_here: lookup([], ({ isFirst, process }) => [isFirst && !process.space.isShared]),

  // A main chunk has returned. Only the first thread's takes the process with it.
  program_return: syscall([exitCode], (thread, code) => (thread.isFirst ? thread.process.exit(code) : thread.exit())),

  process_create_thread: syscall(
    [object(Process, RIGHTS.MANAGE_THREAD), text, anything],
    (caller, process, name, extension) => [
      caller.process.table.create(() => Thread.create(process, name).withExtensionData(extension)),
    ],
    SCHEDULING.taskCost,
  ),

  // The handle leaves the caller whatever happens.
  process_start: syscall(
    [handleValue, handleValue, path, optional(handleValue), anything],
    ({ process: caller }, processValue, threadValue, file, given, argument) => {
      const [processHandle, threadHandle] = [processValue, threadValue].map((value) => caller.table.peek(value));
      caller.table.transfer(given === undefined ? [] : [given], (handles) => {
        const process = (processHandle ?? refuse('BAD_HANDLE')).check(Process, RIGHTS.WRITE).object;
        const thread = (threadHandle ?? refuse('BAD_HANDLE')).check(Thread, RIGHTS.WRITE).object;
        if (thread.process !== process) refuse('ACCESS_DENIED');
        process.requireRoomForThread(true);
        thread.requireStartable();
        const program = loadProgram(caller, file);
        process.takeStartupHandles(handles);
        thread.start(programEntry(program, [process.startupHandles[0], argument]), true);
      });
    },
    SCHEDULING.taskCost,
  ),

  process_await: syscall([handle(Process, RIGHTS.WAIT), timeout], function* (_, handle, deadline) {
    yield* waitForSignals([{ handle, signals: SIGNALS.TERMINATED }], deadline);
    return [handle.object.returnCode];
  }),

  process_threads: syscall([object(Process, RIGHTS.ENUMERATE)], (_, process) => [
    process.liveThreads.map(({ localKoid }) => localKoid),
  ]),

  // Only a job that the caller could reach from its own: a handle to a process gives no power over its siblings.
  process_job: syscall([object(Process, RIGHTS.ENUMERATE)], ({ process: caller }, process) => {
    let above: Job | undefined = process.job;
    while (above && above !== caller.job) above = above.parent;
    if (!above) refuse('ACCESS_DENIED');
    return process.isTerminated ? refuse('BAD_STATE') : [caller.table.create(() => process.job)];
  }),

  process_debug_address: syscall([object(Process, RIGHTS.GET_PROPERTY)], (_, process) => [process.debugAddress]),

  process_set_debug_address: syscall([object(Process, RIGHTS.SET_PROPERTY), exactNatural], (_, process, address) => {
    process.debugAddress = address;
  }),

  process_break_on_load: syscall([object(Process, RIGHTS.GET_PROPERTY)], (_, process) => [process.breakOnLoad]),

  process_set_break_on_load: syscall([object(Process, RIGHTS.SET_PROPERTY), exactNatural], (_, process, address) => {
    process.breakOnLoad = address;
  }),

  process_getenv: lookup([text], ({ process }, name) => [process.environment.get(name)]),

  process_locals: lookup([], ({ process }) => [process.locals]),

  // The first table that is offered stays, so two threads that race get the same one.
  process_offer_locals: lookup([inPlace('table', { record: {} })], ({ process }, pin) => {
    process.locals ??= pin();
    return [process.locals];
  }),
};
