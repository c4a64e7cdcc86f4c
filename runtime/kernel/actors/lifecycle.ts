import {
  Actor,
  type ActorRefFrom,
  type AnyActor,
  type AnyActorRef,
  type AnyActorScope,
  type AnyEventObject,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  createActor,
  type EventFromLogic,
  type InputFrom,
  type SnapshotFrom,
} from 'xstate';
import type { Core } from '../core.js';
import type { KernelObject } from '../object.js';
import { refuse, type Status } from '../status.js';
import { watchInspectors } from './inspection.js';
import { type Action, freezeData, TransitionCache } from './transition-cache.js';

const NO_OPTIONS = Object.freeze({});

type Effect = (owner: never) => void;

/** A machine whose named effects act on the object that owns the actor. Made once for each kind of object. */
export interface Behaviour<Machine extends AnyStateMachine, Owner> {
  readonly machine: Machine;
  readonly cache: TransitionCache;
  /** Never set: it only ties the type to its owner's. */
  readonly ownedBy?: (owner: Owner) => void;
}

/** What a machine's actions find in their actor. */
interface Ownership {
  readonly core: Core;
  readonly effects: Effect[];
}

/** An actor that is not the kernel's, such as the one that XState's pure functions make, has no ownership. */
const OWNERSHIP = Symbol('ownership');
type Owned = AnyActorRef & { [OWNERSHIP]?: Ownership };

/**
 * An inspector is told of each microstep and action, which only the machine itself does. The host's own snapshots and
 * events stay out of the cache too, which would freeze them and hand them to every kernel.
 */
const usesCache = (actor: Owned | undefined): boolean => actor?.[OWNERSHIP]?.core.isInspected === false;

function perform(actions: readonly Action[], scope: AnyActorScope): void {
  for (const { exec } of actions) exec?.(scope as never, undefined);
}

export function provideEffects<Machine extends AnyStateMachine, Owner>(
  pure: Machine,
  effects: Record<string, (owner: Owner) => void>,
): Behaviour<Machine, Owner> {
  const actions = Object.entries(effects).map(([name, effect]) => [
    name,
    ({ self }: { self: Owned }) => self[OWNERSHIP]?.effects.push(effect),
  ]);
  const machine = pure.provide({ actions: Object.fromEntries(actions) });
  // Every actor starts with this very object as its context, whether or not it uses the cache.
  freezeData(machine.config.context);
  const { transition, getInitialSnapshot } = machine;
  const cache = new TransitionCache({ transition, getInitialSnapshot });
  machine.transition = (snapshot, event, scope) => {
    if (!usesCache(scope.self)) return transition(snapshot, event, scope);
    const { next, actions } = cache.after(snapshot, event, scope);
    perform(actions, scope);
    return next;
  };
  // A new actor is given its ownership only once it has been made, so its first actions wait for its start.
  machine.getInitialSnapshot = (scope, input) => {
    if (!usesCache(scope.self._parent)) return getInitialSnapshot(scope, input);
    const { next, actions } = cache.start(scope, input);
    if (actions.length > 0) scope.defer(() => perform(actions, scope));
    return next;
  };
  return { machine: machine as Machine, cache };
}

export function topState({ value }: AnyMachineSnapshot): string {
  if (typeof value !== 'string') for (const state in value) return state;
  return value as string;
}

/**
 * An object's actor. XState runs actions before it publishes the new snapshot, and a throw in one breaks the actor;
 * so effects are only noted during a transition, and run in order straight after it.
 */
export class Lifecycle<Machine extends AnyStateMachine, Owner extends KernelObject> {
  readonly actor: ActorRefFrom<Machine>;
  readonly #actor: Owned;
  readonly #cache: TransitionCache;
  readonly #effects: Effect[] = [];
  #settling = false;

  /** An actor stops only by reaching a final state. */
  constructor(
    private readonly owner: Owner,
    { machine, cache }: Behaviour<Machine, Owner>,
    parent: AnyActorRef | undefined,
    input?: InputFrom<Machine>,
  ) {
    const { core } = owner;
    const id = `${owner.type}-${owner.koid}`;
    // XState copies the options in a way that takes V8 half a microsecond and a new hidden class for each key.
    const options = parent ? { id, parent } : { id, inspect: core.inspect };
    this.#actor = createActor(machine as AnyStateMachine, input === undefined ? options : { ...options, input });
    this.#actor[OWNERSHIP] = { core, effects: this.#effects };
    if (!parent) watchInspectors(this.#actor, core);
    this.#cache = cache;
    // V8 makes a function that is assigned straight to a property in the old generation. The owner, dead or not, would
    // then be copied by every minor collection, which took up to a quarter of a spawn's time.
    const sendFromOutside = (event: AnyEventObject): void => core.onExternalEvent(owner, event);
    this.#actor.send = sendFromOutside;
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
    this.#actor.start();
    // A started actor has no use for its options, whose hidden classes are a sixth of its memory.
    (this.#actor as AnyActor).options = NO_OPTIONS;
    this.#afterTransition(undefined);
  }

  can(event: EventFromLogic<Machine>): boolean {
    return this.#cache.can(this.#actor.getSnapshot(), event);
  }

  /** Sends an event, unless the machine has no use for it: an observer that answers each snapshot would never rest. */
  send(event: EventFromLogic<Machine>): void {
    const before: AnyMachineSnapshot = this.#actor.getSnapshot();
    if (!this.#cache.can(before, event)) return;
    const { core } = this.owner;
    // A child that ends sends its parent an event whose type holds the child's id, and XState remembers every type of
    // event that a machine has ever seen. That would be a leak, so the parent is hidden for the transition.
    const { _parent: parent } = this.#actor;
    this.#actor._parent = undefined;
    core.transitions++;
    Actor.prototype.send.call(this.#actor, event);
    core.transitions--;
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

  #afterTransition(before: AnyMachineSnapshot | undefined): void {
    const { events } = this.owner.core;
    if (events.active && (!before || topState(before) !== this.state)) {
      events.emit({ type: 'state', object: this.owner.label, state: this.state });
    }
    if (this.#effects.length > 0 && !this.#settling) this.#settle();
  }

  #settle(): void {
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
