/** The options that `run`, `repl`, `sh` and `check` have in common. `worker` takes the limits and the engine. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { JobOptions, KernelOptions, ProcessOptions } from '../../host/options.js';
import { SYSTEMS, type SystemName } from '../../objects/posix/registry.js';
import { isTimeZone } from '../../syscalls/time-zone.js';
import { hostDirectory } from '../host-directory.js';
import { engineNamed } from './engine.js';

type Mounts = NonNullable<JobOptions['mounts']>;

export const ENGINES = ['fengari', 'wasm'];

export interface Flags {
  readonly mount?: Mounts;
  readonly env?: Record<string, string>;
  readonly memory?: number;
  readonly instructions?: number;
  readonly timeout?: number;
  readonly cpu?: number;
  readonly processes?: number;
  readonly threads?: number;
  readonly handles?: number;
  readonly seed?: number;
  readonly virtualTime?: boolean;
  readonly engine?: string;
  readonly system?: SystemName;
  readonly timeZone?: string;
  readonly record?: string;
  readonly recordLast?: number;
}

function invalid(expected: string): never {
  throw new InvalidArgumentError(`Expected ${expected}.`);
}

export function positive(text: string): number {
  return Number(text) > 0 ? Number(text) : invalid('a positive number');
}

export function whole(text: string): number {
  return text.trim() !== '' && Number.isSafeInteger(Number(text)) ? Number(text) : invalid('a whole number');
}

export const count = (text: string): number => (whole(text) > 0 ? whole(text) : invalid('a positive number'));

function size(text: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?(?:([KMG])i?)?B?$/i.exec(text) ?? [];
  const bytes = Math.floor(Number(amount) * 1024 ** (unit ? 'KMG'.indexOf(unit.toUpperCase()) + 1 : 0));
  return bytes > 0 ? bytes : invalid('a size such as 512K, 64M or 1G');
}

const timeZone = (text: string): string => (isTimeZone(text) ? text : invalid('a time zone such as Europe/Berlin'));

function addMount(text: string, mounts: Mounts = {}): Mounts {
  const [, host, guest, mode] = /^(.+):(\/[^:]*)(?::(rw|ro))?$/.exec(text) ?? [];
  if (!host || !guest) invalid('HOST:GUEST or HOST:GUEST:rw, where GUEST starts with /');
  try {
    return { ...mounts, [guest]: hostDirectory(host, { writable: mode === 'rw' }) };
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

function addVariable(text: string, env: Record<string, string> = {}): Record<string, string> {
  const equals = text.indexOf('=');
  return equals > 0 ? { ...env, [text.slice(0, equals)]: text.slice(equals + 1) } : invalid('NAME=VALUE');
}

export function addLimitFlags(command: Command): Command {
  return command
    .option('--memory <SIZE>', 'limit live memory, such as 64M', size)
    .option('--instructions <N>', 'limit Lua instructions', count)
    .option('--timeout <SECONDS>', 'limit time', positive)
    .option('--cpu <SECONDS>', 'limit time spent running', positive)
    .option('--processes <N>', 'limit processes', count)
    .option('--threads <N>', 'limit threads', count)
    .option('--handles <N>', 'limit open handles and files', count)
    .addOption(new Option('--engine <NAME>', 'the Lua engine; wasm needs the package wasmoon').choices(ENGINES));
}

export function addFlags(command: Command): Command {
  return addLimitFlags(command)
    .option('--mount <HOST:GUEST[:rw]>', 'mount a host directory, read-only unless :rw (repeatable)', addMount)
    .option('--env <K=V>', 'set an environment variable (repeatable)', addVariable)
    .addOption(new Option('--system <NAME>', "add what a system's own programs expect").choices(SYSTEMS))
    .option('--time-zone <NAME>', 'the zone of os.date and os.time, such as Europe/Berlin; by default UTC', timeZone)
    .option('--record <TRACE>', 'write a trace, for orrery replay')
    .option('--seed <N>', 'seed random numbers', whole)
    .option('--virtual-time', 'skip the time in which nothing runs');
}

/** For the commands that run a program once. */
export const addRecordLastFlag = (command: Command): Command =>
  command.option('--record-last <SIZE>', 'with --record, keep only about so much of the end of the run', size);

export async function kernelOptions(flags: Flags): Promise<KernelOptions> {
  return { seed: flags.seed, clock: flags.virtualTime ? 'virtual' : 'real', engine: await engineNamed(flags.engine) };
}

export function limitsOf(flags: Flags): NonNullable<JobOptions['limits']> {
  const { memory, instructions, timeout: seconds, cpu, processes, threads, handles } = flags;
  return { memory, instructions, seconds, cpu, processes, threads, handles };
}

/** The flags' mounts lie over those in `base`. */
export function spawnOptions(flags: Flags, base: JobOptions & ProcessOptions): JobOptions & ProcessOptions {
  return {
    ...base,
    limits: limitsOf(flags),
    mounts: { ...base.mounts, ...flags.mount },
    env: { ...base.env, ...flags.env },
    system: flags.system,
    timeZone: flags.timeZone,
  };
}
