/** The one source of nondeterminism. The default scheduler, the checker and replay each implement it. */
import type { Ending } from '../../../machines/ending.js';
import { SCHEDULING } from '../limits.js';
import { createRandom } from '../random.js';
import type { Allowance, RunGroup, Ticket } from './run-queue.js';

export interface Choices {
  /** True if the owner of these choices takes every step and moves the clock, which then never moves by itself. */
  readonly isManual: boolean;
  /** Of the trace that they come from, if they do. The kernels that recorded older ones did some things differently. */
  readonly traceVersion?: number;
  /** Who runs next; undefined if nobody does. */
  next(ready: RunGroup): Ticket | undefined;
  /** For how long. */
  allowance(ticket: Ticket): Allowance;
  /** Runs it, and returns how many instructions that took. */
  run(ticket: Ticket, allowance: Allowance): number;
  /** How much of its jobs' shares a step has used, in instructions. On the virtual clock, `seconds` is 0. */
  weigh(ticket: Ticket, instructions: number, seconds: number): number;
  /** Which of the timers with the earliest deadline fires now, as an index into them, oldest first. */
  timer(count: number): number;
  /** An unsigned 32-bit integer. */
  random(): number;
  /** One of so many, from 0, where the program leaves the choice to the checker. */
  pick(count: number): number;
  /** Only where faults are injected, and asked at each chance for one. Gives its size in seconds, or 0 for none. */
  readonly fault?: ((kind: KernelFault, hostFunction?: string) => number) | undefined;
  /**
   * Asks the world outside the kernel: for the time, a host file or a host function's result. `answer` does not throw,
   * and gives plain data or Lua values. A question that has an effect on the host starts with `call `.
   */
  ask<T>(question: string, answer: () => T): T;
  /** Whether to deliver what the host pushed into an inlet. Called between steps, in order of delivery. */
  admit(inlet: InletName, value: unknown): boolean;
  /** Whether to kill a job over a limit. Where that happens depends on estimates, so a replay has to be told. */
  enforce(breach: LimitViolation): boolean;
  /** How many times its memory limit a job may need before `enforce` kills it. */
  readonly memoryLeeway?: number;
}

/** A message that is held back, a calendar that jumps, or a host function that fails. */
export type KernelFault = 'delay' | 'clock' | 'host-error';

/** Inlets of one kind are numbered in order of opening, which is the same in every repeat of a run. */
export interface InletName {
  readonly kind: string;
  readonly number: number;
}

export interface LimitViolation {
  /** The KoID of the job that is to be killed. */
  readonly job: number;
  readonly ending: Ending;
  /** For memory, the bytes that are needed over the bytes that are allowed. */
  readonly ratio: number;
}

export const replaysBefore = ({ traceVersion = Infinity }: Choices, version: number): boolean => traceVersion < version;

export const FULL_SLICE: Allowance = { instructions: SCHEDULING.slice };

/**
 * One instruction can take a thousand times as long as another, so on the real clock a step is weighed by its time. This
 * also adapts the length of the thread's next step: it doubles while steps are quick, to save switches, and goes back to
 * one slice after a step that was slow or ended early.
 */
function weigh(ticket: Ticket, instructions: number, seconds: number): number {
  const { slice, mostSlicesPerStep, briefSeconds, instructionsPerSecond } = SCHEDULING;
  if (seconds === 0) return instructions;
  if (seconds > 4 * briefSeconds || instructions < slice) ticket.slicesPerStep = 1;
  else if (seconds < briefSeconds) ticket.slicesPerStep = Math.min(2 * ticket.slicesPerStep, mostSlicesPerStep);
  return Math.ceil(seconds * instructionsPerSecond);
}

/** Fair turns, full slices, timers in order of creation, and the real outside world. */
export function createDefaultChoices(seed: number): Choices {
  const random = createRandom(seed);
  return {
    isManual: false,
    next: (ready) => ready.pick(),
    allowance: ({ slicesPerStep: stride }) => (stride === 1 ? FULL_SLICE : { instructions: stride * SCHEDULING.slice }),
    weigh,
    run: (ticket, allowance) => ticket.runnable.step(allowance),
    timer: () => 0,
    random,
    pick: (count) => Math.floor((random() / 2 ** 32) * count),
    ask: (_question, answer) => answer(),
    admit: () => true,
    enforce: () => true,
  };
}
