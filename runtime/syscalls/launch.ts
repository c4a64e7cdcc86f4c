/** Starting a process in the caller's own job, and what a process hands down to those that it starts. */
import { File } from '../fs/file.js';
import { Handle } from '../kernel/handle.js';
import { SCHEDULING } from '../kernel/limits.js';
import { RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import { GuestObject } from '../kernel/values.js';
import { Pipe } from '../objects/posix/pipe.js';
import { procEntryOf } from '../objects/posix/proc-entry.js';
import { type Process, STDIO } from '../objects/task/process.js';
import { spawnProcess } from '../objects/task/spawn.js';
import { boolean, handle, natural, optional, text } from './parameters/basic.js';
import { entry } from './parameters/entries.js';
import { either, map, record } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

const stream = optional(handle(File, RIGHTS.DUPLICATE));
const flag = optional(boolean, false);
const environment = map(text, text);

const launchOptions = record({
  /** The default is the PID. */
  name: optional(text),
  env: optional(environment),
  stdin: stream,
  stdout: stream,
  stderr: stream,
  owner: optional(natural),
  /** A group to join, or true for a new one. */
  group: optional(either('boolean', boolean, natural)),
  /** The caller's open files stay valid in the child, whose function may have them as upvalues. */
  shares_files: flag,
  /** The child ends with the caller. */
  dependent: flag,
  /** The caller is suspended until the child has ended. */
  holds_caller: flag,
  /** The caller hears of the child through `child_wait`. */
  watched: flag,
});

const openFiles = ({ table }: Process): [number, Handle][] =>
  [...table.entries()].filter(([value, { object }]) => value > STDIO.stderr && object instanceof File);

function shareFiles(from: Process, to: Process): void {
  const files = openFiles(from).filter(([, file]) => file.allows(RIGHTS.DUPLICATE));
  to.table.requireRoom(files.length);
  for (const [value, { object, rights }] of files) to.table.add(new Handle(object, rights), value);
}

export const launchSyscalls: Family = {
  process_launch: syscall(
    [launchOptions, entry],
    (thread, options, makeEntry) => {
      const caller = thread.process;
      const parent = procEntryOf(caller);
      const { owner = parent.owner, group } = options;
      if (owner !== parent.owner && parent.owner !== 0) refuse('EPERM');
      thread.requirePolicy('NEW_PROCESS');
      const child = spawnProcess(caller.job, options.name ?? '', caller, (made) => {
        if (options.name === undefined) made.name = `${made.localPid}`;
        if (options.env) made.environment = options.env;
        for (const slot of ['stdin', 'stdout', 'stderr'] as const) {
          const file = options[slot];
          if (file) made.table.setStandardStream(STDIO[slot], new Handle(file.object, file.rights));
        }
        if (options.shares_files) shareFiles(caller, made);
        return makeEntry('exit');
      });
      const procEntry = procEntryOf(child);
      procEntry.owner = owner;
      procEntry.isWatched = options.watched;
      if (group) procEntry.group = group === true ? child.localPid : group;
      if (options.dependent) procEntry.dependOn(parent);
      if (options.holds_caller) procEntry.hold(caller);
      return [child.localPid];
    },
    2 * SCHEDULING.taskCost,
  ),

  process_environment: syscall([], ({ process }) => [Object.fromEntries(process.environment)], SCHEDULING.switchCost),

  process_set_environment: syscall([environment], ({ process }, variables) => {
    process.environment = variables;
  }),

  process_files: syscall(
    [],
    ({ process }) => [openFiles(process).map(([value]) => new GuestObject('file', value))],
    SCHEDULING.switchCost,
  ),

  pipe_create: syscall([], ({ core, process: { table, job } }) => {
    table.requireRoom(2);
    const { reader, writer } = new Pipe(core, job.account);
    return [reader, writer].map((end) => table.add(new Handle(new File(core, job.account, end))));
  }),
};
