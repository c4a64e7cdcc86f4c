import fs from 'node:fs';
import { isatty } from 'node:tty';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { type CheckOptions, type CheckProgress, DEFAULTS, FAULTS, STRATEGIES } from '../../check/search/options.js';
import type { Failure } from '../../check/search/report/explain.js';
import { ALLOWANCES } from '../../check/search/verdict.js';
import { LuaError } from '../../host/calls/lua-error.js';
import type { SpawnOptions } from '../../host/options.js';
import { NO_BYTES } from '../../kernel/bytes.js';
import { ImageError } from '../../kernel/image/error.js';
import { hasSignature } from '../../kernel/image/signature.js';
import { engineNamed } from './engine.js';
import { addFlags, count, type Flags, positive, spawnOptions, whole } from './flags.js';
import { imageFile } from './image-file.js';
import { addInspectFlags, type InspectFlags, wantsInspector } from './inspect.js';
import { programFile, readUserFile } from './program-file.js';
import { replayTrace } from './replay-command.js';
import { TraceFile } from './trace-file.js';
import { EXIT, report, UsageError } from './usage.js';

type SearchFlags = Pick<
  CheckOptions,
  'strategy' | 'runs' | 'preemptions' | 'reduce' | 'earlyTimers' | 'withinLines' | 'steps' | 'allow' | 'faults'
>;
type CheckFlags = Flags & InspectFlags & SearchFlags & { readonly json?: boolean };

type Subject = SpawnOptions & Pick<CheckOptions, 'image'>;

/** Seconds between reports of progress: on a terminal each replaces the last, and in a log each is a line. */
const PROGRESS_INTERVAL = { terminal: 0.2, log: 2 };

const runsOf = (runs: number): string => `${runs} run${runs === 1 ? '' : 's'}`;

function bound(text: string): number {
  if (text === 'any') return Infinity;
  if (whole(text) < 0) throw new InvalidArgumentError('Expected a number from 0 up, or "any".');
  return whole(text);
}

function seconds(text: string): number {
  return text === 'any' ? Infinity : /^0+(\.0*)?$/.test(text) ? 0 : positive(text);
}

/** Reads a list with commas, and adds it to those given before. */
function namesOf<Name extends string>(names: readonly Name[]): (text: string, earlier?: readonly Name[]) => Name[] {
  const expected = `Expected ${names.slice(0, -1).join(', ')} or ${names.at(-1)}.`;
  const find = (word: string): Name => {
    const name = names.find((each) => each === word.trim());
    if (!name) throw new InvalidArgumentError(expected);
    return name;
  };
  return (text, earlier = []) => [...earlier, ...text.split(',').map(find)];
}

function showProgress(): { onProgress(progress: CheckProgress): void; clear(): void } {
  const isTerminal = isatty(2);
  const interval = 1000 * PROGRESS_INTERVAL[isTerminal ? 'terminal' : 'log'];
  let due = performance.now() + interval;
  const clear = (): void => void (isTerminal && process.stderr.write('\r\x1b[K'));
  return {
    clear,
    onProgress({ runs, waiting }) {
      if (performance.now() < due) return;
      due = performance.now() + interval;
      clear();
      const rest = waiting === undefined ? '' : `, at least ${waiting} to go`;
      process.stderr.write(`orrery: checking: ${runsOf(runs)}${rest}${isTerminal ? '' : '\n'}`);
    },
  };
}

/** Read when a run first asks for it, and then given to every run. */
function standardInput(): () => Uint8Array {
  let bytes: Uint8Array | undefined;
  const read = (): Uint8Array => {
    try {
      return isatty(0) ? NO_BYTES : new Uint8Array(fs.readFileSync(0));
    } catch {
      return NO_BYTES;
    }
  };
  return () => {
    bytes ??= read();
    return bytes;
  };
}

function reportFailure(runs: number, { seed, message }: Failure, { record, strategy }: CheckFlags): void {
  const origin = strategy === 'random' || strategy === 'pct' ? `, with seed ${seed}` : '';
  report(`check failed after ${runsOf(runs)}${origin}: ${message}`);
  report(record === undefined ? 'add --record TRACE to keep this run' : `repeat it with: orrery replay ${record}`);
}

async function checkProgram(flags: CheckFlags, program: Subject): Promise<number> {
  const { strategy, runs, preemptions, reduce, earlyTimers, withinLines, steps, allow, faults, seed, record } = flags;
  const writable = Object.entries(flags.mount ?? {}).find(([, mount]) => mount.writable);
  if (writable)
    throw new UsageError(`cannot check with ${writable[0]} writable: each run would see what the last one wrote`);
  if (record !== undefined) TraceFile.check(record);
  const [{ checkWith }, { describePass }] = await Promise.all([
    import('../../check/search/check.js'),
    import('../../check/search/report/coverage.js'),
  ]);
  const { onProgress, clear } = showProgress();
  const search = {
    strategy,
    runs,
    preemptions,
    reduce,
    earlyTimers,
    withinLines,
    steps,
    allow,
    faults,
    seed,
    onProgress,
  };
  const options = {
    ...spawnOptions(flags, program),
    ...search,
    engine: await engineNamed(flags.engine),
    stdin: undefined,
  };
  const result = await checkWith(options, { input: standardInput() }).catch((error: unknown) => {
    const isImagesFault = program.image && [ImageError, LuaError, TypeError].some((kind) => error instanceof kind);
    throw isImagesFault ? new UsageError(`cannot check the image: ${(error as Error).message}`) : error;
  });
  clear();
  if (result.failure && record !== undefined) {
    const file = new TraceFile(record);
    file.write(result.failure.trace);
    file.close();
  }
  if (flags.json) process.stdout.write(`${JSON.stringify(result)}\n`);
  if (result.failure) reportFailure(result.runs, result.failure, flags);
  else if (!flags.json) process.stdout.write(describePass(result));
  if (result.failure && wantsInspector(flags)) await replayTrace('the failing run', result.failure.trace, flags);
  return result.ok ? 0 : EXIT.failure;
}

function programOrImage(file: string, args: readonly string[]): Subject {
  const source = readUserFile(file);
  if (!hasSignature(source)) return programFile(file, args, source);
  if (args.length > 0) throw new UsageError('an image takes no arguments');
  return { image: source, mounts: imageFile(file, source).mounts };
}

export function addCheckCommand(orrery: Command): void {
  addInspectFlags(addFlags(orrery.command('check')))
    .description('search the schedules of a program for a failure; --timeout limits the whole search')
    .argument('<FILE>', 'the Lua program, or an image; its folder is mounted read-only at /app')
    .argument('[ARGS...]', 'its arguments')
    .addOption(new Option('--strategy <NAME>', 'how to pick schedules').choices(STRATEGIES).default('auto'))
    .option(
      '--runs <N>',
      `the most runs (default: ${DEFAULTS.runs.auto}; exhaustive: ${DEFAULTS.runs.exhaustive}; random, pct: ${DEFAULTS.runs.pct})`,
      count,
    )
    .option('--preemptions <N|any>', `the most pre-emptions in a run (default: ${DEFAULTS.preemptions})`, bound)
    .option('--steps <N>', `a run with more steps is a livelock (default: ${DEFAULTS.steps})`, count)
    .option('--allow <WHAT>', 'do not count this as a failure (repeatable)', namesOf(ALLOWANCES))
    .option('--faults <LIST>', `also try these faults: ${FAULTS.join(', ')}`, namesOf(FAULTS))
    .option('--within-lines', 'also pre-empt threads that share a heap in the middle of a line')
    .option(
      '--early-timers <SECONDS|any>',
      `how early timers may fire in all (default: ${DEFAULTS.earlyTimers} for auto)`,
      seconds,
    )
    .option('--no-early-timers', 'let a timer fire only when no thread is ready')
    .option('--no-reduce', 'turn partial-order reduction off')
    .option('--json', 'print the result as JSON')
    .passThroughOptions()
    .action(async (file: string, args: string[], flags: CheckFlags) => {
      process.exitCode = await checkProgram(flags, programOrImage(file, args));
    });
}
