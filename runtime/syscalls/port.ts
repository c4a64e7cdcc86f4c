import { encode } from '../kernel/bytes.js';
import { FIXED_LIMITS, SCHEDULING } from '../kernel/limits.js';
import { KernelObject } from '../kernel/object.js';
import { RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import { footprintOf, GuestTable } from '../kernel/values.js';
import { Port } from '../objects/ipc/port.js';
import { bits, boolean, exactInteger, handle, handleValue, object, optional, timeout } from './parameters/basic.js';
import { record, showKey, table } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

/** Zircon's `synth_code` for a packet that a full port refused. */
const PORT_TOO_MANY_PACKETS = 17;

const watchOptions = optional(record({ edge: optional(boolean, false), timestamp: optional(boolean, false) }), {
  edge: false,
  timestamp: false,
});

/** The program's own fields. It cannot choose the type, so that nobody can forge a signal packet. */
function asUserPacket({ list, pairs }: GuestTable): GuestTable {
  const own = pairs.filter(([key]) => showKey(key) !== 'type');
  const defaults = ['key', 'status'].filter((name) => !own.some(([key]) => showKey(key) === name));
  return new GuestTable(list, [
    [encode('type'), encode('USER')],
    ...defaults.map((name) => [encode(name), 0] as const),
    ...own,
  ]);
}

export const portSyscalls: Family = {
  port_create: syscall([], (thread) => {
    const { table, job, core } = thread.process;
    thread.requirePolicy('NEW_PORT');
    return [table.create(() => new Port(core, job.account))];
  }),

  port_queue: syscall([object(Port, RIGHTS.WRITE), table], (thread, port, packet) => {
    if (footprintOf(packet) > FIXED_LIMITS.packetBytes) refuse('OUT_OF_RANGE');
    if (port.isFull) {
      thread.policyError(`more than ${FIXED_LIMITS.userPackets} unread packets in ${port}`, PORT_TOO_MANY_PACKETS);
      refuse('SHOULD_WAIT');
    }
    port.queue(asUserPacket(packet), thread.process.job.account);
  }),

  port_wait: syscall([handle(Port, RIGHTS.READ), timeout], function* (_, port, deadline) {
    return [yield* port.object.wait(port, deadline)];
  }),

  port_cancel: syscall(
    [object(Port, RIGHTS.WRITE), handle(KernelObject, RIGHTS.WAIT), exactInteger],
    (_, port, source, key) => port.cancel(source, key),
    SCHEDULING.taskCost,
  ),

  // The port is checked before the object.
  object_wait_async: syscall(
    [handleValue, object(Port, RIGHTS.WRITE), exactInteger, bits, watchOptions],
    ({ process }, value, port, key, signals, options) => {
      const handle = process.table.get(value, KernelObject, RIGHTS.WAIT);
      port.watch({
        handle,
        key,
        signals,
        ...options,
        payer: process.job.account,
        order: process.core.clock.nextOrder(),
      });
    },
  ),
};
