/**
 * The kernel's side of an inspector. A `Probe` keeps a bounded `History` and has a debugger; a `ViewerConnection`
 * answers one viewer from those, and only when asked. `viewer/` is the page, which `server/` serves and `playground/`
 * embeds.
 */
import { Subject, type Subscription } from 'rxjs';
import type { InspectionEvent } from 'xstate';
import type { Runtime } from '../../host/runtime.js';
import { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import { Debugger } from '../debug/debugger.js';
import type { LineFilter } from '../debug/line-filter.js';
import { Profiler } from '../debug/profiler.js';
import type { Rewinder } from '../debug/rewinder.js';
import { MARGIN } from '../debug/scan.js';
import type { Detail, Move, Request, Update } from '../protocol.js';
import { describeActor } from './detail.js';
import { History } from './history.js';
import { rowOf } from './rows.js';

/** A kernel has one debugger, however many inspectors watch it. */
const SHARED = new WeakMap<Runtime, { readonly core: Debugger; users: number }>();

export class Probe {
  /** Another one after a replay has started again. */
  history: History;
  /** Each one comes after its step, and after the history has heard of it. */
  readonly inspected$ = new Subject<InspectionEvent>();
  /** Tasks of a replay are only to be watched. */
  readonly rewinder: Rewinder | undefined;
  #debugger: Debugger;
  #profiler: Profiler | undefined;
  readonly #reruns: Subscription | undefined;

  constructor(subject: Runtime | Rewinder) {
    if ('runs$' in subject) {
      this.rewinder = subject;
      this.#debugger = subject.run.debugger;
      this.#reruns = subject.runs$.subscribe((run) => {
        this.history.close();
        this.#profiler = this.#profiler && new Profiler(run.debugger.runtime.root.platform);
        this.#debugger = run.debugger;
        this.history = this.#watch();
      });
    } else {
      const shared = SHARED.get(subject) ?? { core: new Debugger(subject), users: 0 };
      SHARED.set(subject, shared);
      shared.users++;
      this.#debugger = shared.core;
    }
    this.history = this.#watch();
  }

  get debugger(): Debugger {
    return this.#debugger;
  }

  get runtime(): Runtime {
    return this.#debugger.runtime;
  }

  /** It starts when it is first asked for. */
  get profiler(): Profiler {
    this.#profiler ??= new Profiler(this.runtime.root.platform);
    return this.#profiler;
  }

  get status(): Update['status'] {
    if (this.rewinder?.isScanning) return 'running';
    if (this.rewinder ? this.rewinder.run.isOver : this.runtime.root.ending) return 'ended';
    return this.#debugger.driver.paused ? 'paused' : 'running';
  }

  detail(koid: number): Detail | null {
    const { actors, calls } = this.history;
    const watched = actors.byKoid.get(koid);
    if (!watched) return null;
    const { object } = watched;
    return {
      ...describeActor(watched, actors, this.status === 'paused'),
      ...(object instanceof Process && object.calls && { calls: calls.describe(object) }),
      row: rowOf(watched, this.history),
      actions: this.rewinder ? [] : this.runtime.control.actionsFor(koid),
    };
  }

  handle(request: Request): void {
    const { status } = this;
    const core = this.#debugger;
    switch (request.type) {
      case 'task':
        return this.rewinder ? undefined : this.runtime.control.request(request.action, request.koid);
      case 'pause':
        return status === 'running' ? core.pause() : undefined;
      case 'step':
        return status === 'paused' ? core.stepKernel() : undefined;
      case 'resume':
        return status === 'paused' ? core.resume() : undefined;
      case 'move':
        return this.#move(request.move, core.threadOf(request.thread));
      case 'goto':
        return this.#goTo(request.to, request.index);
      case 'failures':
        core.breakpoints.failures = request.mode;
        return;
      case 'breakpoint': {
        const { path, line, condition } = request;
        const added = condition === null ? [] : [{ path, line, condition: condition.trim() }];
        return void core.breakpoints.replace((old) => !old.owner && old.path === path && old.line === line, added);
      }
      case 'clear-profile':
        return this.stopProfiling();
    }
  }

  stopProfiling(): void {
    this.#profiler?.detach();
    this.#profiler = undefined;
  }

  /** Stops watching, and lets go of whatever was held from here: nobody else could. */
  close(): void {
    const { runtime } = this;
    const shared = SHARED.get(runtime);
    this.history.close();
    this.#reruns?.unsubscribe();
    this.inspected$.complete();
    this.stopProfiling();
    if (!shared) return;
    runtime.control.resumeAll();
    this.handle({ type: 'resume' });
    if (--shared.users > 0) return;
    shared.core.detach();
    SHARED.delete(runtime);
  }

  #watch(): History {
    const history = new History(this.#debugger, (event) => this.inspected$.next(event));
    // The numbers of the entries must be the same in each run.
    history.sequence.hasThreads = this.rewinder !== undefined;
    return history;
  }

  #move(move: Move, thread: Thread | undefined): void {
    const { rewinder, status } = this;
    if (move === 'restart') void rewinder?.restart();
    else if (status === 'running') return;
    else if (move === 'back') void rewinder?.stepBack(thread);
    else if (move === 'reverse') void rewinder?.reverse();
    else if (status === 'paused') this.#debugger.step(move, thread);
  }

  #goTo(to: 'entry' | 'scene', index: number): void {
    const { rewinder } = this;
    const scene = rewinder?.story[index];
    if (to === 'scene') return void (scene && rewinder.goToScene(scene));
    const from = this.history.sequence.sliceStartOf(index) - MARGIN;
    void rewinder?.seek(rewinder.run.origin, ({ debugger: core }) => {
      const afterEvents: LineFilter = { selects: () => true, mayBeAt: () => core.runtime.core.scheduler.hasDeferred };
      return {
        watch: () => (core.time >= from ? afterEvents : undefined),
        hasArrived: () => this.history.sequence.count > index,
      };
    });
  }
}
