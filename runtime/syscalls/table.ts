/**
 * The one syscall table. Lua reaches a call as `vm.sys.<name>`, and an engine by its place in the table. Each family of
 * calls has a file, which defines them with `syscall` or `lookup`: a list of parameters, and a handler. `dispatch` has
 * the parameters check and convert the arguments, handles and rights included, and then runs the handler. Those that
 * several families share are in parameters/.
 */
import type { Arguments } from '../kernel/engine.js';
import { invariant, refuse } from '../kernel/status.js';
import type { Outcome } from '../objects/task/platform.js';
import type { Thread } from '../objects/task/thread.js';
import { calendarSyscalls } from './calendar.js';
import { channelSyscalls } from './channel.js';
import { checkSyscalls } from './check.js';
import { debugSyscalls } from './debug.js';
import { deviceSyscalls } from './device.js';
import { directorySyscalls } from './directory.js';
import { eventSyscalls } from './events.js';
import { exceptionSyscalls } from './exception.js';
import { fileSyscalls } from './file.js';
import { futexSyscalls } from './futex.js';
import { handleSyscalls } from './handle.js';
import { hostSyscalls } from './host.js';
import { jobSyscalls } from './job.js';
import { launchSyscalls } from './launch.js';
import { memorySyscalls } from './memory.js';
import { type Parameter, readArgument } from './parameters/basic.js';
import { pidSyscalls } from './pids.js';
import { portSyscalls } from './port.js';
import { processSyscalls } from './process.js';
import { socketSyscalls } from './socket.js';
import type { Family } from './syscall.js';
import { terminalSyscalls } from './terminal.js';
import { threadSyscalls } from './thread.js';
import { vmarSyscalls } from './vmar.js';
import { vmoSyscalls } from './vmo.js';
import { waitingSyscalls } from './waiting.js';

export const SYSCALLS: Family = {
  ...handleSyscalls,
  ...waitingSyscalls,
  ...channelSyscalls,
  ...portSyscalls,
  ...socketSyscalls,
  ...jobSyscalls,
  ...processSyscalls,
  ...threadSyscalls,
  ...vmoSyscalls,
  ...vmarSyscalls,
  ...memorySyscalls,
  ...futexSyscalls,
  ...deviceSyscalls,
  ...debugSyscalls,
  ...exceptionSyscalls,
  ...fileSyscalls,
  ...calendarSyscalls,
  ...hostSyscalls,
  ...eventSyscalls,
  ...pidSyscalls,
  ...launchSyscalls,
  ...directorySyscalls,
  ...terminalSyscalls,
  ...checkSyscalls,
};

const BY_NUMBER = Object.entries(SYSCALLS);
const NUMBERS = new Map(Object.keys(SYSCALLS).map((name, number) => [name, number]));

export const syscallNumber = (name: string): number | undefined => NUMBERS.get(name);

export function syscallAt(number: number): (typeof BY_NUMBER)[number] {
  const entry = BY_NUMBER[number];
  invariant(entry, 'engines call only numbers that they were given');
  return entry;
}

export function dispatch(thread: Thread, number: number, args: Arguments): Outcome {
  const call = syscallAt(number)[1];
  if (thread.process.job.surroundings.libraries?.syscalls.has(number) === false) refuse('ACCESS_DENIED');
  if (call.cost > 0) args.spend(call.cost);
  const { parameters } = call;
  const values = new Array<unknown>(parameters.length);
  for (let index = 0; index < values.length; index++)
    values[index] = readArgument(parameters[index] as Parameter<unknown>, args, index, thread);
  return call.run(thread, ...(values as never[]));
}
