import { cutToBytes } from '../../kernel/bytes.js';
import { FIXED_LIMITS } from '../../kernel/limits.js';
import { type Cause, Exception, type ExceptionType, isNotice, type Report, route } from './exception.js';
import type { Thread } from './thread.js';

/** The exception that a thread has out, and those that wait their turn behind it. */
export class ThreadExceptions {
  current: Exception | undefined;
  readonly #queued: Report[] = [];

  constructor(
    private readonly thread: Thread,
    /** Called when none is left. */
    private readonly onSettled: () => void,
  ) {}

  get hasQueued(): boolean {
    return this.#queued.length > 0;
  }

  queue(cause: Cause): void {
    const { thread } = this;
    if (thread.isDying && cause.type !== 'THREAD_EXITING') return;
    const message = cutToBytes(cause.message, FIXED_LIMITS.errorBytes);
    const traceback = cutToBytes(thread.fiber?.traceback() ?? '', FIXED_LIMITS.errorBytes);
    this.#queued.push({ ...cause, message, traceback });
    if (isNotice(cause.type)) return;
    const { type: exception, address } = cause;
    const fault = {
      type: 'fault',
      exception,
      pid: thread.process.pid,
      thread: thread.label,
      message,
      traceback,
    } as const;
    thread.core.events.emit(address === undefined ? fault : { ...fault, address: Number(address) });
  }

  /** True if a debugger is there to hear of the thread's start. */
  queueStartNotices(): boolean {
    if (this.thread.isFirst) this.#queueNotice('PROCESS_STARTING', `${this.thread.process} is starting`);
    const message = `${this.thread} is starting`;
    // A job's debugger may attach to the process when it hears of it, in time for this.
    if (this.hasQueued) this.queue({ type: 'THREAD_STARTING', message });
    else this.#queueNotice('THREAD_STARTING', message);
    return this.hasQueued;
  }

  /** Tells the process's debugger, if it has one. Unless `awaited`, its answer no longer matters. */
  announceExit(awaited: boolean): void {
    this.#queueNotice('THREAD_EXITING', `${this.thread} is exiting`);
    if (awaited || this.hasQueued) this.sendNext();
    if (!awaited) this.abandon();
  }

  sendNext(): void {
    const report = this.#queued.shift();
    this.current = report && new Exception(this.thread, report);
    if (this.current) this.current.start();
    else this.onSettled();
  }

  abandon(): void {
    this.#queued.length = 0;
    this.current?.clear();
    this.current = undefined;
  }

  #queueNotice(type: ExceptionType, message: string): void {
    if (!route(this.thread, type).next().done) this.queue({ type, message });
  }
}
