/** What a bit means depends on the kind of object, so names share bits. */
export const SIGNALS = {
  NONE: 0,
  READABLE: 1 << 0,
  WRITABLE: 1 << 1,
  PEER_CLOSED: 1 << 2,
  SIGNALED: 1 << 3,
  TERMINATED: 1 << 3,
  ZERO_CHILDREN: 1 << 3,
  RUNNING: 1 << 4,
  SUSPENDED: 1 << 5,
  NO_JOBS: 1 << 4,
  NO_PROCESSES: 1 << 5,
  NO_CHILDREN: 1 << 6,
  READ_HANGUP: 1 << 4,
  HANGUP: 1 << 5,
  ERROR: 1 << 6,
  HANDLE_CLOSED: 1 << 23,
  USER_0: 1 << 24,
  USER_1: 1 << 25,
  USER_2: 1 << 26,
  USER_3: 1 << 27,
  USER_4: 1 << 28,
  USER_5: 1 << 29,
  USER_6: 1 << 30,
  USER_7: 1 << 31,
} as const;

export type SignalName = keyof typeof SIGNALS;

export const USER_SIGNALS = 0xff << 24;

const USER_NAMES = (Object.keys(SIGNALS) as SignalName[]).filter((name) => SIGNALS[name] & USER_SIGNALS);

/** The bits of `mask` by name, for an object whose own signals are `own`. */
export function nameSignals(mask: number, own: readonly SignalName[]): SignalName[] {
  return [...own, ...USER_NAMES].filter((name) => mask & SIGNALS[name]);
}
