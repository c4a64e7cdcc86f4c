import type { Ending } from '../../../machines/ending.js';

export type FailureKind =
  | 'error'
  | 'deadlock'
  | 'leak'
  | 'exit'
  | 'livelock'
  | 'invariant'
  | 'liveness'
  | 'memory'
  | 'instructions'
  | 'policy'
  | 'killed'
  | 'timeout';

export const ALLOWANCES = ['child-error', 'leak'] as const;
export type Allowed = (typeof ALLOWANCES)[number];

export interface Finding {
  readonly kind: FailureKind;
  readonly message: string;
  /** Set if the program would go on as if nothing had happened, so that a recording stops here. */
  readonly endsRun?: true;
  /** For a run without end: the number of the last step that is worth telling. */
  readonly lastReportedStep?: number;
}

export function judgeEnding({ reason, code, message }: Ending): Finding | undefined {
  if (reason !== 'exited') return { kind: reason, message: message ?? reason };
  return code === 0 ? undefined : { kind: 'exit', message: `the program exited with status ${code}` };
}

/** The same bug, though values and KoIDs in its message may differ. */
export function isSameFinding(a: Finding, b: Finding | undefined): boolean {
  const place = ({ message }: Finding): string | undefined => /\S+:\d+:/.exec(message)?.[0];
  return a.kind === b?.kind && place(a) === place(b);
}
