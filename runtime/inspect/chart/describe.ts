/** A machine as plain data, read from the machine itself. */
import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition, StateValue } from 'xstate';

export interface ChartTransition {
  /** Empty for one that is taken as soon as its guard allows. */
  readonly event: string;
  readonly guard: string | undefined;
  /** Undefined if the state stays as it is. */
  readonly target: string | undefined;
  readonly actions: readonly string[];
}

export interface ChartState {
  /** Such as `running.blocked`; empty for the machine itself. */
  readonly path: string;
  readonly key: string;
  readonly final: boolean;
  /** The path of the child that is entered first. */
  readonly initial: string | undefined;
  readonly entry: readonly string[];
  readonly exit: readonly string[];
  readonly transitions: readonly ChartTransition[];
  readonly children: readonly ChartState[];
}

export interface Chart {
  readonly id: string;
  readonly root: ChartState;
}

const pathOf = (node: AnyStateNode): string => node.path.join('.');

/** Of an action or a guard. One written in place has no name of its own. */
function nameOf(item: unknown): string {
  if (typeof item === 'string') return item;
  const { type, name, guards } = item as { type?: string; name?: string; guards?: unknown[] };
  if (guards) return `${name}(${guards.map(nameOf).join(', ')})`;
  return type?.replace('xstate.', '') ?? (name || 'inline');
}

function describeTransition({ eventType, guard, target, actions }: AnyTransitionDefinition): ChartTransition {
  return {
    event: eventType,
    guard: guard ? nameOf(guard) : undefined,
    target: target?.[0] && pathOf(target[0]),
    actions: actions.map(nameOf),
  };
}

function describeState(node: AnyStateNode): ChartState {
  const [initial] = node.type === 'compound' ? node.initial.target : [];
  return {
    path: pathOf(node),
    key: node.key,
    final: node.type === 'final',
    initial: initial && pathOf(initial),
    entry: node.entry.map(nameOf),
    exit: node.exit.map(nameOf),
    transitions: [...[...node.transitions.values()].flat(), ...(node.always ?? [])].map(describeTransition),
    children: Object.values(node.states).map(describeState),
  };
}

export const describeMachine = ({ id, root }: AnyStateMachine): Chart => ({ id, root: describeState(root) });

/** A state and all those inside it, parents first. */
export const statesOf = (state: ChartState): ChartState[] => [state, ...state.children.flatMap(statesOf)];

/** Transitions between the same two states share an arrow. */
export const arrowKey = (source: string, target: string): string => `${source}>${target}`;

export function arrowsOf({ source, target = [] }: AnyTransitionDefinition): string[] {
  return target.map((node) => arrowKey(pathOf(source), pathOf(node)));
}

/** `{running: 'ready'}` as `running.ready`. Parallel regions are set apart by spaces. */
export function statePath(value: StateValue): string {
  if (typeof value === 'string') return value;
  const paths = Object.entries(value).flatMap(([key, inner]) =>
    statePath(inner ?? '')
      .split(' ')
      .map((path) => (path ? `${key}.${path}` : key)),
  );
  return paths.join(' ');
}

export const isWithin = (state: string, path: string): boolean =>
  state.split(' ').some((leaf) => leaf === path || leaf.startsWith(`${path}.`));
