import { KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import type { Timer as ClockTimer } from '../../kernel/scheduling/timer-heap.js';
import { SIGNALS, type SignalName } from '../../kernel/signals.js';
import type { Job } from '../task/job.js';

const DEFAULT_RIGHTS = rights('BASIC', 'WRITE', 'SIGNAL');

/** Becomes SIGNALED at a deadline, so that time can be waited for through a port or among other handles. */
export class Timer extends KernelObject {
  readonly type = 'timer';
  readonly defaultRights = DEFAULT_RIGHTS;
  /** While it is set. */
  armed: ClockTimer | undefined;
  #disarm: (() => void) | undefined;

  constructor(private readonly job: Job) {
    super(job.core, job.account);
  }

  override get ownSignals(): readonly SignalName[] {
    return ['SIGNALED'];
  }

  /** Replaces any earlier deadline. One of Infinity only cancels. */
  set(deadline: number): void {
    this.#disarm?.();
    this.updateSignals(SIGNALS.SIGNALED, deadline === -Infinity ? SIGNALS.SIGNALED : 0);
    if (!Number.isFinite(deadline)) return;
    const { clock } = this.core;
    const timer = clock.setTimer(deadline, () => this.set(-Infinity), false, this.job.top.group);
    const withdraw = this.job.deadlock.expect();
    this.armed = timer;
    this.#disarm = () => {
      this.#disarm = this.armed = undefined;
      clock.cancel(timer);
      withdraw();
    };
  }

  override get isCollectable(): boolean {
    return true;
  }

  override onZeroHandles(): void {
    this.#disarm?.();
    this.destroy();
  }
}
