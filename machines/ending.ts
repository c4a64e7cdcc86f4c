export type Reason = 'exited' | 'error' | 'killed' | 'memory' | 'instructions' | 'timeout' | 'policy' | 'deadlock';

/** How a process or a job ended. */
export interface Ending {
  /** The program's own status if it exited; otherwise one of `zx.retcode`. */
  readonly code: number;
  readonly reason: Reason;
  /** The cause, for people. Absent when the program exited by itself. */
  readonly message?: string;
}
