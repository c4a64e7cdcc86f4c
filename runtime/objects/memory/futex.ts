import { Observable } from 'rxjs';
import type { Account } from '../../kernel/account.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import type { Extension } from '../../kernel/object.js';
import type { Progress } from '../../kernel/progress.js';
import { refuse } from '../../kernel/status.js';
import { type Blocking, waitFor } from '../../kernel/wait.js';
import type { Process } from '../task/process.js';
import { Thread } from '../task/thread.js';

interface Waiter {
  readonly thread: Thread;
  /** A requeue changes it. */
  address: number;
  readonly progress: Progress;
  wake(): void;
}

interface Futex {
  /** First come, first woken. */
  readonly waiters: Set<Waiter>;
  /** A KoID rather than the thread, which must not be kept once it has ended; 0 for none. */
  owner: number;
}

/** A process's futexes, by address. Only those with a waiter or an owner take room. */
export class Futexes {
  readonly futexes = new Map<number, Futex>();
  readonly #payer: Account;

  constructor(private readonly process: Process) {
    this.#payer = process.job.account;
  }

  owner(address: number): Thread | undefined {
    const thread = this.process.core.objects.get(this.futexes.get(address)?.owner ?? 0);
    return thread instanceof Thread ? thread : undefined;
  }

  /** Refuses an owner that has not started, or that waits on one of these futexes. */
  requireFitOwner(owner: Thread, ...addresses: number[]): void {
    if (owner.state === 'new') refuse('INVALID_ARGS');
    for (const address of addresses) {
      for (const { thread } of this.futexes.get(address)?.waiters ?? []) if (thread === owner) refuse('INVALID_ARGS');
    }
  }

  *wait(thread: Thread, address: number, owner: Thread | undefined, deadline: number): Blocking<void> {
    const { progress } = thread;
    const waiter: Waiter = { thread, address, progress, wake: () => {} };
    progress.key = address;
    // Leaving the queue is the teardown, so a waiter whose time is up never uses up a wake.
    const source = new Observable<true>((subscriber) => {
      waiter.wake = () => subscriber.next(true);
      this.#change(address, (futex) => futex.waiters.add(waiter));
      return () => this.#leave(waiter);
    });
    const describe = (): string => {
      const holder = this.owner(waiter.address);
      return `on the futex at 0x${waiter.address.toString(16)}${holder ? `, which ${holder} owns` : ''}`;
    };
    this.setOwner(address, owner);
    if (!(yield* waitFor({ kind: 'FUTEX', describe, source, deadline }))) refuse('TIMED_OUT');
  }

  wake(address: number, count: number): void {
    for (const waiter of this.#first(address, count)) waiter.wake();
    this.setOwner(address, undefined);
  }

  wakeSingleOwner(address: number): void {
    const [waiter] = this.#first(address, 1);
    waiter?.wake();
    this.setOwner(address, waiter?.thread);
  }

  requeue(from: number, wakeCount: number, to: number, moveCount: number, owner: Thread | undefined): void {
    this.wake(from, wakeCount);
    for (const waiter of this.#first(from, moveCount)) {
      this.#leave(waiter);
      waiter.address = waiter.progress.key = to;
      waiter.progress.order = this.process.core.clock.nextOrder();
      this.#change(to, (futex) => futex.waiters.add(waiter));
    }
    this.setOwner(to, owner);
  }

  dispose(): void {
    this.#payer.release(this.futexes.size * FOOTPRINT.queueEntry);
    this.futexes.clear();
  }

  #first(address: number, count: number): Waiter[] {
    const taken: Waiter[] = [];
    for (const waiter of this.futexes.get(address)?.waiters ?? []) {
      if (taken.length >= count) break;
      taken.push(waiter);
    }
    return taken;
  }

  #leave(waiter: Waiter): void {
    this.#change(waiter.address, (futex) => futex.waiters.delete(waiter));
  }

  setOwner(address: number, owner: Thread | undefined): void {
    this.#change(address, (futex) => {
      futex.owner = owner?.koid ?? 0;
    });
  }

  #change(address: number, change: (futex: Futex) => void): void {
    const before = this.futexes.size;
    const futex = this.futexes.get(address) ?? { waiters: new Set(), owner: 0 };
    change(futex);
    if (futex.waiters.size > 0 || futex.owner !== 0) this.futexes.set(address, futex);
    else this.futexes.delete(address);
    this.#payer.charge((this.futexes.size - before) * FOOTPRINT.queueEntry);
  }
}

export const FUTEXES: Extension<Process, Futexes> = {
  create: (process) => new Futexes(process),
  dispose: (futexes) => futexes.dispose(),
};
