import { Subscription } from 'rxjs';
import type { AnyActorRef, InspectionEvent } from 'xstate';
import { relayTo } from '../../kernel/actors/inspection.js';
import type { KernelEvent } from '../../kernel/events.js';
import type { Debugger } from '../debug/debugger.js';
import { Actors } from './actors.js';
import { CallLog } from './calls.js';
import { Sequence } from './sequence.js';
import { Transcript } from './transcript.js';

/** What has lately happened in one kernel. */
export class History {
  readonly actors: Actors;
  readonly sequence: Sequence;
  readonly calls: CallLog;
  readonly transcript = new Transcript();
  readonly #subscriptions = new Subscription();

  /** `onEvent` hears of each after its step, and after `actors` has. */
  constructor(tracer: Debugger, onEvent: (event: InspectionEvent) => void) {
    const { core, root } = tracer.runtime;
    this.actors = new Actors(core);
    this.sequence = new Sequence(core, this.actors, () => tracer.sliceStart);
    this.calls = new CallLog(tracer.sources);
    const note = (event: InspectionEvent): void => {
      this.actors.note(event);
      if (event.type === '@xstate.event') this.sequence.noteSent(event);
      onEvent(event);
    };
    const relay = relayTo(note, core);
    const inspect = (event: InspectionEvent): void => {
      if (event.type === '@xstate.actor') this.actors.admit(event.actorRef as AnyActorRef);
      if (event.type !== '@xstate.action') relay(event);
    };
    this.#subscriptions.add(root.actor.system.inspect(inspect));
    this.#subscriptions.add(core.events.events$.subscribe((event) => this.#note(event)));
    this.#subscriptions.add(
      tracer.callFailures$.subscribe(({ thread, failure }) => this.calls.noteFailure(thread, failure)),
    );
    this.#subscriptions.add(core.listen(core.traffic, (delivery) => this.sequence.noteDelivery(delivery)));
    this.#subscriptions.add(core.output.subscribe((bytes) => this.transcript.write(bytes)));
  }

  close(): void {
    this.#subscriptions.unsubscribe();
  }

  #note(event: KernelEvent): void {
    this.sequence.note(event);
    if (event.type !== 'call') return;
    const process = this.actors.byPid.get(event.pid);
    if (process) this.calls.noteEnd(process, event);
  }
}
