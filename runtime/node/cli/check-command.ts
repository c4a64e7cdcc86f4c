import fs from 'node:fs';
import { isatty } from 'node:tty';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { CheckResult } from '../../check/search/check.js';
import { type CheckOptions, type CheckProgress, DEFAULTS, STRATEGIES } from '../../check/search/options.js';
import { ALLOWANCES } from '../../check/search/verdict.js';
import type { SpawnOptions } from '../../host/options.js';
import { NO_BYTES } from '../../kernel/bytes.js';
import { addFlags, count, engineNamed, type Flags, spawnOptions, whole } from './flags.js';
import { addInspectFlags, type InspectFlags } from './inspect.js';
import { programFile } from './program-file.js';
import { replayTrace } from './replay-command.js';
import { TraceFile } from './trace-file.js';
import { EXIT, report, UsageError } from './usage.js';

type SearchFlags = Pick<
  CheckOptions,
  'strategy' | 'runs' | 'preemptions' | 'reduce' | 'earlyTimers' | 'withinLines' | 'steps' | 'allow'
>;
type CheckFlags = Flags & InspectFlags & SearchFlags & { readonly json?: boolean };

/** Seconds between reports of progress: on a terminal each replaces the last, and in a log each is a line. */
const PROGRESS_INTERVAL = { terminal: 0.2, log: 2 };

const runsOf = (runs: number): string => `${runs} run${runs === 1 ? '' : 's'}`;

function bound(text: string): number {
  if (text === 'any') return Infinity;
  if (whole(text) < 0) throw new InvalidArgumentError('Expected a number from 0 up, or "any".');
  return whole(text);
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

function tell({ runs, exhausted, unchecked, failure }: CheckResult, { json, record, strategy }: CheckFlags): void {
  if (failure) {
    const seed = strategy === 'exhaustive' ? '' : `, with seed ${failure.seed}`;
    report(`check failed after ${runsOf(runs)}${seed}: ${failure.message}`);
    report(record === undefined ? 'add --record TRACE to keep this run' : `repeat it with: orrery replay ${record}`);
  } else if (!json) {
    const verdict = exhausted ? 'the search is exhausted' : 'the search is not exhausted';
    const lines = [
      `no failure in ${runsOf(runs)}; ${verdict}`,
      'not checked:',
      ...unchecked.map((what) => `  ${what}`),
    ];
    process.stdout.write(`${lines.join('\n')}\n`);
  }
}

async function checkProgram(flags: CheckFlags, program: SpawnOptions): Promise<number> {
  const { strategy, runs, preemptions, reduce, earlyTimers, withinLines, steps, allow, seed, record } = flags;
  const writable = Object.entries(flags.mount ?? {}).find(([, mount]) => mount.writable);
  if (writable)
    throw new UsageError(`cannot check with ${writable[0]} writable: each run would see what the last one wrote`);
  if (record !== undefined) TraceFile.check(record);
  const { checkWith } = await import('../../check/search/check.js');
  const { onProgress, clear } = showProgress();
  const search = { strategy, runs, preemptions, reduce, earlyTimers, withinLines, steps, allow, seed, onProgress };
  const options = {
    ...spawnOptions(flags, program),
    ...search,
    engine: await engineNamed(flags.engine),
    stdin: undefined,
  };
  const result = await checkWith(options, { input: standardInput() });
  clear();
  if (result.failure && record !== undefined) {
    const file = new TraceFile(record);
    file.write(result.failure.trace);
    file.close();
  }
  if (flags.json) process.stdout.write(`${JSON.stringify(result)}\n`);
  tell(result, flags);
  const isWatched = flags.inspect || flags.inspectBrk || flags.inspectPort !== undefined;
  if (result.failure && isWatched) await replayTrace('the failing run', result.failure.trace, flags);
  return result.ok ? 0 : EXIT.failure;
}

export function addCheckCommand(orrery: Command): void {
  addInspectFlags(addFlags(orrery.command('check')))
    .description('search the schedules of a program for a failure; --timeout limits the whole search')
    .argument('<FILE>', 'the Lua program; its folder is mounted read-only at /app')
    .argument('[ARGS...]', 'its arguments')
    .addOption(new Option('--strategy <NAME>', 'how to pick schedules').choices(STRATEGIES).default('exhaustive'))
    .option(
      '--runs <N>',
      `the most runs (default: ${DEFAULTS.exhaustiveRuns}; random, pct: ${DEFAULTS.sampledRuns})`,
      count,
    )
    .option('--preemptions <N|any>', `the most pre-emptions in a run (default: ${DEFAULTS.preemptions})`, bound)
    .option('--steps <N>', `a run with more steps is a livelock (default: ${DEFAULTS.steps})`, count)
    .addOption(new Option('--allow <WHAT>', 'do not count this as a failure (repeatable)').argParser(addAllowance))
    .option('--within-lines', 'also pre-empt threads that share a heap in the middle of a line')
    .option('--no-early-timers', 'let a timer fire only when no thread is ready')
    .option('--no-reduce', 'turn partial-order reduction off')
    .option('--json', 'print the result as JSON')
    .passThroughOptions()
    .action(async (file: string, args: string[], flags: CheckFlags) => {
      process.exitCode = await checkProgram(flags, programFile(file, args));
    });
}

function addAllowance(text: string, allowed: SearchFlags['allow'] = []): SearchFlags['allow'] {
  const name = ALLOWANCES.find((each) => each === text);
  if (!name) throw new InvalidArgumentError(`Expected ${ALLOWANCES.join(' or ')}.`);
  return [...allowed, name];
}
