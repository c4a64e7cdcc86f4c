import type { Core } from '../../kernel/core.js';
import type { Process } from '../task/process.js';
import { Thread } from '../task/thread.js';

/** The process whose syscall is running. A stream is not told who uses it, and a few streams must know. */
export const callerOf = ({ scheduler: { current } }: Core): Process | undefined =>
  current instanceof Thread ? current.process : undefined;
