/**
 * The machines are pure and have few states, so their answers can be remembered: for a snapshot and an event, the next
 * snapshot and the actions on the way. Equal snapshots are one object, which all the actors of a machine share, in all
 * kernels. A host can reach a snapshot, so each is frozen.
 */
import type { AnyActorScope, AnyEventObject, AnyMachineSnapshot, AnyStateMachine } from 'xstate';

/** When it has learned so much, a cache starts again. */
const MAX_ENTRIES = 4096;
/** Contexts with a larger count or a longer text are unlikely to come again. */
const MAX_COUNT = 32;
const MAX_KEY = 200;

export type Action = Parameters<AnyActorScope['actionExecutor']>[0];

export interface Transition {
  readonly next: AnyMachineSnapshot;
  readonly actions: readonly Action[];
}

interface Answers {
  readonly transitions: Map<string, Transition>;
  readonly legal: Map<string, boolean>;
}

function keyOf(event: AnyEventObject): string {
  for (const field in event) if (field !== 'type') return JSON.stringify(event);
  return event.type;
}

/** Freezes a tree of plain data. */
export function freezeData(data: unknown): void {
  if (typeof data !== 'object' || data === null || Object.isFrozen(data)) return;
  for (const part of Object.values(Object.freeze(data))) freezeData(part);
}

const REFUSED: PropertyDescriptor = {
  value() {
    throw new TypeError("a snapshot's tags cannot be changed");
  },
};

/** The machine and its state nodes are left as they are, because XState fills caches in them as it goes. */
function freezeSnapshot(snapshot: AnyMachineSnapshot): AnyMachineSnapshot {
  const { value, context, children, historyValue, tags, _nodes: nodes } = snapshot;
  for (const data of [value, context]) freezeData(data);
  // Freezing a set does not stop its methods.
  if (!Object.isFrozen(tags)) Object.defineProperties(tags, { add: REFUSED, delete: REFUSED, clear: REFUSED });
  for (const part of [children, historyValue, tags, nodes]) Object.freeze(part);
  return Object.freeze(snapshot);
}

export class TransitionCache {
  #snapshots = new Map<string, AnyMachineSnapshot>();
  #answers = new Map<AnyMachineSnapshot, Answers>();
  #starts = new Map<string | undefined, Transition>();
  #entries = 0;

  constructor(private readonly machine: Pick<AnyStateMachine, 'transition' | 'getInitialSnapshot'>) {}

  get size(): number {
    return this.#entries;
  }

  start(scope: AnyActorScope, input: unknown): Transition {
    const key = JSON.stringify(input);
    const known = this.#starts.get(key);
    if (known) return known;
    const start = this.#learn(scope, (own) => this.machine.getInitialSnapshot(own, input));
    this.#starts.set(key, start);
    return start;
  }

  /** The actions are not run. */
  after(snapshot: AnyMachineSnapshot, event: AnyEventObject, scope: AnyActorScope): Transition {
    const key = keyOf(event);
    const transitions = key.length <= MAX_KEY ? this.#answers.get(snapshot)?.transitions : undefined;
    const known = transitions?.get(key);
    if (known) return known;
    const transition = this.#learn(scope, (own) => this.machine.transition(snapshot, event, own));
    transitions?.set(key, transition);
    return transition;
  }

  can(snapshot: AnyMachineSnapshot, event: AnyEventObject): boolean {
    const key = keyOf(event);
    const legal = key.length <= MAX_KEY ? this.#answers.get(snapshot)?.legal : undefined;
    let answer = legal?.get(key);
    if (answer === undefined) {
      answer = snapshot.status === 'active' && snapshot.can(event);
      if (legal) this.#count();
      legal?.set(key, answer);
    }
    return answer;
  }

  #learn(scope: AnyActorScope, ask: (scope: AnyActorScope) => AnyMachineSnapshot): Transition {
    const actions: Action[] = [];
    // Without `info`, which would keep the actor alive.
    const actionExecutor = (action: Action): void => void actions.push({ ...action, info: undefined as never });
    const next = ask({ ...scope, actionExecutor });
    this.#count();
    return { next: this.#shared(freezeSnapshot(next)), actions };
  }

  #count(): void {
    if (++this.#entries < MAX_ENTRIES) return;
    this.#snapshots = new Map();
    this.#answers = new Map();
    this.#starts = new Map();
    this.#entries = 0;
  }

  #shared(snapshot: AnyMachineSnapshot): AnyMachineSnapshot {
    const { value, context } = snapshot;
    if (Object.values(context).some((field) => typeof field === 'number' && field > MAX_COUNT)) return snapshot;
    const key = JSON.stringify([value, context]);
    if (key.length > MAX_KEY) return snapshot;
    const known = this.#snapshots.get(key);
    if (known) return known;
    this.#snapshots.set(key, snapshot);
    this.#answers.set(snapshot, { transitions: new Map(), legal: new Map() });
    return snapshot;
  }
}
