import { RETCODE } from '../../kernel/status.js';
import type { Job } from './job.js';
import type { Thread } from './thread.js';

const THREADS_LISTED = 20;
const CALLERS_LISTED = 3;

/** Notices when nothing in a top-level job can ever run again, and ends its processes with a report. */
export class DeadlockWatch {
  #possibleWakeups = 0;

  constructor(private readonly job: Job) {
    // An arrow function here would be made in V8's old generation, and take the job with it. See `Lifecycle`.
    job.group.onEmpty = this.#checkSoon.bind(this);
  }

  /** Notes something that may yet make a thread run: a timer or the host. Call the result, once, when it is over. */
  expect(): () => void {
    this.#possibleWakeups++;
    return this.#withdraw;
  }

  readonly #withdraw = (): void => {
    this.#possibleWakeups--;
    this.#checkSoon();
  };

  get #isStuck(): boolean {
    return this.#possibleWakeups === 0 && !this.job.group.queued && this.job.account.used.threads > 0;
  }

  #checkSoon(): void {
    if (this.#isStuck) this.job.core.scheduler.exclusively(() => this.#check());
  }

  #check(): void {
    if (!this.#isStuck) return;
    const processes = [...this.job.allProcesses()];
    const threads = processes.flatMap((process) => process.liveThreads);
    if (threads.length === 0) return;
    if (this.job.surroundings.attended && threads.some(({ wait }) => wait?.involvesHost?.())) return;
    const message = `deadlock: no thread can ever run again\n${listThreads(threads)}`;
    for (const process of processes) process.end({ code: RETCODE.SYSCALL_KILL, reason: 'deadlock', message });
  }
}

function describe(thread: Thread): string {
  const { process, fiber, whyNotRunning: obstacle = 'runs' } = thread;
  const [place, ...callers] = fiber?.locations(1 + CALLERS_LISTED).map(({ source, line }) => `${source}:${line}`) ?? [];
  const way = callers.length > 0 ? ` (called from ${callers.join(', ')})` : '';
  return `  ${thread} of "${process.name}" (pid ${process.pid})${place ? ` at ${place}` : ''} ${obstacle}${way}`;
}

/** A line for each, with where it is and what it waits for. */
export function listThreads(threads: readonly Thread[]): string {
  const lines = threads.slice(0, THREADS_LISTED).map(describe);
  if (threads.length > THREADS_LISTED) lines.push(`  and ${threads.length - THREADS_LISTED} more threads`);
  return lines.join('\n');
}
