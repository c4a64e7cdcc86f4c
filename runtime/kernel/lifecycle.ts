import {
  type ActorRefFrom,
  type AnyActorRef,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  createActor,
  type EventFromLogic,
  type InputFrom,
  type SnapshotFrom,
} from 'xstate';
import { relayTo } from './inspection.js';
import type { KernelObject } from './object.js';
import { refuse, type Status } from './status.js';

type Effect = (owner: never) => void;

/** A machine whose named effects act on the object that owns the actor. Made once for each kind of object. */
export interface Behaviour<Machine extends AnyStateMachine, Owner> {
  readonly machine: Machine;
  /** Never set: it only ties the type to its owner's. */
  readonly ownedBy?: (owner: Owner) => void;
}

const LIFECYCLE = Symbol('lifecycle');
type OwnedActor = AnyActorRef & { [LIFECYCLE]: { defer(effect: Effect): void } };

export function provideEffects<Machine extends AnyStateMachine, Owner>(
  machine: Machine,
  effects: Record<string, (owner: Owner) => void>,
): Behaviour<Machine, Owner> {
  const actions = Object.entries(effects).map(([name, effect]) => [
    name,
    ({ self }: { self: OwnedActor }) => self[LIFECYCLE].defer(effect),
  ]);
  return { machine: machine.provide({ actions: Object.fromEntries(actions) }) as Machine };
}

export function topState({ value }: AnyMachineSnapshot): string {
  return typeof value === 'string' ? value : (Object.keys(value)[0] as string);
}

/**
 * An object's actor. XState runs actions before it publishes the new snapshot, and a throw in one breaks the actor;
 * so effects are only noted during a transition, and run in order straight after it.
 */
export class Lifecycle<Machine extends AnyStateMachine, Owner extends KernelObject> {
  readonly actor: ActorRefFrom<Machine>;
  readonly #actor: AnyActorRef;
  readonly #effects: Effect[] = [];
  #sending = false;
  #settling = false;

  /** An actor stops only by reaching a final state. */
  constructor(
    private readonly owner: Owner,
    behaviour: Behaviour<Machine, Owner>,
    parent: AnyActorRef | undefined,
    input?: InputFrom<Machine>,
  ) {
    const { core } = owner;
    const inspect = !parent && core.inspect ? relayTo(core.inspect, core) : undefined;
    const options = { id: `${owner.type}-${owner.koid}`, input, ...(parent ? { parent } : { inspect }) };
    this.#actor = Object.assign(createActor(behaviour.machine as AnyStateMachine, options), { [LIFECYCLE]: this });
    this.actor = this.#actor as ActorRefFrom<Machine>;
  }

  get snapshot(): SnapshotFrom<Machine> {
    return this.#actor.getSnapshot();
  }

  /** The top-level state. */
  get state(): string {
    return topState(this.#actor.getSnapshot());
  }

  /** Call it last in the owner's constructor: the first state's effects run now. */
  start(): void {
    this.#sending = true;
    this.#actor.start();
    this.#afterTransition(undefined);
  }

  can(event: EventFromLogic<Machine>): boolean {
    const snapshot: AnyMachineSnapshot = this.#actor.getSnapshot();
    return snapshot.status === 'active' && snapshot.can(event);
  }

  /** Sends an event, which the machine is free to ignore. */
  send(event: EventFromLogic<Machine>): void {
    const before: AnyMachineSnapshot = this.#actor.getSnapshot();
    if (before.status !== 'active') return;
    this.#sending = true;
    // A child that ends sends its parent an event whose type holds the child's id, and XState remembers every type of
    // event that a machine has ever seen. That would be a leak, so the parent is hidden for the transition.
    const { _parent: parent } = this.#actor;
    this.#actor._parent = undefined;
    this.#actor.send(event);
    this.#actor._parent = parent;
    this.#afterTransition(before);
  }

  /** Refuses the call at hand unless the machine would take this event. */
  require(event: EventFromLogic<Machine>, status: Status = 'BAD_STATE'): void {
    if (!this.can(event)) refuse(status);
  }

  /** Sends an event, or refuses the call at hand if the machine has no use for it. */
  demand(event: EventFromLogic<Machine>, status: Status = 'BAD_STATE'): void {
    this.require(event, status);
    this.send(event);
  }

  defer(effect: Effect): void {
    this.#effects.push(effect);
    if (this.#sending) return;
    // The host sent the actor an event itself.
    queueMicrotask(() => this.owner.core.scheduler.exclusively(() => this.#settle()));
  }

  #afterTransition(before: AnyMachineSnapshot | undefined): void {
    this.#sending = false;
    const { events } = this.owner.core;
    if (events.active && (!before || topState(before) !== this.state)) {
      events.emit({ type: 'state', object: this.owner.label, state: this.state });
    }
    this.#settle();
  }

  #settle(): void {
    if (this.#settling) return;
    const { core } = this.owner;
    const outer = core.acting;
    core.acting = this.#actor;
    this.#settling = true;
    try {
      for (let effect = this.#effects.shift(); effect; effect = this.#effects.shift()) effect(this.owner as never);
    } finally {
      this.#settling = false;
      core.acting = outer;
    }
  }
}
