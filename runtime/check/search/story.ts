import type { Position } from '../../kernel/engine.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Step } from './trial.js';

const MOST_TOLD = 30;

/** One thread's stretch of a failing run, or the firing of a timer. */
export interface FailureStep {
  /** Such as `thread 1031`, `thread 1040 "main" of "worker" (pid 2)` or `a timer`. */
  readonly thread: string;
  /** Where the stretch ended. A timer has no place. */
  readonly file?: string;
  readonly line?: number;
  /** How it ended, such as `is pre-empted before this line`. */
  readonly action: string;
}

/** Tells a run as its switches between threads. */
export class Story {
  readonly steps: FailureStep[] = [];
  #actor: number | undefined;
  readonly #places = new Map<number, Position>();

  add({ actor, cost, position }: Step, thread: Thread | undefined, call: string | undefined): void {
    if (thread && actor === this.#actor) this.steps.pop();
    this.#actor = actor;
    if (!thread) {
      this.steps.push({
        thread: 'a timer',
        action: cost > 0 ? 'fires before the threads that are ready have run' : 'fires',
      });
      return;
    }
    if (position) this.#places.set(actor, position);
    const place = this.#places.get(actor);
    const { process } = thread;
    this.steps.push({
      thread: process.parentPid === 0 ? `${thread}` : `${thread} of "${process.name}" (pid ${process.pid})`,
      ...(place && { file: place.source, line: place.line }),
      action: describe(thread, call),
    });
  }

  toString(): string {
    const lines = this.steps.map(({ thread, file, line, action }, index) => {
      const place = file === undefined ? '' : `${file}:${line}: `;
      return `  ${index + 1}. ${place}${thread} ${action}`;
    });
    const untold = lines.length - MOST_TOLD;
    if (untold > 0) lines.splice(MOST_TOLD / 2, untold, `  (${untold} more steps)`);
    return lines.join('\n');
  }
}

function describe(thread: Thread, call: string | undefined): string {
  const reason = thread.process.ending?.reason ?? 'exited';
  if (reason === 'deadlock') return 'starts to wait, and no thread can run';
  if (reason !== 'exited' && reason !== 'killed') return 'fails';
  if (thread.isDying || thread.isTerminated) return 'ends';
  if (thread.obstacle) return thread.obstacle;
  if (thread.isInCall) return 'yields';
  return call ? `is pre-empted after ${call}` : 'is pre-empted';
}
