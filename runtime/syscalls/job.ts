import { File } from '../fs/file.js';
import { MemoryVolume } from '../fs/memory-volume.js';
import { decodeScript } from '../fs/script.js';
import { Handle } from '../kernel/handle.js';
import { type Limits, SCHEDULING } from '../kernel/limits.js';
import { RIGHTS } from '../kernel/rights.js';
import { GuestError, refuse } from '../kernel/status.js';
import { defaultName, type Program, programEntry } from '../objects/task/entry.js';
import { Job, type Surroundings } from '../objects/task/job.js';
import { POLICY_ACTIONS, POLICY_CONDITIONS, type PolicyRule } from '../objects/task/policy.js';
import { Process, STDIO } from '../objects/task/process.js';
import { spawnProcess } from '../objects/task/spawn.js';
import { ownHandle } from './own-handles.js';
import {
  anything,
  boolean,
  bytes,
  handle,
  handleValue,
  object,
  oneOf,
  optional,
  path,
  refine,
  seconds,
  text,
} from './parameters/basic.js';
import { loadProgram } from './parameters/entries.js';
import { either, list, map, record } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

/** A limit too large to be counted exactly could never be reached, and is none. */
const limit = optional(
  refine(seconds, (value) => (value < 0 ? refuse('INVALID_ARGS') : value > Number.MAX_SAFE_INTEGER ? Infinity : value)),
  Infinity,
);
const limits = record({
  memory: limit,
  instructions: limit,
  seconds: limit,
  cpu: limit,
  processes: limit,
  threads: limit,
  handles: limit,
});
const reach = record({ mounts: optional(list(path)), modules: optional(list(text)) });

const action = oneOf(POLICY_ACTIONS);
const rule = refine(
  either('table', record({ action, override: optional(boolean, false) }), action),
  (given): PolicyRule =>
    typeof given === 'string' ? { action: given, locked: true } : { action: given.action, locked: !given.override },
);

/** A file to use, false for none, or nil for the creator's. */
const stream = optional(
  either(
    'boolean',
    refine(boolean, (keep) => (keep ? undefined : null)),
    handle(File, RIGHTS.DUPLICATE),
  ),
);

const spawnOptions = record({
  path: optional(path),
  source: optional(bytes),
  name: optional(text),
  args: optional(list(anything), []),
  env: optional(map(text, text)),
  handles: optional(list(handleValue), []),
  stdin: stream,
  stdout: stream,
  stderr: stream,
});

/** A child can only narrow its parent's limits, which go on counting all that the child uses. */
export function narrowLimits(parent: Limits, wanted: Partial<Limits> = {}): Limits {
  const entries = Object.entries(parent).map(([name, value]) => [
    name,
    Math.min(value, wanted[name as keyof Limits] ?? value),
  ]);
  return Object.fromEntries(entries) as Limits;
}

export function narrowSurroundings(
  parent: Job,
  mounts: string[] | undefined,
  modules: string[] | undefined,
): Surroundings {
  const inherited = parent.surroundings;
  const keeps = (name: string): boolean => modules?.includes(name) ?? true;
  return {
    createFiles() {
      const files = parent.files.inherit(mounts);
      if (!files.mountPoints.includes('/')) files.mount([], MemoryVolume.withTmp(parent.core.clock));
      return files;
    },
    modules: new Map([...inherited.modules].filter(([name]) => keeps(name))),
    reachesHost: inherited.reachesHost && keeps('host'),
    attended: inherited.attended,
    libraries: inherited.libraries,
    hasFiles: inherited.hasFiles,
    kept: { mounts, modules },
  };
}

function chooseProgram(
  caller: Process,
  file: string | undefined,
  source: Uint8Array | undefined,
  name: string | undefined,
): Program {
  if (source && file === undefined) return { source: decodeScript(source), name: name ?? 'script' };
  if (!source && file !== undefined) return loadProgram(caller, file);
  throw new GuestError("exactly one of the fields 'path' and 'source' expected", 1);
}

export const jobSyscalls: Family = {
  job_self: syscall([], ({ process }) => [ownHandle(process, process.job)]),

  job_create_job: syscall(
    [object(Job, RIGHTS.MANAGE_JOB), optional(limits), optional(reach)],
    ({ process }, parent, wanted, kept) => {
      if (kept?.mounts?.some((point) => !parent.files.mountPoints.includes(point))) refuse('NOT_FOUND');
      if (kept?.modules?.some((name) => name !== 'host' && !parent.surroundings.modules.has(name))) refuse('NOT_FOUND');
      const surroundings = narrowSurroundings(parent, kept?.mounts, kept?.modules);
      return [
        process.table.create(() => Job.create(parent, narrowLimits(parent.account.limits, wanted), surroundings)),
      ];
    },
    SCHEDULING.taskCost,
  ),

  job_create_process: syscall(
    [object(Job, RIGHTS.MANAGE_PROCESS), text, anything],
    (thread, job, name, extension) => {
      thread.requirePolicy('NEW_PROCESS');
      return [
        thread.process.table.create(() => Process.create(job, name, thread.process).withExtensionData(extension)),
      ];
    },
    SCHEDULING.taskCost,
  ),

  job_spawn: syscall(
    [handleValue, spawnOptions],
    (thread, value, options) => {
      const caller = thread.process;
      // Looked up first, as the job's own handle may be among those that the child is given.
      const target = caller.table.peek(value);
      return caller.table.transfer(options.handles, (handles) => {
        const job = (target ?? refuse('BAD_HANDLE')).check(Job, RIGHTS.MANAGE_PROCESS).object;
        thread.requirePolicy('NEW_PROCESS');
        const program = chooseProgram(caller, options.path, options.source, options.name);
        const name = options.name ?? defaultName(program);
        const start = (): Process =>
          spawnProcess(job, name, caller, (child) => {
            if (options.env) child.environment = options.env;
            for (const slot of ['stdin', 'stdout', 'stderr'] as const) {
              const file = options[slot];
              if (file !== undefined)
                child.table.setStandardStream(STDIO[slot], file ? new Handle(file.object, file.rights) : undefined);
            }
            child.takeStartupHandles(handles);
            return programEntry(program, options.args);
          });
        return [caller.table.create(start)];
      });
    },
    2 * SCHEDULING.taskCost,
  ),

  job_set_policy: syscall(
    [object(Job, RIGHTS.SET_POLICY), map(oneOf(POLICY_CONDITIONS), rule), optional(oneOf(['ABSOLUTE', 'RELATIVE']))],
    (_, job, rules, mode) =>
      rules.size === 0 ? refuse('INVALID_ARGS') : job.setPolicy(Object.fromEntries(rules), mode !== 'RELATIVE'),
  ),

  job_policy: syscall([object(Job, RIGHTS.GET_POLICY)], (_, { policy }) => [
    Object.fromEntries(
      POLICY_CONDITIONS.filter((condition) => condition !== 'NEW_ANY').map((condition) => [
        condition,
        { action: policy[condition]?.action ?? 'ALLOW', override: !policy[condition]?.locked },
      ]),
    ),
  ]),

  job_set_critical: syscall(
    [object(Job, RIGHTS.DESTROY), object(Process, RIGHTS.WAIT), optional(boolean, false)],
    (_, job, process, onlyNonzero) => process.makeCritical(job, onlyNonzero),
  ),

  job_set_kill_on_oom: syscall([object(Job, RIGHTS.SET_PROPERTY), boolean], (_, job, marked) => {
    job.killOnOom = marked;
  }),

  job_children: syscall([object(Job, RIGHTS.ENUMERATE)], (_, job) => [[...job.jobs].map(({ localKoid }) => localKoid)]),

  job_processes: syscall([object(Job, RIGHTS.ENUMERATE)], (_, job) => [
    [...job.processes].map(({ localKoid }) => localKoid),
  ]),
};
