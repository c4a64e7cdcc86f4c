import { type Subscription, take } from 'rxjs';
import type { Scheduler } from '../../kernel/scheduler.js';
import type { Blocking } from '../../kernel/wait.js';

export interface Errand {
  readonly work: Blocking<void>;
  waiting?: Subscription;
}

/** Runs blocking calls for the host, which has no thread to make them on. They go on between steps. */
export class Errands {
  readonly #ready = new Set<Errand>();
  #isPlanned = false;

  constructor(private readonly scheduler: Scheduler) {}

  start(work: Blocking<void>): Errand {
    const errand = { work };
    this.#wake(errand);
    return errand;
  }

  cancel(errand: Errand): void {
    errand.waiting?.unsubscribe();
    this.#ready.delete(errand);
    errand.work.return();
  }

  /** Runs errands until all of them wait. */
  settle(): void {
    for (const errand of this.#ready) {
      this.#ready.delete(errand);
      const { done, value } = errand.work.next(true);
      if (done) continue;
      if (typeof value === 'symbol') this.#wake(errand);
      else errand.waiting = value.source.pipe(take(1)).subscribe(() => this.#wake(errand));
    }
  }

  #wake(errand: Errand): void {
    this.#ready.add(errand);
    if (this.#isPlanned) return;
    this.#isPlanned = true;
    this.scheduler.exclusively(() => {
      this.#isPlanned = false;
      this.settle();
    });
  }
}
