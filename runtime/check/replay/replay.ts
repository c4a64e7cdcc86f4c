/**
 * Replay repeats a recorded run without its host. A `Replayer` takes a new kernel through the trace: `ReplayedTurn`
 * runs a thread to where it stopped before, `RecordedAnswers` speaks for the host, and `ExpectedOutput` compares the
 * output and the endings with those recorded. `ReplayDriver` takes the steps from the event loop, and can be paused.
 */
import { fields, KERNEL_CHECKS, type KernelOptions, must } from '../../host/options.js';
import type { RecordedRun } from '../trace/error.js';
import { readTrace } from '../trace/read.js';
import { recordedRun } from './expected-output.js';
import { ReplayDriver } from './replay-driver.js';
import { Replayer } from './replayer.js';

/** `engine` must be the one that the run was recorded on. */
export type ReplayOptions = Pick<KernelOptions, 'engine' | 'inspect'>;

const checkTrace = must('a string or a Uint8Array', (value) => typeof value === 'string' || ArrayBuffer.isView(value));
const checkOptions = fields({ engine: KERNEL_CHECKS.engine, inspect: KERNEL_CHECKS.inspect });

/** Repeats a recorded run, with no access to the host. Rejects with a `TraceError` unless it goes as it did. */
export async function replay(trace: string | Uint8Array, options: ReplayOptions = {}): Promise<RecordedRun> {
  checkTrace(trace, 'trace');
  checkOptions(options, 'options');
  const read = readTrace(trace);
  const replayer = new Replayer(read, options, () => {});
  await new ReplayDriver(replayer).run();
  const problem = replayer.conclude();
  replayer.dispose();
  const recorded = recordedRun(read);
  if (problem) throw Object.assign(problem, { recorded });
  return recorded;
}
