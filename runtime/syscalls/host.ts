/** Calls that reach the embedding program: its modules, and a script's messages. */
import { SCHEDULING } from '../kernel/limits.js';
import { refuse } from '../kernel/status.js';
import { footprintOf } from '../kernel/values.js';
import type { HostLink } from '../objects/task/platform.js';
import type { Thread } from '../objects/task/thread.js';
import { anything, integer, rest, text, timeout } from './parameters.js';
import { type Family, lookup, syscall } from './syscall.js';

/** The host's own work is unknown; this keeps a loop of calls from making hundreds in one slice. */
const HOST_COST = SCHEDULING.taskCost / 4;

const linkOf = ({ process }: Thread): HostLink => process.hostLink ?? refuse('ACCESS_DENIED');

export const hostSyscalls: Family = {
  host_send: syscall([anything], (thread, value) => linkOf(thread).send(value), HOST_COST),

  host_receive: syscall([timeout], (thread, deadline) => linkOf(thread).receive(deadline)),

  module_members: lookup([text], ({ process }, name) => [process.job.surroundings.modules.get(name)?.members]),

  module_call: syscall(
    [text, integer, rest(anything)],
    ({ process: { job } }, name, member, args) => {
      job.account.handle(footprintOf(args));
      return (job.surroundings.modules.get(name) ?? refuse('NOT_FOUND')).call(member, args);
    },
    HOST_COST,
  ),
};
