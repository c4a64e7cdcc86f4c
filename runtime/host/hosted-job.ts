import { File } from '../fs/file.js';
import { formatPath, resolvePath } from '../fs/path.js';
import { decodeScript, readScript } from '../fs/script.js';
import { NO_BYTES, toBytes } from '../kernel/bytes.js';
import { Handle } from '../kernel/handle.js';
import { withDefaults } from '../kernel/limits.js';
import type { Inlet } from '../kernel/scheduling/scheduler.js';
import { Refusal } from '../kernel/status.js';
import type { Result } from '../kernel/values.js';
import { registryOf } from '../objects/posix/registry.js';
import { failed, killed } from '../objects/task/endings.js';
import { defaultName, idleEntry, type Program, programEntry } from '../objects/task/entry.js';
import { broadcastEvent } from '../objects/task/event-queue.js';
import { Job } from '../objects/task/job.js';
import { type Process, STDIO } from '../objects/task/process.js';
import { spawnProcess } from '../objects/task/spawn.js';
import { AsyncContext } from './async-context.js';
import type { Callee } from './calls/call-client.js';
import type { Crossing } from './calls/crossing.js';
import { BoundModule } from './calls/modules.js';
import { type Devices, plugInDevices } from './devices.js';
import { importEvent } from './events.js';
import { MessageLink } from './link.js';
import type { InstanceOptions, JobOptions, ProcessOptions, RestoreOptions } from './options.js';
import { createScript, type PendingCall, type Script, type Stats, whenTerminated } from './script.js';
import { openSockets, type Sockets } from './sockets/host-sockets.js';
import { type StandardStreams, streamInput, TextOutput } from './stdio.js';
import { createSurroundings, onHostPath } from './surroundings.js';

/** How a process is started, beyond the public options. */
export interface Launch {
  /** Whether the job ends with the process. */
  readonly ownsJob: boolean;
  /** Whether it runs no program by itself, and waits for calls. */
  readonly isInstance?: boolean;
  /** In place of the Observables. */
  readonly streams?: (job: Job) => StandardStreams;
  /** Called before the process has run. */
  readonly watch?: (stdio: StandardStreams, link: MessageLink) => void;
  /** In place of a program. Its heaps have been read. */
  readonly image?: { readonly bytes: Uint8Array; start(options: RestoreOptions, launch: Launch): Started };
}

/** A script's lines to the host. */
export interface Wiring {
  readonly link: MessageLink;
  readonly stdio: StandardStreams;
}

const NO_CALLS: readonly PendingCall[] = Object.freeze([]);

interface Loaded {
  readonly program: Program;
  readonly problem?: string;
}

export interface Started extends Callee {
  readonly script: Script;
  /** Finds a program for the process. */
  read(options: ProcessOptions): Loaded;
}

const withoutUndefined = <T extends object>(options: T): { [Key in keyof T]?: NonNullable<T[Key]> } =>
  Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as never;

/** A top-level job, as the host holds it. Its options have been checked. */
export class HostedJob {
  readonly job: Job;
  readonly sockets: Sockets;
  readonly devices: Devices;
  /** Null kills the job. */
  readonly #commands: Inlet<null | 'collect'>;
  readonly #events: Inlet<Result[]>;

  constructor(
    root: Job,
    options: JobOptions,
    attended: boolean,
    readonly crossing: Crossing,
  ) {
    const { core } = root;
    const limits = withDefaults(options.limits);
    const job = Job.create(root, limits, createSurroundings(core, options, attended, crossing));
    const held = new Handle(job);
    this.job = job;
    this.#commands = core.scheduler.openInlet((command) => {
      if (command === null) job.kill(killed('killed by the host'));
      else if (!job.ending) job.account.startReclaim();
    }, 'job');
    crossing.owner = this;
    this.sockets = openSockets(job);
    this.devices = plugInDevices(job, options.devices);
    this.#events = core.scheduler.openInlet((event) => broadcastEvent(job, event), 'broadcast');
    registryOf(job).system = options.system;
    whenTerminated(job, () => {
      this.#events.close();
      this.#commands.close();
      crossing.close();
      held.close();
    });
    try {
      const rules = Object.entries(withoutUndefined(options.policy ?? {}));
      if (rules.length > 0)
        job.setPolicy(Object.fromEntries(rules.map(([name, action]) => [name, { action, locked: true }])), true);
      // Now rather than on first use, so that a bad path is thrown to the caller and later changes to the options are not seen.
      if (options.files || options.mounts) void job.files;
    } catch (error) {
      job.kill(failed('could not be made'));
      throw error;
    }
  }

  kill(): void {
    this.#commands.push(null);
  }

  collect(): void {
    this.#commands.push('collect');
  }

  queueEvent(name: string, values: readonly unknown[]): void {
    this.#events.push(importEvent(this.crossing, name, values));
  }

  stats(): Stats {
    return { ...this.job.account.used };
  }

  spawn(options: InstanceOptions, launch: Launch): Started {
    const { job, crossing } = this;
    const { ownsJob, isInstance, image } = launch;
    if (job.ending) throw new Error(`cannot spawn: the job has ended (${job.ending.message})`);
    if (image) {
      const started = image.start(options, launch);
      job.core.events.emit({ type: 'restore', pid: started.process.pid, bytes: image.bytes.length });
      return started;
    }
    const args = (options.args ?? []).map((value, index) => crossing.import(value, `options.args[${index}]`));
    const globals = options.globals && new BoundModule(crossing, undefined, options.globals);
    const directory = onHostPath('cwd', options.cwd ?? '/', formatPath);
    // An instance gets its program with its first call.
    const { program, problem } = this.#load(isInstance ? { name: options.path ?? options.name } : options, directory);
    const name = options.name ?? defaultName(program);
    const process = this.#start(name, () => (isInstance ? idleEntry() : programEntry(program, args)));
    process.space.hostGlobals = globals;
    if (isInstance) crossing.callClient.open(process, process.liveThreads[0], options.budget);

    const wiring = this.connect(process, options, launch);
    for (const slot of ['stdin', 'stdout', 'stderr'] as const) {
      process.table.setStandardStream(STDIO[slot], new Handle(new File(job.core, job.account, wiring.stdio[slot])));
    }
    process.hostLink = wiring.link;
    process.directory = directory;
    if (options.env) process.environment = new Map(Object.entries(options.env));
    const started = this.present(process, wiring, options, ownsJob);
    if (problem) process.end(failed(problem));
    return started;
  }

  connect(process: Process, { stdin }: ProcessOptions, { streams, watch }: Launch): Wiring {
    const { job, crossing } = this;
    const { core, account } = job;
    const link = new MessageLink(core, account, crossing);
    const stdio = streams?.(job) ?? {
      stdin: streamInput(process, stdin),
      stdout: new TextOutput(core, account),
      stderr: new TextOutput(core, account),
    };
    watch?.(stdio, link);
    return { link, stdio };
  }

  present(
    process: Process,
    wiring: Wiring,
    { output }: ProcessOptions,
    ownsJob: boolean,
    pending?: PendingCall[],
  ): Started {
    const { job, crossing } = this;
    const { directory } = process;
    process.hostContext = new AsyncContext();
    if (ownsJob) process.makeCritical(job, false);
    else job.isOpenToHost = true;
    const script = createScript({
      process,
      crossing,
      extent: ownsJob ? job : process,
      link: wiring.link,
      stdio: wiring.stdio,
      sockets: this.sockets,
      devices: this.devices,
      pending: pending ?? NO_CALLS,
      stats: () => (ownsJob ? this.stats() : statsOf(process)),
    });
    process.hostScript = script;
    if (output) {
      script.stdout$.subscribe((text) => output(text, 'stdout'));
      script.stderr$.subscribe((text) => output(text, 'stderr'));
    }
    return { script, process, crossing, read: (given) => this.#load(given, directory) };
  }

  #start(name: string, entry: Parameters<typeof spawnProcess>[3]): Process {
    try {
      return spawnProcess(this.job, name, undefined, entry);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const { processes, threads } = this.job.account.limits;
      throw new RangeError(`cannot spawn: the job is at its limit of ${processes} processes or of ${threads} threads`);
    }
  }

  /** A file that cannot be read is the script's failure rather than the caller's: the path may come from a user. */
  #load({ source, path, name }: ProcessOptions, directory: string): Loaded {
    if (path === undefined) return { program: { source: decodeScript(toBytes(source ?? '')), name: name ?? 'script' } };
    try {
      return {
        program: { source: readScript(this.job.files, resolvePath(directory, path), this.job.account), name: path },
      };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { program: { source: NO_BYTES, name: path }, problem: `cannot open ${path}: ${error.text}` };
    }
  }
}

export function statsOf(process: Process): Stats {
  return {
    ...process.used,
    memory: process.heapBytes,
    processes: process.isTerminated ? 0 : 1,
    threads: process.threads.size,
    handles: process.table.counted,
  };
}
