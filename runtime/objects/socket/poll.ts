/** Linux's poll events, which are a socket's signals under other names. */
import type { Handle } from '../../kernel/handle.js';
import { SIGNALS } from '../../kernel/signals.js';
import { Refusal } from '../../kernel/status.js';
import { type Blocking, waitForSignals } from '../../kernel/wait.js';

export const POLL_EVENTS = {
  IN: SIGNALS.READABLE,
  OUT: SIGNALS.WRITABLE,
  ERR: SIGNALS.ERROR,
  HUP: SIGNALS.HANGUP,
  RDHUP: SIGNALS.READ_HANGUP,
  /** Out-of-band data, of which there is none. */
  PRI: 0,
  /** The handle is closed. */
  NVAL: SIGNALS.HANDLE_CLOSED,
} as const;

export type PollEvent = keyof typeof POLL_EVENTS;

export interface PollItem {
  /** Undefined if it is closed. */
  readonly handle: Handle | undefined;
  readonly signals: number;
}

const EVENT_BITS = Object.entries(POLL_EVENTS);
const UNASKED = POLL_EVENTS.ERR | POLL_EVENTS.HUP;

export function eventSet(signals: number): Record<string, true> {
  const set: Record<string, true> = {};
  for (const [name, bit] of EVENT_BITS) if (signals & bit) set[name] = true;
  return set;
}

/** Waits until an item has an event or the deadline passes, and gives the events that each has by then. */
export function* poll(items: readonly PollItem[], deadline: number): Blocking<number[]> {
  const watches = items.flatMap(({ handle, signals }) => (handle ? [{ handle, signals: signals | UNASKED }] : []));
  const look = (): number[] =>
    items.map(({ handle, signals }) =>
      handle?.isOpen ? handle.object.signals & (signals | UNASKED) : POLL_EVENTS.NVAL,
    );
  try {
    // Another thread may take the data between the signal and this thread's turn.
    while (!look().some(Boolean)) yield* waitForSignals(watches, deadline);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
  return look();
}
