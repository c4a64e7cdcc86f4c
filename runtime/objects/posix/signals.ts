/** Signals between processes. The kernel knows them by name, since each library numbers them in its own way. */

import { USERLAND_LIMITS } from '../../kernel/limits.js';
import { Mailbox } from '../../kernel/mailbox.js';
import type { Extension } from '../../kernel/object.js';
import { refuse } from '../../kernel/status.js';
import type { Pinned } from '../../kernel/values.js';
import { killed } from '../task/endings.js';
import type { Process } from '../task/process.js';
import type { Thread } from '../task/thread.js';
import { callerOf } from './caller.js';
import { procEntryOf } from './proc-entry.js';

const UNBLOCKABLE = ['kill', 'stop', 'continue'];

/**
 * The signals that a process catches. Its dispatcher runs on top of one of its threads, takes the pending signals one
 * by one, and is armed again when none is left; so handlers never interrupt each other.
 */
class Handlers {
  readonly caught = new Set<string>();
  readonly pending = new Mailbox<string>();
  dispatcher: Pinned | undefined;
  /** The thread that the dispatcher is running on. */
  interrupted: Thread | undefined;

  constructor(private readonly process: Process) {}

  /** A dispatcher that died with its thread catches nothing, until a handler is set again. */
  catches(signal: string): boolean {
    return this.caught.has(signal) && !this.interrupted?.isTerminated;
  }

  setCaught(signal: string, isCaught: boolean, dispatcher: () => Pinned): void {
    if (UNBLOCKABLE.includes(signal)) refuse('EINVAL');
    if (!isCaught) return void this.caught.delete(signal);
    if (!this.caught.has(signal) && this.caught.size >= USERLAND_LIMITS.caughtSignals) refuse('NO_RESOURCES');
    this.caught.add(signal);
    if (this.interrupted?.isTerminated) this.interrupted = undefined;
    this.dispatcher ??= dispatcher();
  }

  post(signal: string, sender: Process): void {
    this.pending.post(signal, sender.job.account, 0);
    const { core } = this.process;
    // A thread cannot be interrupted in the middle of its own step.
    if (callerOf(core) === this.process) core.scheduler.exclusively(() => this.#interrupt());
    else this.#interrupt();
  }

  take(): string | undefined {
    const signal = this.pending.shift();
    if (signal === undefined) this.interrupted = undefined;
    return signal;
  }

  dispose(): void {
    this.pending.extract();
    this.dispatcher?.release();
  }

  /** The dispatcher was thrown away with a call of the host's. The signals that it had not taken need another run. */
  onDrop(): void {
    this.interrupted = undefined;
    this.process.core.scheduler.exclusively(() => this.#interrupt());
  }

  #interrupt(): void {
    const { process } = this;
    const thread = process.liveThreads.find((each) => !each.isDying);
    const isBusy = this.interrupted?.isTerminated || this.interrupted?.isInHandler;
    if (!thread || isBusy || !this.dispatcher || this.pending.length === 0) return;
    this.interrupted = thread;
    thread.redirect({ args: [this.dispatcher], onReturn: 'restore', owner: process, handler: this });
  }
}

export const HANDLERS: Extension<Process, Handlers> = {
  create: (process) => new Handlers(process),
  dispose: (handlers) => handlers.dispose(),
};

export const maySignal = (sender: Process, target: Process): boolean =>
  [0, procEntryOf(target).owner].includes(procEntryOf(sender).owner);

/**
 * Sends a signal, from a process or else from a terminal. With no handler it stops or ends the target, unless
 * `otherwise` is given to take the place of that. Nothing takes the place of kill, stop and continue.
 */
export function sendSignal(target: Process, signal: string, sender?: Process, otherwise?: () => void): void {
  if (target.ending) return;
  const { events } = target.core;
  if (events.active) events.emit({ type: 'signal', to: target.label, signal });
  const procEntry = procEntryOf(target);
  const handlers = target.extension(HANDLERS);
  if (handlers.catches(signal)) handlers.post(signal, sender ?? target);
  else if (otherwise && !UNBLOCKABLE.includes(signal)) otherwise();
  else if (signal === 'stop' || signal === 'kbdstop') procEntry.setStopped(true);
  else if (signal === 'continue') procEntry.setStopped(false);
  else {
    const origin = sender && sender !== target ? ` from "${sender.name}" (pid ${sender.localPid})` : '';
    procEntry.endedBy = signal;
    target.end(killed(`ended by the signal ${signal}${origin}`));
  }
}
