/**
 * Recording keeps what a replay needs to repeat a run. `RecordingRuntime` is a kernel that notes the host's calls and
 * the output of its scripts. Its `Recorder` wraps the kernel's `Choices`, to note what they decide and how far each
 * thread gets, and `TraceWriter` turns the entries into the lines that `../trace/format.ts` describes. `TraceTail`
 * takes its place where only the end of a run is kept.
 */
import { type Kernel, presentKernel } from '../../host/kernel.js';
import { fields, KERNEL_CHECKS, type KernelOptions, must, mustBeOneOf } from '../../host/options.js';
import { lineOf } from './lines.js';
import { RecordingRuntime } from './recording-runtime.js';

export interface RecordOptions extends KernelOptions {
  /** The most characters that the trace may have. There the recording stops, and the kernel goes on. */
  readonly limit?: number | undefined;
  /** With `end` the recording never stops. It keeps a checkpoint, and about `limit` characters of the entries since. */
  readonly keep?: 'start' | 'end' | undefined;
}

export interface RecordingKernel extends Kernel {
  /** All that has happened so far, as the text of a trace. The recording goes on. */
  trace(): string;
}

const DEFAULT_LIMIT = 64 << 20;

const checkOptions = fields({
  ...KERNEL_CHECKS,
  limit: must('a positive number', (value) => typeof value === 'number' && value > 0),
  keep: mustBeOneOf(['start', 'end']),
});

/** As `createKernel`, for a kernel that keeps a trace of all that happens in it. */
export function record(options: RecordOptions = {}): RecordingKernel {
  checkOptions(options, 'options');
  const lines: string[] = [];
  const runtime = new RecordingRuntime(options, {
    write: (line) => lines.push(line),
    limit: options.limit ?? DEFAULT_LIMIT,
    keep: options.keep,
  });
  function trace(): string {
    if (runtime.core.scheduler.current) throw new Error('cannot take a trace in the middle of a step');
    runtime.flush();
    return runtime.tail?.text() ?? lines.join('') + (runtime.hasEnded ? '' : lineOf(['end', {}]));
  }
  return Object.assign(presentKernel(runtime, options), { trace });
}
