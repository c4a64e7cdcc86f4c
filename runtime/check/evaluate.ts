/** Runs a little Lua in a thread's heap between two steps, for an invariant or a debugger. No program can tell. */
import type { Arguments, Monitor, Reply, View } from '../kernel/engine.js';
import type { Result } from '../kernel/values.js';
import { describeRaised } from '../objects/task/endings.js';
import { replyToFailure } from '../objects/task/failure.js';
import type { LookedUp } from '../objects/task/platform.js';
import type { Thread } from '../objects/task/thread.js';
import { syscallAt } from '../syscalls/table.js';

const BUDGET = 1_000_000;

export type EvaluationOutcome<Answer> = { readonly answer: Answer | undefined } | { readonly problem: string };

/** `args` start with one of `OPERATION`. `take` gets the first result; `apply` leaves out a nil. */
export function evaluateInHeap<Answer>(
  thread: Thread,
  args: readonly Result[],
  take: (result: View) => Answer,
  monitor?: Monitor,
): EvaluationOutcome<Answer> {
  const { job, space } = thread.process;
  if (job.account.reclaim) return { problem: 'the memory of the job is being counted' };
  let answer: Answer | undefined;
  const syscall = (number: number, given: Arguments): Reply => {
    const [name, { isLookup }] = syscallAt(number);
    if (name === 'call_return') {
      answer = take(given.view?.(0) as View);
      return [];
    }
    if (!isLookup) return { raise: `no system call can be made from here (${name})` };
    try {
      return (job.platform.syscall(thread, number, given) as LookedUp).results;
    } catch (error) {
      return replyToFailure(thread, error);
    }
  };
  const fiber = space.heap.createFiber(args, { syscall });
  const stop = fiber.run({ instructions: BUDGET, lines: monitor !== undefined, monitor });
  fiber.dispose();
  space.mayHoldGarbage = true;
  if (stop.kind === 'returned') return { answer };
  if (stop.kind === 'raised') return { problem: describeRaised(stop) };
  return { problem: stop.kind === 'preempted' ? `limit of ${BUDGET} instructions exceeded` : 'not enough memory' };
}

export const isTrue = (result: View): boolean =>
  result.type !== 'nil' && (result.type !== 'boolean' || result.value === true);
