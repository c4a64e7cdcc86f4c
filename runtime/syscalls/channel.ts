import { Handle } from '../kernel/handle.js';
import { FIXED_LIMITS } from '../kernel/limits.js';
import { RIGHT_GROUPS, RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import type { Payload } from '../kernel/traffic.js';
import { Channel, TRANSACTION_BYTES } from '../objects/ipc/channel.js';
import { deliverOrDelay } from '../objects/ipc/delay.js';
import { withSecondTry } from '../objects/task/second-try.js';
import type { Thread } from '../objects/task/thread.js';
import { bytes, handle, handleValue, optional, timeout } from './parameters/basic.js';
import { list } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

/** Zircon's `synth_code` for a write to a channel that nobody reads. */
const CHANNEL_FULL_WRITE = 16;

const cargo = optional(list(handleValue), []);

/** Checks the writing end and the message's size. If they will not do, the handles are consumed all the same. */
function checkWrite(
  thread: Thread,
  value: number,
  rights: number,
  size: number,
  values: number[],
  least = 0,
): Handle<Channel> {
  const { table } = thread.process;
  try {
    const end = table.get(value, Channel, rights);
    if (size < least) refuse('INVALID_ARGS');
    if (size > FIXED_LIMITS.messageBytes || values.length > FIXED_LIMITS.messageHandles) refuse('OUT_OF_RANGE');
    return end;
  } catch (error) {
    for (const listed of values) if (table.peek(listed)) table.remove(listed).close();
    throw error;
  }
}

function write(thread: Thread, end: Channel, content: Uint8Array, values: number[]): void {
  const { table, job } = thread.process;
  const send = thread.core.choices.fault && ((to: Channel, message: Payload) => deliverOrDelay(job, end, to, message));
  const message = (handles: Handle[]): Payload => ({ bytes: content, handles, payer: job.account });
  if (values.length === 0) end.write(message([]), send);
  else table.transfer(values, (handles) => end.write(message(handles), send));
  if ((end.peer?.unread ?? 0) <= FIXED_LIMITS.unreadMessages) return;
  thread.policyError(`more than ${FIXED_LIMITS.unreadMessages} unread messages in ${end.peer}`, CHANNEL_FULL_WRITE);
}

export const channelSyscalls: Family = {
  channel_create: syscall([], (thread) => {
    const { table, job, core } = thread.process;
    thread.requirePolicy('NEW_CHANNEL');
    table.requireRoom(2);
    return Channel.pair(core, job.account).map((end) => table.add(new Handle(end)));
  }),

  channel_write: syscall([handleValue, bytes, cargo], (thread, value, content, values) =>
    write(thread, checkWrite(thread, value, RIGHTS.WRITE, content.length, values).object, content, values),
  ),

  channel_read: syscall([handle(Channel, RIGHTS.READ)], ({ process }, end) => end.object.read(process.table)),

  channel_receive: syscall([handle(Channel, RIGHTS.READ), timeout], (thread, end, deadline) =>
    withSecondTry(thread, () => end.object.receive(end, thread.process.table, deadline)),
  ),

  channel_call: syscall([handleValue, bytes, cargo, timeout], (thread, value, request, values, deadline) => {
    const end = checkWrite(thread, value, RIGHT_GROUPS.IO, request.length, values, TRANSACTION_BYTES);
    const send = (stamped: Uint8Array): void => write(thread, end.object, stamped, values);
    return end.object.call(request, send, end, thread.process.table, deadline, thread.progress);
  }),
};
