import type { Ending } from '../../../machines/ending.js';
import type { KernelEvent } from '../../kernel/events.js';

export type FailureKind =
  'error' | 'deadlock' | 'leak' | 'exit' | 'livelock' | 'memory' | 'instructions' | 'policy' | 'killed' | 'timeout';

export const ALLOWANCES = ['child-error', 'leak'] as const;
export type Allowed = (typeof ALLOWANCES)[number];

export interface Finding {
  readonly kind: FailureKind;
  readonly message: string;
}

export function judgeEnding({ reason, code, message }: Ending): Finding | undefined {
  if (reason !== 'exited') return { kind: reason, message: message ?? reason };
  return code === 0 ? undefined : { kind: 'exit', message: `the program exited with status ${code}` };
}

/** What goes wrong without ending the program. */
export function judgeEvent(event: KernelEvent, allowed: readonly Allowed[]): Finding | undefined {
  if (event.type === 'panic') return { kind: 'error', message: event.message };
  if (event.type === 'warning' && !allowed.includes('leak')) return { kind: 'leak', message: event.message };
  if (event.type !== 'exit' || event.ending.reason !== 'error' || allowed.includes('child-error')) return undefined;
  return judgeEnding(event.ending);
}

/** The same bug, though values and KoIDs in its message may differ. */
export function isSameFinding(a: Finding, b: Finding | undefined): boolean {
  const place = ({ message }: Finding): string | undefined => /\S+:\d+:/.exec(message)?.[0];
  return a.kind === b?.kind && place(a) === place(b);
}
