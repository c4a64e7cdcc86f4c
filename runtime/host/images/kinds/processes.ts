/** Processes, with their handles and their address spaces. */

import { File } from '../../../fs/file.js';
import { formatPath, resolvePath } from '../../../fs/path.js';
import { ensure } from '../../../kernel/image/section.js';
import { KernelObject } from '../../../kernel/object.js';
import { FUTEXES } from '../../../objects/memory/futex.js';
import { ROOT_VMAR, rootVmar } from '../../../objects/memory/vmar.js';
import { reach } from '../../../objects/posix/registry.js';
import type { AddressSpace } from '../../../objects/task/address-space.js';
import { Job } from '../../../objects/task/job.js';
import { Process, STDIO } from '../../../objects/task/process.js';
import { Thread } from '../../../objects/task/thread.js';
import { GIVEN } from '../../../syscalls/own-handles.js';
import { functionPaths, RenumberedModule } from '../bindings.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import { HANDLE, kind, type SPACE } from '../records.js';
import {
  amount,
  between,
  boolean,
  ending,
  finite,
  flag,
  guestObject,
  integer,
  list,
  natural,
  optional,
  pinned,
  record,
  type Shaped,
  text,
} from '../shapes.js';
import { CALLS, saveCalls } from './calls.js';
import { POSIX, restorePosix, savePosix } from './posix.js';
import { restoreTask, saveTask, TASK } from './tasks.js';

/** What a process has until it terminates. */
const LIVE = record({
  /** The number of its address space, once it has started. */
  space: optional(natural),
  handles: list(record({ value: natural, handle: HANDLE, isCollectable: flag })),
  startupHandles: list(guestObject),
  /** The handles that `self()` and `vmar()` gave out. */
  ownHandles: list(record({ object: natural, value: natural })),
  directory: text,
  environment: list(record({ name: text, value: text })),
  reachesHost: flag,
  locals: optional(pinned),
  critical: optional(record({ job: natural, onlyNonzero: boolean })),
  vmar: optional(natural),
  futexOwners: list(record({ address: natural, thread: natural })),
  posix: POSIX,
  calls: optional(CALLS),
});

const PROCESS = record({
  task: TASK,
  job: natural,
  pid: between(1, 2 ** 50),
  startTime: finite,
  instructions: amount,
  cpu: amount,
  debugAddress: integer,
  breakOnLoad: integer,
  live: optional(LIVE),
  ended: optional(record({ ending, code: integer })),
});

export const processKind = kind(PROCESS, {
  save(process: Process, picture) {
    const { localPid: pid, startTime, used, debugAddress, breakOnLoad, ending, returnCode: code } = process;
    return {
      task: saveTask(process, picture),
      job: picture.koidOf(process.job),
      pid,
      startTime,
      ...used,
      debugAddress,
      breakOnLoad,
      ...(ending ? { ended: { ending, code } } : { live: saveLive(process, picture) }),
    };
  },

  restore(state, builder) {
    const { pid, live, ended, startTime, instructions, cpu, debugAddress, breakOnLoad } = state;
    const job = builder.find(state.job, Job);
    const { account, core } = job;
    ensure(pid < builder.document.next.pid && !reach(builder.top, pid), 'a process has an impossible PID');
    account.namespace.offsets.pid = pid - core.next.pid;
    const process = builder.hold(Process.create(job, ''));
    Object.assign(process, { debugAddress, breakOnLoad });
    Object.assign(process.used, { instructions, cpu });
    restoreTask(process, state.task, builder);
    builder.later('listen', () => Object.assign(process, { startTime }));
    if (live) restoreLive(process, live, builder);
    else if (ended)
      endLater(process, builder, () =>
        ended.ending.reason === 'exited' ? process.exit(ended.code) : process.end(ended.ending),
      );
    return process;
  },
});

/** A task that had ended takes none of the room that its job has for live ones. */
export function endLater(task: Process | Thread, builder: Builder, end: () => void): void {
  const [what, { account }] =
    task instanceof Process ? (['processes', task.job] as const) : (['threads', task.process.job] as const);
  account.count(what, -1);
  task.onTermination(() => account.count(what, 1));
  builder.later('end', end);
}

function saveLive(process: Process, picture: Picture): Shaped<typeof LIVE> {
  const { table, job, core, critical } = process;
  const vmar = process.existingExtension(ROOT_VMAR);
  const futexes = process.existingExtension(FUTEXES);
  for (const thread of process.threads) picture.koidOf(thread);
  return {
    space: process.state === 'new' ? undefined : picture.spaceOf(process.space),
    handles: Array.from(table.entries(), ([value, handle]) => ({
      value,
      handle: picture.handleOf(handle),
      isCollectable: job.account.namespace.collectable.get(value) === table || undefined,
    })),
    startupHandles: process.startupHandles,
    ownHandles: [...(process.existingExtension(GIVEN) ?? [])].flatMap(([koid, value]) => {
      const object = core.objects.get(koid);
      return object && table.peek(value) ? [{ object: picture.koidOf(object), value }] : [];
    }),
    directory: process.directory,
    environment: Array.from(process.environment, ([name, value]) => ({ name, value })),
    reachesHost: process.hostLink === picture.script.link || undefined,
    locals: process.locals,
    critical:
      critical && process !== picture.script.process ? { ...critical, job: picture.koidOf(critical.job) } : undefined,
    vmar: vmar && picture.koidOf(vmar),
    futexOwners: [...(futexes?.futexes.keys() ?? [])].flatMap((address) => {
      const owner = futexes?.owner(address);
      return owner ? [{ address, thread: picture.koidOf(owner) }] : [];
    }),
    posix: savePosix(process, picture),
    calls: process.calls && saveCalls(process.calls, picture),
  };
}

function restoreLive(process: Process, live: Shaped<typeof LIVE>, builder: Builder): void {
  const { space, critical, calls } = live;
  if (live.vmar !== undefined) builder.hold(rootVmar(process), live.vmar);
  builder.later('fill', () => {
    ensure(!process.ending, 'a live process is in a job that has ended');
    if (space !== undefined) builder.giveSpace(process, space);
    for (const each of live.handles) addHandle(process, each, builder);
    for (const { object, value } of live.ownHandles)
      process.extension(GIVEN).set(builder.find(object, KernelObject).koid, value);
    for (const { address, thread } of live.futexOwners)
      process.extension(FUTEXES).setOwner(address, builder.find(thread, Thread));
    process.startupHandles = live.startupHandles;
    process.directory = formatPath(resolvePath('/', live.directory));
    process.environment = new Map(live.environment.map(({ name, value }) => [name, value]));
    process.locals = live.locals;
    if (live.reachesHost && process.job.surroundings.reachesHost) process.hostLink = builder.wiring.link;
    if (process !== builder.main) process.parentPid = (reach(builder.top, live.posix.parentPid) ?? builder.main).pid;
    if (critical && process !== builder.main)
      process.makeCritical(builder.find(critical.job, Job), critical.onlyNonzero);
    if (calls) builder.calls.open(process, calls);
  });
  builder.later('listen', () =>
    ensure((space === undefined) === (process.state === 'new'), 'a process has no threads, or no heap'),
  );
  restorePosix(process, live.posix, builder);
}

function addHandle(
  { table, job }: Process,
  { value, handle, isCollectable }: Shaped<typeof LIVE>['handles'][number],
  builder: Builder,
): void {
  const { collectable } = job.account.namespace;
  const isStandard = value <= STDIO.stderr;
  ensure(!table.peek(value) && value < builder.document.next.handle, 'a handle has an impossible value');
  if (isStandard) {
    builder.find(handle.object, File);
    return table.setStandardStream(value, builder.handle(handle, false));
  }
  // Processes that share their files have them under the same values.
  const other = collectable.get(value);
  table.add(builder.handle(handle), value);
  if (other && !isCollectable) collectable.set(value, other);
  else if (!isCollectable) collectable.delete(value);
}

export const saveSpace = (space: AddressSpace, picture: Picture): Shaped<typeof SPACE> => ({
  job: space.job.localKoid,
  seed: space.initialSeed,
  heap: picture.heapOf(space),
  globals: space.hostGlobals && functionPaths(space.hostGlobals),
  lost: [...(space.lost ?? [])],
  hasProperties: space.hasProperties || undefined,
});

/** For the first of its processes. Only that of the script's own process has the host's globals. */
export function restoreSpace(saved: Shaped<typeof SPACE>, number: number, builder: Builder): AddressSpace {
  const { restoration } = builder;
  const job = builder.find(saved.job, Job);
  const seed = builder.seed === undefined ? saved.seed : builder.seed + number;
  const space = restoration.takeSpace(saved.heap, builder.seed !== undefined);
  space.moveTo(job);
  space.initialSeed = seed;
  space.hasProperties = saved.hasProperties === true;
  if (saved.lost.length > 0) space.lost = new Set(saved.lost);
  if (saved.globals) space.hostGlobals = new RenumberedModule(undefined, saved.globals, builder.globals);
  return space;
}
