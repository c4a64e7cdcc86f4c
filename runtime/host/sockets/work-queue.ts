import { take, type Unsubscribable } from 'rxjs';
import type { Core } from '../../kernel/core.js';
import type { Blocking } from '../../kernel/wait.js';

export interface WorkItem {
  readonly work: Blocking<void>;
  waiting?: Unsubscribable;
}

/** Runs blocking calls for the host, which has no thread to make them on. They go on between steps. */
export class WorkQueue {
  readonly #ready = new Set<WorkItem>();
  #isPlanned = false;

  constructor(private readonly core: Core) {}

  start(work: Blocking<void>): WorkItem {
    const item = { work };
    this.#wake(item);
    return item;
  }

  cancel(item: WorkItem): void {
    item.waiting?.unsubscribe();
    this.#ready.delete(item);
    item.work.return();
  }

  /** Runs the items until all of them wait. */
  settle(): void {
    for (const item of this.#ready) {
      this.#ready.delete(item);
      const { done, value } = item.work.next(true);
      if (done) continue;
      if (typeof value === 'symbol') this.#wake(item);
      else item.waiting = this.core.listen(value.source.pipe(take(1)), () => this.#wake(item));
    }
  }

  #wake(item: WorkItem): void {
    this.#ready.add(item);
    if (this.#isPlanned) return;
    this.#isPlanned = true;
    this.core.scheduler.exclusively(() => {
      this.#isPlanned = false;
      this.settle();
    });
  }
}
