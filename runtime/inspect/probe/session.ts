import type { Request, Row, Update } from '../protocol.js';
import type { Probe } from './probe.js';
import { isSameRow, rowOf } from './rows.js';

/** After each answer, a session rests so many times as long as the answer took. */
const REST = { times: 19, mostMilliseconds: 1000 };

/** One viewer's conversation with a probe. However often it asks, it gets about a twentieth of the host's time. */
export class Session {
  readonly #rows = new Map<number, Row>();
  #entriesSent = 0;
  #outputSent = 0;
  #selected = 0;
  #restsUntil = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly probe: Probe,
    private readonly send: (update: Update) => void,
  ) {}

  receive(request: Request): void {
    if (request.type !== 'look') return this.probe.obey(request);
    this.#selected = request.selected;
    // A paused or ended kernel has nothing better to do.
    const rest = this.probe.status === 'running' ? this.#restsUntil - performance.now() : 0;
    this.#timer ??= setTimeout(() => this.#answer(), Math.max(0, rest));
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #answer(): void {
    const began = performance.now();
    this.#timer = undefined;
    this.send(this.#look());
    const now = performance.now();
    this.#restsUntil = now + Math.min(REST.times * (now - began), REST.mostMilliseconds);
  }

  #look(): Update {
    const { actors, sequence, transcript, runtime, status } = this.probe;
    const rows: Row[] = [];
    for (const [koid, watched] of actors.byKoid) {
      const row = rowOf(watched, actors);
      const known = this.#rows.get(koid);
      if (known && isSameRow(row, known)) continue;
      this.#rows.set(koid, row);
      rows.push(row);
    }
    const removed = [...this.#rows.keys()].filter((koid) => !actors.byKoid.has(koid));
    for (const koid of removed) this.#rows.delete(koid);
    const entries = sequence.since(this.#entriesSent);
    const output = transcript.since(this.#outputSent);
    this.#entriesSent = sequence.count;
    this.#outputSent = transcript.length;
    const { clock, scheduler } = runtime.core;
    const detail = this.probe.detail(this.#selected);
    return { time: clock.peek(), steps: scheduler.steps, status, rows, removed, entries, output, detail };
  }
}
