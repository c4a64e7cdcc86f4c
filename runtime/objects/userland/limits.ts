export const USERLAND_LIMITS = {
  /** What a pipe holds before its writers wait. */
  pipeBytes: 65_536,
  /** The log of a job's started and ended processes. It also stays within a sixteenth of the job's memory. */
  noticeBytes: 4 << 20,
  /** A broadcast passes over a process with so many unread events. */
  unreadBroadcasts: 4096,
  /** Keys that a terminal keeps for its readers. */
  typedBytes: 1 << 20,
  /** Signals that one process can have handlers for. */
  caughtSignals: 256,
} as const;
