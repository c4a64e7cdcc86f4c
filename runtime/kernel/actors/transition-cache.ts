/**
 * The machines are pure and have few states, so their answers can be remembered: for a snapshot and an event, the next
 * snapshot and the actions on the way. Equal snapshots are one object, which all the actors of a machine share, in all
 * kernels. A host can reach a snapshot, so each is frozen.
 *
 * A task's `ending` is the one thing that seldom comes twice. The machines carry it and never look inside, so it is left
 * out of what is remembered, and put into a copy of the shared snapshot.
 */
import type { AnyActorScope, AnyEventObject, AnyMachineSnapshot, AnyStateMachine } from 'xstate';
import type { Ending } from '../../../machines/ending.js';

/** When it has learned so much, a cache starts again. */
const MAX_ENTRIES = 4096;
/** Contexts with a larger count are unlikely to come again. */
const MAX_COUNT = 32;

export type Action = Parameters<AnyActorScope['actionExecutor']>[0];

export interface Transition {
  readonly next: AnyMachineSnapshot;
  readonly actions: readonly Action[];
}

interface Remembered extends Transition {
  /** Where the next context gets its ending from, if it has one. The machine may also make one of its own. */
  readonly ending: 'event' | 'context' | Ending | undefined;
}

interface Answers {
  readonly transitions: Map<string, Remembered>;
  readonly legal: Map<string, boolean>;
}

/** An event's other fields are all plain words, numbers or booleans. */
function keyOf(event: AnyEventObject): string {
  let key = event.type;
  for (const field in event) if (field !== 'type' && field !== 'ending') key += ` ${field}=${event[field]}`;
  return key;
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

function withEnding(snapshot: AnyMachineSnapshot, ending: unknown): AnyMachineSnapshot {
  const copy = { ...snapshot };
  copy.context = { ...snapshot.context };
  copy.context.ending = ending;
  return copy;
}

const isRare = ({ context }: AnyMachineSnapshot): boolean =>
  Object.values(context).some((field) => typeof field === 'number' && field > MAX_COUNT);

export class TransitionCache {
  #snapshots = new Map<string, AnyMachineSnapshot>();
  #answers = new WeakMap<AnyMachineSnapshot, Answers>();
  #starts = new Map<string | undefined, Transition>();
  #entries = 0;

  constructor(private readonly machine: Pick<AnyStateMachine, 'transition' | 'getInitialSnapshot'>) {}

  get size(): number {
    return this.#entries;
  }

  start(scope: AnyActorScope, input: unknown): Transition {
    const key = input === undefined ? undefined : JSON.stringify(input);
    const known = this.#starts.get(key);
    if (known) return known;
    const { next, actions } = run(scope, (own) => this.machine.getInitialSnapshot(own, input));
    this.#count();
    const start = { next: this.#shared(next), actions };
    this.#starts.set(key, start);
    return start;
  }

  /** The actions are not run. */
  after(snapshot: AnyMachineSnapshot, event: AnyEventObject, scope: AnyActorScope): Transition {
    const known = this.#answers.get(snapshot)?.transitions.get(keyOf(event)) ?? this.#learn(snapshot, event, scope);
    const { ending: source } = known;
    if (source === undefined) return known;
    const ending = source === 'event' ? event.ending : source === 'context' ? snapshot.context.ending : source;
    const next = withEnding(known.next, Object.freeze(ending));
    const answers = this.#answers.get(known.next);
    if (answers && next.status === 'active') this.#answers.set(next, answers);
    return { next, actions: known.actions };
  }

  can(snapshot: AnyMachineSnapshot, event: AnyEventObject): boolean {
    if (snapshot.status !== 'active') return false;
    const key = keyOf(event);
    const legal = this.#answers.get(snapshot)?.legal;
    let answer = legal?.get(key);
    if (answer === undefined) {
      answer = snapshot.can(event);
      if (legal) this.#count();
      legal?.set(key, answer);
    }
    return answer;
  }

  #learn(snapshot: AnyMachineSnapshot, event: AnyEventObject, scope: AnyActorScope): Remembered {
    // A copy, so that it can be told from the context's.
    const offered = event.ending && { ...event.ending };
    const asked = offered ? { ...event, ending: offered } : event;
    const { next, actions } = run(scope, (own) => this.machine.transition(snapshot, asked, own));
    const transitions = this.#answers.get(snapshot)?.transitions;
    if (!transitions && isRare(next)) return { next, actions, ending: undefined };
    const { ending } = next.context;
    const source = ending === offered ? 'event' : ending === snapshot.context.ending ? 'context' : ending;
    this.#count();
    const learned = {
      next: this.#shared(ending ? withEnding(next, true) : next),
      actions,
      ending: ending ? source : undefined,
    };
    transitions?.set(keyOf(event), learned);
    return learned;
  }

  #count(): void {
    if (++this.#entries < MAX_ENTRIES) return;
    this.#snapshots = new Map();
    this.#answers = new WeakMap();
    this.#starts = new Map();
    this.#entries = 0;
  }

  #shared(snapshot: AnyMachineSnapshot): AnyMachineSnapshot {
    if (isRare(snapshot)) return freezeSnapshot(snapshot);
    const key = JSON.stringify([snapshot.value, snapshot.context]);
    const known = this.#snapshots.get(key);
    if (known) return known;
    this.#snapshots.set(key, freezeSnapshot(snapshot));
    this.#answers.set(snapshot, { transitions: new Map(), legal: new Map() });
    return snapshot;
  }
}

/** Asks the machine, and notes its actions rather than run them. */
function run(scope: AnyActorScope, ask: (scope: AnyActorScope) => AnyMachineSnapshot): Transition {
  const actions: Action[] = [];
  // Without `info`, which would keep the actor alive.
  const actionExecutor = (action: Action): void => void actions.push({ ...action, info: undefined as never });
  return { next: ask({ ...scope, actionExecutor }), actions };
}
