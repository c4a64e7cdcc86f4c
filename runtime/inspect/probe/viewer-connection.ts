import type { PollRequest, Request, Row, Update } from '../protocol.js';
import { DebugView, flameOf } from './debug-view.js';
import type { History } from './history.js';
import type { Probe } from './probe.js';
import { isSameRow, rowOf } from './rows.js';

/** After each answer, a connection waits so many times as long as the answer took. */
const THROTTLE = { times: 19, mostMilliseconds: 1000 };

/** One viewer's conversation with a probe. However often it asks, it gets about a twentieth of the host's time. */
export class ViewerConnection {
  readonly #rows = new Map<number, Row>();
  #entriesSent = 0;
  #outputSent = 0;
  #history: History | undefined;
  #wanted: PollRequest = { type: 'look', selected: 0 };
  readonly #debug: DebugView;
  #isOpen = true;
  #throttledUntil = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly probe: Probe,
    private readonly send: (update: Update) => void,
  ) {
    this.#debug = new DebugView(probe);
    probe.debugger.breakpoints.viewerCount++;
  }

  receive(request: Request): void {
    if (request.type === 'evaluate') return this.#debug.evaluate(request.thread, request.frame, request.expression);
    if (request.type === 'goto')
      this.#debug.scene = request.to === 'scene' ? this.probe.rewinder?.story[request.index] : undefined;
    if (request.type !== 'look') return this.probe.handle(request);
    if (this.#wanted.wantsFlame && !request.wantsFlame) this.probe.stopProfiling();
    this.#wanted = request;
    this.probe.history.sequence.hasThreads ||= request.wantsThreads === true;
    // A paused or ended kernel has nothing better to do.
    const rest = this.probe.status === 'running' ? this.#throttledUntil - performance.now() : 0;
    this.#timer ??= setTimeout(() => this.#answer(), Math.max(0, rest));
  }

  close(): void {
    clearTimeout(this.#timer);
    if (this.#isOpen) this.probe.debugger.breakpoints.viewerCount--;
    if (this.#wanted.wantsFlame) this.probe.stopProfiling();
    this.#isOpen = false;
  }

  #answer(): void {
    const began = performance.now();
    this.#timer = undefined;
    this.send(this.#buildUpdate());
    const now = performance.now();
    this.#throttledUntil = now + Math.min(THROTTLE.times * (now - began), THROTTLE.mostMilliseconds);
  }

  #buildUpdate(): Update {
    const { history, runtime, status, rewinder } = this.probe;
    const { actors, sequence, transcript } = history;
    const { selected, focus, wantsFlame } = this.#wanted;
    const isFresh = history !== this.#history;
    this.#history = history;
    if (isFresh) {
      this.#rows.clear();
      this.#entriesSent = this.#outputSent = 0;
    }
    const rows: Row[] = [];
    for (const [koid, watched] of actors.byKoid) {
      const row = rowOf(watched, history);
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
    const detail = this.probe.detail(selected);
    const { clock, scheduler } = runtime.core;
    return {
      ...{ time: clock.peek(), steps: scheduler.steps, status, rows, removed, entries, output },
      detail,
      debug: this.#debug.state,
      ...(isFresh && { fresh: { story: rewinder?.story ?? [] } }),
      ...(focus && { sight: this.#debug.snapshot(focus, detail?.calls?.source) }),
      ...(wantsFlame && { flame: flameOf(this.probe.profiler.root) }),
    };
  }
}
