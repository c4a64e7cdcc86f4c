/** Calls that may block are generators: each `yield` hands the thread something to wait for. */

import { NEVER, Observable } from 'rxjs';
import type { Handle } from './handle.js';
import type { Progress } from './progress.js';
import { refuse } from './status.js';

/** As `t:info().state` gives it, after `BLOCKED_`. */
export type WaitKind =
  'SLEEPING' | 'FUTEX' | 'PORT' | 'CHANNEL' | 'WAIT_ONE' | 'WAIT_MANY' | 'SOCKET' | 'STREAM' | 'EVENT' | 'HOST';

export interface Wait<T = unknown> {
  readonly kind: WaitKind;
  /** Completes "waits ...", for deadlock reports and the inspector. */
  describe(): string;
  /** Subscribed to while the thread waits. Its first value ends the wait, and must not be undefined. */
  readonly source: Observable<T>;
  /** From `Clock.deadline`; for ever if absent. */
  readonly deadline?: number;
  /**
   * Whether the host may, or will, end the wait, which is then no part of a deadlock. `if-attended` is for what only an
   * embedding program can do, such as sending a message.
   */
  readonly host?: 'if-attended' | 'may' | 'will' | undefined;
  /** For a wait that may become `if-attended` while it lasts. Asked only when the job seems to be stuck. */
  readonly involvesHost?: (() => boolean) | undefined;
  /** Closing this handle ends the wait with `CANCELLED`. */
  readonly through?: Handle | undefined;
}

/** Yielded between the pieces of long kernel work. Others run first, and the piece counts as instructions. */
export const PAUSE = Symbol('pause');
/** Yielded to let others run first, and nothing more. */
export const YIELD = Symbol('yield');
export const CANCELLED = Symbol('cancelled');

/** If the thread is killed meanwhile, the generator's `finally` blocks run. */
export type Blocking<T> = Generator<Wait | typeof PAUSE | typeof YIELD, T, unknown>;

/** Of what yielding a wait gave: the source's first value, or undefined at the deadline. Refuses if the handle was closed. */
export const outcomeOf = <T>(yielded: unknown): T | undefined =>
  yielded === CANCELLED ? refuse('CANCELED') : (yielded as T | undefined);

export function* waitFor<T>(wait: Wait<T>): Blocking<T | undefined> {
  return outcomeOf(yield wait);
}

export function* sleepUntil(deadline: number, host?: Wait['host']): Blocking<void> {
  const describe = (): string => (deadline === Infinity ? 'in an endless sleep' : 'in a sleep');
  yield deadline === -Infinity ? YIELD : { kind: 'SLEEPING', describe, source: NEVER, deadline, host };
}

export interface SignalWatch {
  readonly handle: Handle;
  readonly signals: number;
}

const isMatched = ({ handle, signals }: SignalWatch): boolean => (handle.object.signals & signals) !== 0;

/** Waits until any watch matches. Gives, for each, every signal that was set at some time during the wait. */
export function* waitForSignals(
  watches: readonly SignalWatch[],
  deadline: number,
  progress?: Progress,
): Blocking<number[]> {
  const observed = watches.map(({ handle }, index) => handle.object.signals | (progress?.signals?.[index] ?? 0));
  if (progress) progress.signals = observed;
  if (watches.some(isMatched)) return observed;
  const source = new Observable<true | typeof CANCELLED>((subscriber) => {
    const look = (): void => {
      for (const [index, { handle }] of watches.entries())
        observed[index] = (observed[index] ?? 0) | handle.object.signals;
      if (watches.some(isMatched)) subscriber.next(true);
    };
    const handles = new Set(watches.map(({ handle }) => handle));
    for (const { object, cancelled$ } of handles)
      subscriber.add(object.core.listen(cancelled$, () => subscriber.next(CANCELLED)));
    for (const object of new Set(watches.map(({ handle }) => handle.object)))
      subscriber.add(object.core.listen(object.signals$, look));
  });
  const describe = (): string => `for ${watches.map(describeWatch).join(' or ') || 'nothing'}`;
  const kind = watches.length === 1 ? 'WAIT_ONE' : 'WAIT_MANY';
  const involvesHost = (): boolean => watches.some(({ handle }) => handle.object.hostMaySignal);
  const host = involvesHost() ? 'if-attended' : undefined;
  return (yield* waitFor({ kind, describe, source, deadline, host, involvesHost })) ? observed : refuse('TIMED_OUT');
}

function describeWatch({ handle: { object }, signals }: SignalWatch): string {
  return `${object.nameSignals(signals).join('|') || 'no signal'} on ${object}`;
}
