/** /sys, /dev and /bin: the kernel's own files, as one job sees them. */
import { File } from '../../fs/file.js';
import { type Generated, GeneratedVolume, type Listing, listing } from '../../fs/generated-volume.js';
import type { Stream } from '../../fs/stream.js';
import type { OpenMode } from '../../fs/volume.js';
import { NO_BYTES } from '../../kernel/bytes.js';
import { Handle } from '../../kernel/handle.js';
import { RIGHTS } from '../../kernel/rights.js';
import { Refusal, refuse } from '../../kernel/status.js';
import { WholeFloat } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';
import type { Job } from '../task/job.js';
import { type Process, STDIO } from '../task/process.js';
import { terminalOf } from '../terminal/terminal.js';
import { callerOf } from './caller.js';
import { describeProcess } from './description.js';
import { findProcess, listProcesses, registryOf } from './registry.js';

const PROCESS_FILES = [
  'name',
  'owner',
  'parent',
  'status',
  'cputime',
  'deadline',
  'stopped',
  'waiting',
  'threads',
] as const;

function show(value: unknown): string {
  if (value instanceof WholeFloat) return `${value.value}`;
  return value === Infinity ? 'inf' : `${value}`;
}

function processDirectory(process: Process): Listing {
  const handles: Listing = {
    names: () => [...process.table.entries()].map(([value]) => `${value}`),
    find: (name) => (/^(0|[1-9]\d*)$/.test(name) ? process.table.peek(Number(name))?.object.type : undefined),
  };
  const files = PROCESS_FILES.map((name) => [name, () => show(describeProcess(process)[name])]);
  return listing({ ...Object.fromEntries(files), handles: () => handles });
}

const processes = (job: Job): Listing => ({
  names: () => listProcesses(job).map(({ localPid }) => `${localPid}`),
  find(name) {
    const process = /^[1-9]\d*$/.test(name) ? findProcess(job, Number(name)) : undefined;
    return process && processDirectory(process);
  },
});

function* readThrough(file: File): Blocking<Uint8Array> {
  const bytes = yield* file.peek();
  file.skip(bytes.length);
  return bytes;
}

/** Another way to the same file. It keeps the file open. */
export function alias(original: Handle | undefined, mode: OpenMode): Stream {
  if (!original) refuse('ENXIO');
  const rights = RIGHTS.DUPLICATE | (mode.read ? RIGHTS.READ : 0) | (mode.write ? RIGHTS.WRITE : 0);
  if (!original.allows(rights)) refuse('EACCES');
  const { object } = original.check(File, rights);
  if ((mode.read && !object.stream.read) || (mode.write && !object.stream.write)) refuse('EACCES');
  // Never an alias of an alias, or a chain of them could outgrow the stack.
  const file = object.stream.origin?.kind === 'alias' ? object.stream.origin.file : object;
  const held = new Handle(file);
  return {
    origin: { kind: 'alias', file, mode },
    isTerminal: file.stream.isTerminal === true,
    ...(mode.read && { read: () => readThrough(file) }),
    ...(mode.write && {
      write: (bytes: Uint8Array) => file.stream.write?.(bytes),
      congestion: () => file.stream.congestion?.(),
      flush: () => file.stream.flush?.(),
      ...(file.stream.written$ && { written$: file.stream.written$ }),
    }),
    close: () => held.close(),
  };
}

export const NULL_DEVICE: Stream = { origin: { kind: 'null' }, read: () => NO_BYTES, write: () => {}, close: () => {} };

/** What a device stands for depends on who opens it, so none gives a program more than it has. */
function devices({ core }: Job): Listing {
  const standard = (value: number) => (): Generated => ({
    open: (mode) => alias(callerOf(core)?.table.peek(value), mode),
  });
  const terminal = (): Generated => ({
    open() {
      const caller = callerOf(core);
      return (caller && terminalOf(caller)?.open()) ?? refuse('ENXIO');
    },
  });
  return listing({
    null: () => ({ open: () => NULL_DEVICE }),
    stdin: standard(STDIO.stdin),
    stdout: standard(STDIO.stdout),
    stderr: standard(STDIO.stderr),
    tty: terminal,
    tty0: terminal,
  });
}

/** The sources under `prefix` as a directory, each with `suffix` after its name. */
function sources({ core }: Job, programs: Readonly<Record<string, string>>, prefix: string, suffix: string): Listing {
  const inside = (): string[] =>
    Object.keys(programs).flatMap((key) => (key.startsWith(prefix) ? [key.slice(prefix.length)] : []));
  return {
    names: () => inside().flatMap((name) => (name.includes('/') ? [] : [name + suffix])),
    find(name) {
      const key = prefix + name.slice(0, name.length - suffix.length);
      // Through `Choices`, so that a trace keeps the programs that it ran.
      return name.endsWith(suffix) ? core.choices.ask(`program ${key}`, () => programs[key]) : undefined;
    },
  };
}

/** Whether the host has put something of its own there. What a parent job's kernel files hold does not count. */
function isTaken({ files }: Job, name: string): boolean {
  try {
    files.stat([name]);
    return !(files.locate([name])[0] instanceof GeneratedVolume);
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** Mounts each of them unless the host has taken its name. A child job gets its own, never its parent's view. */
export function mountSystemFiles(job: Job, programs: Readonly<Record<string, string>>): void {
  const bin = (): Listing => sources(job, programs, 'bin/', '');
  const sys = listing({
    proc: () => processes(job),
    bin,
    lib: () => listing({ sh: () => sources(job, programs, 'bin/sh/', '.lua') }),
    mounts: () => job.files.mountPoints.map((point) => `${point}\n`).join(''),
    cmdline: () => `system=${registryOf(job).system ?? 'none'}`,
  });
  if (!isTaken(job, 'sys')) {
    job.files.mount(['sys'], new GeneratedVolume(sys, false));
    job.files.mount(['sys', 'dev'], new GeneratedVolume(devices(job), true));
  }
  if (!isTaken(job, 'dev')) job.files.mount(['dev'], new GeneratedVolume(devices(job), true));
  if (!isTaken(job, 'bin')) job.files.mount(['bin'], new GeneratedVolume(bin(), false));
}
