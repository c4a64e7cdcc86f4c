import type { Ending } from '../../../machines/ending.js';
import type { LuaValue } from '../../host/calls/values.js';

/** One script of a recorded run. It has no ending if it was still running when the recording stopped. */
export interface RecordedScript extends Partial<Ending> {
  readonly stdout: string;
  readonly stderr: string;
  /** What it passed to `host.send`. */
  readonly messages: readonly LuaValue[];
}

/** A recorded run. Its own fields are those of its first script. */
export interface RecordedRun extends RecordedScript {
  /** In the order in which the host spawned them. */
  readonly scripts: readonly RecordedScript[];
  /** What `check` found, if it wrote the trace. */
  readonly failure?: { readonly kind: string; readonly message: string };
}

export type TraceProblem = 'foreign' | 'newer' | 'damaged' | 'truncated' | 'diverged';

/** Why a trace cannot be read, or its run cannot be repeated. */
export class TraceError extends Error {
  override readonly name = 'TraceError';
  /** All that the trace holds of the run's output and ending. A foreign or newer trace has none. */
  recorded: RecordedRun | undefined;

  constructor(
    readonly kind: TraceProblem,
    message: string,
  ) {
    super(message);
  }
}
