import type { AnyActorRef, AnyMachineSnapshot, AnyTransitionDefinition, InspectionEvent, StateValue } from 'xstate';
import type { Core } from '../../kernel/core.js';
import type { KernelObject } from '../../kernel/object.js';
import { HISTORY } from '../protocol.js';
import { Ring } from './ring.js';

/** A transition, kept as it came: it is put into words only if somebody looks. */
export interface Move {
  readonly time: number;
  readonly event: string;
  readonly from: StateValue;
  readonly to: StateValue;
  /** A KoID. */
  readonly by: number | undefined;
  readonly taken: readonly AnyTransitionDefinition[];
}

export interface Watched {
  readonly object: KernelObject;
  readonly actor: AnyActorRef;
  readonly moves: Ring<Move>;
  /** The KoID of the last process seen with a handle to the object. */
  holder: number | undefined;
  /** The state and the sender that the next move starts from. */
  value: StateValue;
  sender: number | undefined;
}

/** An actor's id is its object's type and KoID. */
export const koidOf = ({ id }: Pick<AnyActorRef, 'id'>): number => Number(id.slice(id.lastIndexOf('-') + 1));

export const snapshotOf = ({ actor }: Watched): AnyMachineSnapshot => actor.getSnapshot();

/** Every live actor of a kernel, and those that ended last, each with its recent transitions. */
export class Actors {
  readonly byKoid = new Map<number, Watched>();
  readonly #byActor = new Map<unknown, Watched>();
  readonly #ended = new Ring<Watched>(HISTORY.ended);

  constructor(private readonly core: Core) {
    for (const object of core.objects.values()) {
      const { actor } = object;
      if (!actor) continue;
      const watched = this.#add(object, actor);
      watched.value = snapshotOf(watched).value;
      if (snapshotOf(watched).status === 'done') this.#retire(watched);
    }
  }

  /** Call it as the actor is made: by the end of the step, its object may be gone. */
  admit(actor: AnyActorRef): void {
    const object = this.core.objects.get(koidOf(actor));
    if (object) this.#add(object, actor);
  }

  of(actor: unknown): Watched | undefined {
    return this.#byActor.get(actor);
  }

  note(event: InspectionEvent): void {
    const watched = this.of(event.actorRef);
    if (!watched) return;
    if (event.type === '@xstate.event') watched.sender = this.of(event.sourceRef)?.object.koid;
    else if (event.type === '@xstate.microstep' && event._transitions.length > 0) {
      const { value: from, sender: by } = watched;
      const { value: to } = event.snapshot as AnyMachineSnapshot;
      watched.moves.add({
        time: this.core.clock.peek(),
        event: event.event.type,
        from,
        to,
        by,
        taken: event._transitions,
      });
      watched.value = to;
    } else if (event.type === '@xstate.snapshot') {
      watched.value = (event.snapshot as AnyMachineSnapshot).value;
      if (event.snapshot.status === 'done') this.#retire(watched);
    }
  }

  #add(object: KernelObject, actor: AnyActorRef): Watched {
    const moves = new Ring<Move>(HISTORY.transitions);
    const watched = { object, actor, moves, holder: undefined, value: '', sender: undefined };
    this.byKoid.set(object.koid, watched);
    this.#byActor.set(actor, watched);
    return watched;
  }

  #retire(watched: Watched): void {
    const forgotten = this.#ended.add(watched);
    if (!forgotten) return;
    // The rest of this step's events may still speak of it.
    this.core.scheduler.exclusively(() => {
      this.byKoid.delete(forgotten.object.koid);
      this.#byActor.delete(forgotten.actor);
    });
  }
}
