/** Time, waiting for signals, and the objects that are nothing but signals. */
import { Handle } from '../kernel/handle.js';
import { FIXED_LIMITS } from '../kernel/limits.js';
import { KernelObject } from '../kernel/object.js';
import { RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import { asFloat } from '../kernel/values.js';
import { sleepUntil, waitForSignals } from '../kernel/wait.js';
import { Event, EventPair } from '../objects/ipc/event.js';
import { Timer } from '../objects/ipc/timer.js';
import { bits, handle, object, seconds, timeout } from './parameters/basic.js';
import { list, tuple } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

const waitable = handle(KernelObject, RIGHTS.WAIT);

export const waitingSyscalls: Family = {
  clock_now: syscall([], ({ process }) => [asFloat(process.job.now())]),

  // Whoever sleeps for ever means to stay until the host kills it.
  sleep: syscall([timeout], (_, deadline) => sleepUntil(deadline, 'if-attended')),

  object_wait: syscall([waitable, bits, timeout], ({ progress }, handle, signals, deadline) =>
    waitForSignals([{ handle, signals }], deadline, progress),
  ),

  object_wait_many: syscall([list(tuple(waitable, bits)), timeout], function* ({ progress }, items, deadline) {
    if (items.length > FIXED_LIMITS.waitItems) refuse('OUT_OF_RANGE');
    return [
      yield* waitForSignals(
        items.map(([handle, signals]) => ({ handle, signals })),
        deadline,
        progress,
      ),
    ];
  }),

  event_create: syscall([], (thread) => {
    const { table, job, core } = thread.process;
    thread.requirePolicy('NEW_EVENT');
    return [table.create(() => new Event(core, job.account))];
  }),

  eventpair_create: syscall([], (thread) => {
    const { table, job, core } = thread.process;
    thread.requirePolicy('NEW_EVENTPAIR');
    table.requireRoom(2);
    return EventPair.pair(core, job.account).map((end) => table.add(new Handle(end)));
  }),

  timer_create: syscall([], (thread) => {
    const { table, job } = thread.process;
    thread.requirePolicy('NEW_TIMER');
    return [table.create(() => new Timer(job))];
  }),

  timer_set: syscall([object(Timer, RIGHTS.WRITE), seconds], ({ core }, timer, delay) =>
    timer.set(core.clock.deadline(delay)),
  ),

  timer_cancel: syscall([object(Timer, RIGHTS.WRITE)], (_, timer) => timer.set(Infinity)),
};
