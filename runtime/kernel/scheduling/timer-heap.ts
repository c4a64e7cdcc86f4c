import type { RunGroup } from './run-queue.js';

export interface Timer {
  readonly deadline: number;
  readonly fire: () => void;
  /** A time limit, rather than something that a program waits for. */
  readonly isLimit: boolean;
  /** The top-level job that it may wake. */
  readonly sleeper: RunGroup | undefined;
  /** Breaks ties: older timers come first. */
  readonly order: number;
  /** Where it is in the heap, or -1 once it has fired or was cancelled. */
  index: number;
}

const isBefore = (a: Timer, b: Timer): boolean =>
  a.deadline < b.deadline || (a.deadline === b.deadline && a.order < b.order);

/** A binary min-heap whose entries know their place, so that a cancelled timer leaves nothing behind. */
export class TimerHeap {
  readonly #timers: Timer[] = [];

  get size(): number {
    return this.#timers.length;
  }

  get first(): Timer | undefined {
    return this.#timers[0];
  }

  [Symbol.iterator](): Iterator<Timer> {
    return this.#timers.values();
  }

  /** Those whose deadline is at or before `time`, in no order. */
  upTo(time: number): Timer[] {
    const found = this.first && this.first.deadline <= time ? [this.first] : [];
    for (const { index } of found) {
      for (const child of this.#timers.slice(2 * index + 1, 2 * index + 3))
        if (child.deadline <= time) found.push(child);
    }
    return found;
  }

  add(timer: Timer): void {
    this.#settle(timer, this.#timers.push(timer) - 1);
  }

  remove(timer: Timer): void {
    if (timer.index < 0) return;
    const last = this.#timers.pop();
    if (last && last !== timer) this.#settle(last, timer.index);
    timer.index = -1;
  }

  #settle(timer: Timer, start: number): void {
    let index = start;
    for (let other = this.#neighbour(timer, index); other; other = this.#neighbour(timer, index)) {
      const freed = other.index;
      this.#place(other, index);
      index = freed;
    }
    this.#place(timer, index);
  }

  /** The parent or child that `timer` must change places with, if it stood at `index`. */
  #neighbour(timer: Timer, index: number): Timer | undefined {
    const parent = index > 0 ? this.#timers[(index - 1) >> 1] : undefined;
    if (parent && isBefore(timer, parent)) return parent;
    const left = this.#timers[2 * index + 1];
    const right = this.#timers[2 * index + 2];
    const child = left && right && isBefore(right, left) ? right : left;
    return child && isBefore(child, timer) ? child : undefined;
  }

  #place(timer: Timer, index: number): void {
    this.#timers[index] = timer;
    timer.index = index;
  }
}
