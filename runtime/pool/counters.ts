/** What a worker's threads count, for its metrics. */

/** The upper bounds of the buckets of calls' durations, in seconds. */
export const DURATIONS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, Infinity];

/** Each is a name, and a label if it has several values. */
export type Counter = `calls ${string}` | `duration ${number}` | `hand-overs ${string}` | 'seconds' | 'thread deaths';

const BUCKETS = DURATIONS.map((_, at): Counter => `duration ${at}`);

export class Counters {
  readonly values = new Map<Counter, number>();

  add(counter: Counter, amount = 1): void {
    this.values.set(counter, (this.values.get(counter) ?? 0) + amount);
  }

  noteCall(outcome: string, seconds: number): void {
    this.add(outcome === 'ok' ? 'calls ok' : `calls ${outcome}`);
    this.add(BUCKETS[DURATIONS.findIndex((bound) => seconds <= bound)] as Counter);
    this.add('seconds', seconds);
  }
}
