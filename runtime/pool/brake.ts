/** Stops a job while its caller is behind, so that results and requests do not pile up on the worker. */
import type { Job } from '../objects/task/job.js';

export class Brake {
  #release: (() => void) | undefined;
  readonly #waiters: (() => void)[] = [];

  constructor(private readonly job: Job) {}

  set(isOn: boolean): void {
    this.job.core.scheduler.exclusively(() => {
      if (isOn) this.#release ??= this.#suspend();
      else {
        this.#release?.();
        this.#release = undefined;
        for (const wake of this.#waiters.splice(0)) wake();
      }
    });
  }

  /** Does something that needs the job to run. */
  async whenOff<Result>(action: () => Result): Promise<Result> {
    while (this.#release) await new Promise<void>((resolve) => this.#waiters.push(resolve));
    return action();
  }

  #suspend(): () => void {
    const processes = [...this.job.allProcesses()];
    // The job is not deadlocked while it waits for this.
    const withdraw = this.job.deadlock.expect();
    for (const process of processes) process.suspend();
    return () => {
      for (const process of processes) process.resume();
      withdraw();
    };
  }
}
