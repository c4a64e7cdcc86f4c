/** `--record` for `run`, `repl` and `sh`. Nothing of the recorder is loaded without it. */
import type { KernelOptions } from '../../host/options.js';
import { Runtime } from '../../host/runtime.js';
import type { Flags } from './flags.js';
import { TraceFile } from './trace-file.js';
import { UsageError } from './usage.js';

export interface CommandRuntime {
  readonly runtime: Runtime;
  /** Call it once the kernel is disposed. False if the trace could not be written. */
  finish(imposedStatus: number | undefined): boolean;
}

export async function startRuntime(options: KernelOptions, flags: Flags): Promise<CommandRuntime> {
  const { record: traceName, recordLast: limit } = flags;
  if (limit !== undefined && traceName === undefined) throw new UsageError('--record-last needs --record TRACE');
  if (limit !== undefined && flags.engine === 'wasm')
    throw new UsageError('--record-last needs the default engine: the wasm engine has no images');
  if (traceName === undefined) return { runtime: new Runtime(options, { attended: false }), finish: () => true };
  const file = new TraceFile(traceName);
  const { RecordingRuntime } = await import('../../check/record/recording-runtime.js');
  const runtime = new RecordingRuntime(options, {
    attended: false,
    write: file.write,
    ...(limit && { keep: 'end', limit }),
  });
  return {
    runtime,
    finish(status) {
      runtime.end(status === undefined ? {} : { status });
      if (runtime.tail) file.write(runtime.tail.text());
      file.close();
      return file.isWhole;
    },
  };
}
