import type { Exhaustive } from './exhaustive.js';
import { type CheckOptions, DEFAULTS } from './options.js';
import { SPLIT_INSTRUCTIONS } from './stepper.js';
import { CHOICE_STEPS } from './trial.js';

export interface Tally {
  runs: number;
  steps: number;
  isOutOfTime: boolean;
  hadLateChoices: boolean;
  hadSlowHost: boolean;
}

const phrases = (...candidates: (string | false | undefined)[]): string[] =>
  candidates.filter((phrase) => typeof phrase === 'string');

/** `gaps` are schedules that the search was meant to cover; `limits` are what it never does. */
export function listUnchecked(
  options: CheckOptions,
  { runs, isOutOfTime, hadLateChoices, hadSlowHost }: Tally,
  exhaustive: Exhaustive | undefined,
): { gaps: string[]; limits: string[] } {
  const { seed = 0, preemptions = DEFAULTS.preemptions, earlyTimers = true, allow = [] } = options;
  const left = (exhaustive?.waiting ?? 0) + (isOutOfTime ? 1 : 0);
  const end = isOutOfTime ? 'the time was up' : 'it ran out of runs or steps';
  return {
    gaps: phrases(
      !exhaustive && `schedules other than those of the seeds ${seed} to ${seed + runs - 1}`,
      exhaustive && (left > 0 || exhaustive.overflowed) && `at least ${Math.max(left, 1)} more schedules, as ${end}`,
      exhaustive?.wasErratic && 'some schedules, as the program did not repeat itself (does a host module keep state?)',
      hadLateChoices && `choices after the first ${CHOICE_STEPS} steps of a run`,
      hadSlowHost && 'some schedules, as threads had to go on while the host had not answered',
    ),
    limits: phrases(
      exhaustive?.hitBound && `schedules with more than ${preemptions} pre-emption${preemptions === 1 ? '' : 's'}`,
      !earlyTimers && 'timers that fire while threads are ready',
      allow.includes('child-error') && 'errors in child processes',
      allow.includes('leak') && 'leaked pins',
      options.withinLines
        ? `pre-emption after the first ${SPLIT_INSTRUCTIONS} instructions of a line, other than after a syscall`
        : 'pre-emption within a line of Lua, other than after a syscall',
      exhaustive ? 'other input and other random numbers' : 'other input',
    ),
  };
}
