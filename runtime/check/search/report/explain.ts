/** Turns a failing run into a report. */

import { Trial } from '../run/trial.js';
import { MOST_CHOICES } from '../strategies/plan.js';
import { type FailureKind, type Finding, isSameFinding } from '../verdict.js';
import { following, outlineOf, shrink } from './shrink.js';
import { Story } from './story.js';
import type { FailureStep } from './telling.js';

export interface Failure {
  readonly kind: FailureKind;
  /** What went wrong, then the steps that lead to it. */
  readonly message: string;
  readonly steps: readonly FailureStep[];
  /** The seed of the failing run. */
  readonly seed: number;
  /** The failing run, for `replay`. */
  readonly trace: string;
}

/** Shrinks the failing schedule, and runs it again to tell it and to record it. */
export async function explain(failed: Trial, found: Finding): Promise<Failure> {
  const { setup, plan } = failed;
  const isEndless = !failed.finding || failed.length >= setup.steps;
  // A run that was made to repeat a stretch may have failed in some other way.
  const isCycle = plan.cycleStart !== undefined && found.lastReportedStep !== undefined;
  const simplest = isEndless || isCycle ? failed : await shrink(failed);
  // An endless run is shown only for a while. Otherwise the time is what the search has left, and a little more.
  const steps = isEndless ? Math.min(setup.steps, MOST_CHOICES) : setup.steps;
  const deadline = Math.max(setup.deadline, performance.now() + (isEndless ? 500 : 10_000));
  const tell = async (
    sharedInstructions: ReadonlySet<number>,
  ): Promise<{ told: Trial; story: Story; trace: string }> => {
    const story = new Story(setup.engine, sharedInstructions);
    const lines: string[] = [];
    const reporting = { story, write: (line: string) => lines.push(line), ...(isEndless && { verdict: found }) };
    const told = await new Trial(
      { ...setup, steps, deadline },
      following(outlineOf(simplest), simplest.plan),
      reporting,
    ).run();
    return { told, story, trace: lines.join('') };
  };
  const first = await tell(setup.sharedInstructions);
  // Which values are worth telling is known only once the run has shown them to be shared.
  const sharedInstructions = isEndless
    ? setup.sharedInstructions
    : (first.told.newFacts?.sharedInstructions ?? setup.sharedInstructions);
  const { told, story, trace } =
    sharedInstructions === setup.sharedInstructions ? first : await tell(sharedInstructions);
  const isRepeated = isEndless || isSameFinding(found, told.finding);
  const { kind, message } = isEndless || !isRepeated ? found : (told.finding as Finding);
  const early = Number(story.secondsEarly.toPrecision(6));
  const telling = story.tell();
  const lines = [
    message,
    isRepeated ? 'steps:' : 'steps, which did not fail when they were run again:',
    String(telling),
    ...(early > 0
      ? [`this needs ${early} s to pass while a thread is ready to run; the option for early timers bounds that`]
      : []),
  ];
  return { kind, message: lines.join('\n'), steps: telling.steps, seed: plan.seed, trace };
}
