import { PAUSE } from '../kernel/wait.js';
import { EVENT_QUEUE } from '../objects/task/event-queue.js';
import { timeout } from './parameters.js';
import { type Family, syscall } from './syscall.js';

export const eventSyscalls: Family = {
  // Gives nothing at the deadline.
  event_wait: syscall([timeout], function* ({ process }, deadline) {
    const queue = process.extension(EVENT_QUEUE);
    if (deadline === -Infinity) yield PAUSE;
    yield* queue.ready({ kind: 'EVENT', describe: () => 'for an event', deadline, host: 'if-attended' });
    return queue.shift() ?? [];
  }),
};
