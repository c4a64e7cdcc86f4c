import { Subject, Subscription } from 'rxjs';
import type { AnyActorRef, InspectionEvent } from 'xstate';
import type { Runtime } from '../../host/runtime.js';
import type { Driver } from '../../kernel/driver.js';
import { relayTo } from '../../kernel/inspection.js';
import type { Detail, Request, Update } from '../protocol.js';
import { Actors } from './actors.js';
import { describeActor } from './detail.js';
import { rowOf } from './rows.js';
import { Sequence } from './sequence.js';
import { Transcript } from './transcript.js';

export interface ProbeOptions {
  /** Whether tasks are only to be watched, as in a replay. */
  readonly readOnly?: boolean;
  /** What pause, step and resume act on, if not the kernel's own driver. */
  readonly driver?: Pick<Driver, 'paused' | 'pause' | 'resume' | 'stepOnce'>;
}

/** The kernel's side of an inspector. It keeps a bounded history, and does the rest of its work only when asked. */
export class Probe {
  readonly actors: Actors;
  readonly sequence: Sequence;
  readonly transcript = new Transcript();
  /** Each one comes after its step, and after `actors` has heard of it. */
  readonly inspected$ = new Subject<InspectionEvent>();

  readonly #driver: NonNullable<ProbeOptions['driver']>;
  readonly #readOnly: boolean;
  readonly #subscriptions = new Subscription();

  constructor(
    readonly runtime: Runtime,
    { readOnly = false, driver = runtime.driver }: ProbeOptions = {},
  ) {
    const { core, root } = runtime;
    this.#driver = driver;
    this.#readOnly = readOnly;
    this.actors = new Actors(core);
    this.sequence = new Sequence(core, this.actors);
    const relay = relayTo((event) => this.#note(event), core);
    const inspect = (event: InspectionEvent): void => {
      if (event.type === '@xstate.actor') this.actors.admit(event.actorRef as AnyActorRef);
      if (event.type !== '@xstate.action') relay(event);
    };
    this.#subscriptions.add(root.actor.system.inspect(inspect));
    this.#subscriptions.add(core.events.events$.subscribe((event) => this.sequence.note(event)));
    this.#subscriptions.add(core.output.subscribe((bytes) => this.transcript.write(bytes)));
  }

  get status(): Update['status'] {
    if (this.runtime.root.ending) return 'ended';
    return this.#driver.paused ? 'paused' : 'running';
  }

  detail(koid: number): Detail | null {
    const watched = this.actors.byKoid.get(koid);
    if (!watched) return null;
    return {
      ...describeActor(watched, this.actors, this.status === 'paused'),
      row: rowOf(watched, this.actors),
      actions: this.#readOnly ? [] : this.runtime.control.actionsFor(koid),
    };
  }

  obey(request: Request): void {
    const { status } = this;
    if (request.type === 'task' && !this.#readOnly) this.runtime.control.request(request.action, request.koid);
    else if (request.type === 'pause' && status === 'running') this.#driver.pause();
    else if (request.type === 'step' && status === 'paused') this.#driver.stepOnce();
    else if (request.type === 'resume' && status === 'paused') this.#driver.resume();
  }

  /** Stops watching, and lets go of whatever was held from here: nobody else could. */
  close(): void {
    this.#subscriptions.unsubscribe();
    this.inspected$.complete();
    if (!this.#readOnly) this.runtime.control.resumeAll();
    this.obey({ type: 'resume' });
  }

  #note(event: InspectionEvent): void {
    this.actors.note(event);
    if (event.type === '@xstate.event') this.sequence.noteSent(event);
    this.inspected$.next(event);
  }
}
