/** The host's recent calls into each process. The kernel's events have their cost, and the debugger sees how they fail. */
import type { KernelEvent } from '../../kernel/events.js';
import type { CallFailure } from '../../objects/task/call.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Sources } from '../debug/sources.js';
import { shorten } from '../format.js';
import { type CallRow, type Calls, HISTORY } from '../protocol.js';
import { Ring } from './ring.js';

const MOST = { frames: 10, name: 100, message: 500 };

type Failure = NonNullable<CallRow['failure']>;
type Cause = Omit<Failure, 'reason'>;

class ProcessCalls {
  readonly recent = new Ring<CallRow>(HISTORY.calls);
  /** Apart, or the calls that succeed would soon push them out. */
  readonly failed = new Ring<CallRow>(HISTORY.failedCalls);
  /** Of calls that have failed in the step at hand. Their events come after it. */
  causes: { readonly step: number; readonly name: string | undefined; readonly cause: Cause }[] = [];
}

export class CallLog {
  readonly #byProcess = new WeakMap<Process, ProcessCalls>();

  constructor(private readonly sources: Sources) {}

  countsOf(process: Process): { readonly calls: number; readonly failedCalls: number } {
    const known = this.#byProcess.get(process);
    return { calls: known?.recent.count ?? 0, failedCalls: known?.failed.count ?? 0 };
  }

  describe(process: Process): Calls {
    const { recent, failed } = this.#of(process);
    return { recent: recent.since(0), failed: failed.since(0), source: this.sources.mainOf(process)?.id ?? 0 };
  }

  /** While the call's frames are still there. */
  noteFailure(thread: Thread, { message }: CallFailure): void {
    const { process, call, fiber } = thread;
    const frames = (fiber?.frames(MOST.frames) ?? []).map((frame) => ({
      name: shorten(frame.name, MOST.name),
      file: frame.source,
      line: frame.line,
      source: this.sources.find(thread, frame)?.id ?? 0,
    }));
    const known = this.#of(process);
    const step = process.core.scheduler.steps;
    if (known.causes[0]?.step !== step) known.causes = [];
    known.causes.push({ step, name: call?.request.name, cause: { message: shorten(message, MOST.message), frames } });
  }

  noteEnd(process: Process, event: Extract<KernelEvent, { type: 'call' }>): void {
    const { time, name, reason, instructions, cpu, seconds } = event;
    const { recent, failed } = this.#of(process);
    const failure = reason === undefined ? undefined : { reason, ...this.#takeCause(process, name) };
    const row = { serial: recent.count, time, name: shorten(name, MOST.name), instructions, cpu, seconds, failure };
    recent.add(row);
    if (failure) failed.add(row);
  }

  /** A call that never began, or that ended with its process, has left no frames. */
  #takeCause(process: Process, name: string): Cause {
    const { causes } = this.#of(process);
    const at = causes.findIndex((each) => each.name === name && each.step === process.core.scheduler.steps);
    const [seen] = at < 0 ? [] : causes.splice(at, 1);
    if (seen) return seen.cause;
    const message = shorten(process.ending?.message ?? '', MOST.message);
    const [, file, line] = /^(.+?):(\d+): /.exec(message) ?? [];
    const source = file === undefined ? undefined : this.sources.findNamed(file);
    return { message, frames: source ? [{ name: '', file: source.path, line: Number(line), source: source.id }] : [] };
  }

  #of(process: Process): ProcessCalls {
    const known = this.#byProcess.get(process) ?? new ProcessCalls();
    this.#byProcess.set(process, known);
    return known;
  }
}
