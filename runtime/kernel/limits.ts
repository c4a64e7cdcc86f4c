/** Every limit of the kernel. The table in docs/limits.md lists the same. */

/** What a job and all its descendants may use together. `Infinity` lifts a limit. */
export interface Limits {
  /** Bytes kept alive, in Lua and in the kernel. */
  readonly memory: number;
  /** Lua instructions, with the work of built-ins and syscalls counted in. */
  readonly instructions: number;
  /** Time on the kernel's clock since the job's first process started. */
  readonly seconds: number;
  readonly processes: number;
  readonly threads: number;
  /** Open handles, files and handles inside unread messages included. */
  readonly handles: number;
}

export const DEFAULT_LIMITS: Limits = {
  memory: 128 << 20,
  instructions: Infinity,
  seconds: Infinity,
  processes: 256,
  threads: 1024,
  handles: 8192,
};

/** What one call may copy between Lua and the kernel or the host. */
export const COPY_LIMITS = { depth: 64, values: 100_000, bytes: 16 << 20 } as const;
