import { Mailbox } from '../../kernel/mailbox.js';
import type { Extension } from '../../kernel/object.js';
import type { Result } from '../../kernel/values.js';
import type { Process } from './process.js';

/** The events that a process has not yet taken with `coroutine.yield`: each a name, then its arguments. */
export const EVENT_QUEUE: Extension<Process, Mailbox<readonly Result[]>> = {
  create: () => new Mailbox(),
  dispose: (queue) => void queue.extract(),
};
