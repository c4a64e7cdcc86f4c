import type { AnyActorRef, AnyMachineSnapshot, AnyTransitionDefinition, InspectionEvent, StateValue } from 'xstate';
import type { Core } from '../../kernel/core.js';
import type { KernelObject } from '../../kernel/object.js';
import { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import { HISTORY } from '../protocol.js';
import { Ring } from './ring.js';

/** A transition, kept as it came: it is put into words only if somebody looks. */
export interface TransitionRecord {
  readonly time: number;
  readonly event: string;
  readonly from: StateValue;
  readonly to: StateValue;
  /** A KoID. */
  readonly by: number | undefined;
  readonly taken: readonly AnyTransitionDefinition[];
}

export interface WatchedActor {
  readonly object: KernelObject;
  readonly actor: AnyActorRef;
  readonly moves: Ring<TransitionRecord>;
  /** The KoID of the last process seen with a handle to the object; at first, of its maker. */
  holder: number | undefined;
  /** The state and the sender that the next move starts from. */
  value: StateValue;
  sender: number | undefined;
}

/** An actor's id is its object's type and KoID. */
const koidOf = ({ id }: Pick<AnyActorRef, 'id'>): number => Number(id.slice(id.lastIndexOf('-') + 1));

export const snapshotOf = ({ actor }: WatchedActor): AnyMachineSnapshot => actor.getSnapshot();

/** Every live actor of a kernel, and those that ended last, each with its recent transitions. */
export class Actors {
  readonly byKoid = new Map<number, WatchedActor>();
  readonly byPid = new Map<number, Process>();
  readonly #byActor = new Map<unknown, WatchedActor>();
  readonly #byTable = new WeakMap<object, Process>();
  readonly #ended = new Ring<WatchedActor>(HISTORY.ended);

  constructor(private readonly core: Core) {
    for (const object of core.objects) {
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
    const maker = this.core.objects.get(this.core.scheduler.current?.koid ?? 0);
    if (object) this.#add(object, actor).holder = maker instanceof Thread ? maker.process.koid : undefined;
  }

  of(actor: unknown): WatchedActor | undefined {
    return this.#byActor.get(actor);
  }

  /** A process with a handle to the object; not the one with the KoID `rather`, if there is another. */
  holderOf(koid: number, rather?: number): Process | undefined {
    let found: Process | undefined;
    for (const { table } of this.core.objects.get(koid)?.handles ?? []) {
      found = (table && this.#byTable.get(table)) ?? found;
      if (found && found.koid !== rather) break;
    }
    return found;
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

  #add(object: KernelObject, actor: AnyActorRef): WatchedActor {
    const moves = new Ring<TransitionRecord>(HISTORY.transitions);
    const watched = { object, actor, moves, holder: undefined, value: '', sender: undefined };
    this.byKoid.set(object.koid, watched);
    this.#byActor.set(actor, watched);
    if (object instanceof Process) {
      this.#byTable.set(object.table, object);
      this.byPid.set(object.pid, object);
    }
    return watched;
  }

  #retire(watched: WatchedActor): void {
    const forgotten = this.#ended.add(watched);
    if (!forgotten) return;
    // The rest of this step's events may still speak of it.
    this.core.scheduler.exclusively(() => {
      this.byKoid.delete(forgotten.object.koid);
      this.#byActor.delete(forgotten.actor);
      const { object } = forgotten;
      if (object instanceof Process && this.byPid.get(object.pid) === object) this.byPid.delete(object.pid);
    });
  }
}
