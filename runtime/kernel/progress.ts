/**
 * How far a syscall that may wait has got. A restored thread makes the call again with its old arguments and with this, from
 * which the call sees what it must not do twice.
 */
export class Progress {
  isRestart = false;
  /** For a restart: the deadline of the wait that it was in. */
  deadline: number | undefined = undefined;
  /** The transaction of a call on a channel, or the address of a futex. */
  key: number | undefined = undefined;
  /** How many bytes it has written. */
  written = 0;
  /** What it has read. */
  parts: Uint8Array[] = [];
  /** Of the first of those parts, on a socket. */
  sender: { readonly from: { name: Uint8Array }; readonly pid: number | undefined } | undefined = undefined;
  /** The signals that it has seen, for each object. */
  signals: readonly number[] | undefined = undefined;
  /** The host's function, once that has been called. */
  hostCall: string | undefined = undefined;
  /** The number of the inlet that takes its answer, and the answer once that has come. */
  answerInlet: number | undefined = undefined;
  answer: unknown = undefined;
  /** Its place in line, if it has gone to the back since its wait began. */
  order: number | undefined = undefined;
  /** Whether its work is done, so that all that is left is to give the results. */
  isFinal = false;
}
