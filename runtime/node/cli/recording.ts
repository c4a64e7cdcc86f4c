/** `--record` for `run`, `repl` and `sh`. Nothing of the recorder is loaded without it. */
import type { KernelOptions } from '../../host/options.js';
import { Runtime } from '../../host/runtime.js';
import { TraceFile } from './trace-file.js';

export interface CommandRuntime {
  readonly runtime: Runtime;
  /** Call it once the kernel is disposed. False if the trace could not be written. */
  finish(imposedStatus: number | undefined): boolean;
}

export async function startRuntime(options: KernelOptions, traceName: string | undefined): Promise<CommandRuntime> {
  if (traceName === undefined) return { runtime: new Runtime(options, { attended: false }), finish: () => true };
  const file = new TraceFile(traceName);
  const { RecordingRuntime } = await import('../../check/record/recording-runtime.js');
  const runtime = new RecordingRuntime(options, { attended: false, write: file.write });
  return {
    runtime,
    finish(status) {
      runtime.end(status === undefined ? {} : { status });
      file.close();
      return file.isWhole;
    },
  };
}
