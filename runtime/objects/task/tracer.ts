import type { Stop } from '../../kernel/engine.js';
import type { Allowance } from '../../kernel/scheduling/run-queue.js';
import type { CallFailure } from './call.js';
import type { Thread } from './thread.js';

/** What follows threads through their Lua: a debugger or a profiler. A kernel with none pays nothing for them. */
export interface Tracer {
  /** Before a thread runs. It may ask for stops at lines, or for a shorter slice. */
  adjust(thread: Thread, allowance: Allowance): Allowance;
  /** After it, and before the kernel acts on the stop. */
  afterRun(thread: Thread, stop: Stop, instructions: number): void;
  onLoad?(thread: Thread, name: Uint8Array, source: Uint8Array): void;
  /** For a `zx.breakpoint()` that no program handles. True if it is dealt with, and so is no exception. */
  onBreakpoint?(thread: Thread): boolean;
  /** While the call's frames are still there. */
  onCallFailure?(thread: Thread, failure: CallFailure): void;
}
