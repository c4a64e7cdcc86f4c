/** What a search that found nothing has to say for itself. */
import { type CheckOptions, DEFAULTS, FAULTS } from '../options.js';
import { PAUSES } from '../run/fault-injector.js';
import { SPLIT_INSTRUCTIONS } from '../run/stepper.js';
import { MOST_CHOICES } from '../strategies/plan.js';
import type { Strategy } from '../strategies/strategy.js';

export interface Coverage {
  /** Whether every schedule within the bound on pre-emptions was covered. */
  readonly exhausted: boolean;
  /** What a search that found nothing looked at, as phrases. */
  readonly covered: readonly string[];
  /** What it did not. */
  readonly unchecked: readonly string[];
  /** The options that would cover more, as the command line spells them. */
  readonly advice: readonly string[];
}

export interface Tally {
  runs: number;
  steps: number;
  /** Those that the search was given. */
  readonly seconds: number;
  isOutOfTime: boolean;
  hadLateChoices: boolean;
  /** The host's choices that runs have met and left out, as phrases. */
  readonly hostGaps: Set<string>;
  /** Whether a timer was too far off to fire early. */
  hadFarTimer: boolean;
  hadChoices: boolean;
  /** These are as in `Trial`, for any run. */
  hasMeasuredTime: boolean;
  hadOverlappingCalls: boolean;
  hasLostProperties: boolean;
}

const phrases = (...candidates: (string | false | undefined)[]): string[] =>
  candidates.filter((phrase) => typeof phrase === 'string');

const count = (number: number, thing: string): string => `${number} ${thing}${number === 1 ? '' : 's'}`;

/** What is said of pre-emption within a line, if some was left out. */
function withinLines(isAuto: boolean, { setup, hasSharedHeap }: Strategy): string | false {
  if (setup.splitsLines && setup.followsData) return false;
  if (isAuto) return hasSharedHeap && 'pre-emption within a line of Lua, other than after a syscall or in random runs';
  return setup.splitsLines
    ? `pre-emption after the first ${SPLIT_INSTRUCTIONS} instructions of a line, other than after a syscall`
    : 'pre-emption within a line of Lua, other than after a syscall';
}

export function coverageOf(options: CheckOptions, tally: Tally, strategy: Strategy): Coverage {
  const { seed = 0, preemptions = DEFAULTS.preemptions, allow = [], faults = [] } = options;
  const { runs, isOutOfTime, seconds } = tally;
  const { exhaustive, samples, usedRandom, setup } = strategy;
  const isAuto = (options.strategy ?? 'auto') === 'auto';
  const left = (exhaustive?.waiting ?? 0) + (isOutOfTime ? 1 : 0);
  const isCut = !exhaustive || left > 0 || exhaustive.overflowed;
  const end = isOutOfTime ? 'the time was up' : 'it ran out of runs or steps';
  const gaps = phrases(
    !exhaustive && `schedules other than those of the seeds ${seed} to ${seed + runs - 1}`,
    exhaustive && isCut && `at least ${Math.max(left, 1)} more schedules, as ${end}`,
    exhaustive?.wasNondeterministic &&
      'some schedules, as the program did not repeat itself (does a host module keep state?)',
    tally.hadLateChoices && `choices after the first ${MOST_CHOICES} of a run`,
    ...tally.hostGaps,
  );
  const longestPause = Math.max(0, ...PAUSES.filter((pause) => setup.pauses && pause <= setup.slack));
  // No schedule would cover these.
  const omissions = phrases(
    tally.hasLostProperties && 'the conditions that the program gave to always and eventually before it was saved',
    tally.hadOverlappingCalls && 'other orders in which overlapping calls of host functions take effect',
    tally.hasMeasuredTime && longestPause === 0 && 'time that passes after the program reads the clock',
  );
  const bound = exhaustive?.hitBound ? ` with up to ${count(preemptions, 'pre-emption')}` : '';
  const lines = withinLines(isAuto, strategy);
  const hasFarTimers = tally.hadFarTimer && setup.slack > 0;
  const otherFaults = FAULTS.filter((fault) => !faults.includes(fault));
  return {
    exhausted: gaps.length === 0 && omissions.length === 0,
    covered: phrases(
      exhaustive &&
        (gaps.length === 0 ? `every schedule${bound}` : `${count(runs - samples, 'schedule')} close to the default`),
      samples > 0 && `${count(samples, 'random schedule')}${usedRandom ? ', each with other random numbers' : ''}`,
      faults.length > 0 && `one fault of each of these kinds in a run: ${faults.join(', ')}`,
    ),
    unchecked: phrases(
      ...gaps,
      ...omissions,
      !options.host && !tally.hadChoices && "calls of the program's functions, as there is no host to make any",
      exhaustive?.hitBound && `schedules with more than ${count(preemptions, 'pre-emption')}`,
      setup.slack === 0 && 'timers that fire while threads are ready',
      hasFarTimers && `timers that fire more than ${setup.slack} s early`,
      tally.hasMeasuredTime &&
        longestPause > 0 &&
        `pauses of more than ${longestPause} s after the program reads the clock`,
      allow.includes('child-error') && 'errors in child processes',
      allow.includes('leak') && 'leaked pins',
      lines,
      (isAuto ? usedRandom : exhaustive) ? 'other input and other random numbers' : 'other input',
    ),
    advice: phrases(
      isOutOfTime &&
        `--timeout ${10 * Math.ceil(seconds)} --runs ${Math.max(20 * runs, options.runs ?? DEFAULTS.runs.auto)}`,
      !isOutOfTime && (isCut || usedRandom) && `--runs ${10 * runs}`,
      !isCut && exhaustive?.hitBound && `--preemptions ${preemptions + 1}`,
      lines && !setup.splitsLines && '--within-lines',
      hasFarTimers && '--early-timers any',
      otherFaults.length > 0 && `--faults ${FAULTS.join(',')}`,
    ),
  };
}

/** For people. */
export function describePass({
  runs,
  exhausted,
  covered,
  unchecked,
  advice,
}: Coverage & { readonly runs: number }): string {
  const sections = Object.entries({ covered, 'not checked': unchecked, 'to cover more': advice });
  const lines = [
    `no failure in ${count(runs, 'run')}; the search is ${exhausted ? '' : 'not '}exhausted`,
    ...sections.flatMap(([title, items]) =>
      items.length > 0 ? [`${title}:`, ...items.map((item) => `  ${item}`)] : [],
    ),
  ];
  return `${lines.join('\n')}\n`;
}
