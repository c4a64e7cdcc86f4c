/**
 * Tasks. A `Job` holds limits and policy for its processes and child jobs, a `Process` has handles and a Lua heap (its
 * `AddressSpace`), and a `Thread` is what the scheduler runs. A thread's `Execution` runs a fiber and makes its
 * syscalls through the `Platform`, with a `PendingWait` while one blocks. A fault becomes an `Exception`, which goes
 * through the tasks' `ExceptionChannels`. The host's calls into a process wait in its `CallQueue`.
 */

import { first, type Observable, type Unsubscribable } from 'rxjs';
import type { Ending } from '../../../machines/ending.js';
import type { Account } from '../../kernel/account.js';
import type { Core } from '../../kernel/core.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import { type Extension, KernelObject } from '../../kernel/object.js';
import { replaysBefore } from '../../kernel/scheduling/choices.js';
import { SIGNALS } from '../../kernel/signals.js';
import { asFloat, footprintOf, type Result, type Value } from '../../kernel/values.js';
import { ExceptionChannels } from './exception-channels.js';

/** A job, a process or a thread. */
export abstract class Task extends KernelObject {
  #exceptionChannels: ExceptionChannels | undefined;

  /** Other objects that refer to this one: its children, even dead ones, and suspend tokens. */
  #referrers = 0;
  /** What is charged for the task after its end, for as long as something keeps it in memory. */
  #zombieBytes = 0;

  constructor(
    core: Core,
    payer: Account | undefined,
    private readonly owner: Task | undefined,
  ) {
    super(core, payer, FOOTPRINT.actor);
    owner?.refer(1);
  }

  /** Only a job or a process has one. */
  get ending(): Ending | null {
    return null;
  }

  refer(change: 1 | -1): void {
    this.#referrers += change;
    this.#releaseZombie();
  }

  override get isCollectable(): boolean {
    return this.isTerminated;
  }

  override onZeroHandles(): void {
    this.#releaseZombie();
  }

  abstract kill(ending: Ending): void;

  get isTerminated(): boolean {
    return this.actor?.getSnapshot().status === 'done';
  }

  /** Fires once, when the task terminates. */
  get terminated$(): Observable<unknown> {
    return this.signals$.pipe(first((signals) => (signals & SIGNALS.TERMINATED) !== 0));
  }

  /** As listening to `terminated$`, in a tenth of the memory. */
  onTermination(action: () => void): Unsubscribable {
    const listening = this.core.listen(this.signals$, (signals) => {
      if ((signals & SIGNALS.TERMINATED) === 0) return;
      listening.unsubscribe();
      action();
    });
    return listening;
  }

  /** Undefined until somebody has asked for one. */
  get exceptionChannels(): ExceptionChannels | undefined {
    return this.#exceptionChannels;
  }

  openExceptionChannels(): ExceptionChannels {
    this.#exceptionChannels ??= new ExceptionChannels();
    return this.#exceptionChannels;
  }

  /** What the task's creator stored with it. It goes when the task terminates. */
  get extensionData(): Value {
    return this.isTerminated ? undefined : this.extension(EXTENSION_DATA).value;
  }

  withExtensionData(value: Value): this {
    if (value === undefined) return this;
    const data = this.extension(EXTENSION_DATA);
    data.value = value;
    data.payer?.charge(footprintOf(value));
    return this;
  }

  protected override destroy(): void {
    this.#exceptionChannels?.closeAll();
    super.destroy();
    this.#zombieBytes = FOOTPRINT.actor + 2 * (this.ending?.message?.length ?? 0);
    if (this.#isHeld) this.payer?.charge(this.#zombieBytes);
    else this.#releaseOwner();
  }

  get #isHeld(): boolean {
    return this.handles.size > 0 || this.#referrers > 0;
  }

  #releaseZombie(): void {
    if (this.#zombieBytes === 0 || this.#isHeld) return;
    this.payer?.release(this.#zombieBytes);
    this.#releaseOwner();
  }

  #releaseOwner(): void {
    this.#zombieBytes = 0;
    this.owner?.refer(-1);
  }
}

const EXTENSION_DATA: Extension<Task, { value: Value; readonly payer: Account | undefined }> = {
  create: ({ payer }) => ({ value: undefined, payer }),
  dispose: ({ value, payer }) => value !== undefined && payer?.release(footprintOf(value)),
};

/** For `info`: the seconds that a task's threads have run. Traces of version 1 have no answer for it. */
export const runtimeOf = ({ choices }: Core, used: { readonly cpu: number }): Result =>
  replaysBefore(choices, 2) ? undefined : asFloat(choices.ask('runtime', () => used.cpu));
