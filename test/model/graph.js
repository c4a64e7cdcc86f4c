/** Walks a machine's graph with xstate/graph, and takes the running kernel along each of its edges. */
import { expect } from 'vitest';
import { getMicrosteps } from 'xstate';
import { getAdjacencyMap, getStateNodes } from 'xstate/graph';
import { Rig } from './rig.js';

/** What a subject's `perform` gives if no program can cause that event now. */
export const IMPOSSIBLE = Symbol('impossible');

/** How many paths to a state are tried before an edge from it is given up. */
const PATHS_TRIED = 3;

/** Endings differ in their words. */
const keyOf = ({ value, context }) => JSON.stringify([value, { ...context, ending: Boolean(context.ending) }]);

/** Each state, with its edges. Counters are kept within the subject's bounds. */
export function graphOf({ machine, events, isWithinBounds = () => true }, input) {
  return getAdjacencyMap(machine, {
    input,
    events,
    limit: 20_000,
    serializeState: keyOf,
    stopWhen: ({ status }) => status === 'done',
    filterEvents: ({ context }, event) => isWithinBounds(context, event),
  });
}

export const edgesOf = (graph) =>
  Object.values(graph).flatMap(({ state, transitions }) =>
    Object.values(transitions).map(({ event, state: next }) => ({ state, event, next, isLegal: state.can(event) })),
  );

/** The machine's states and written transitions that none of the edges passes. */
export function uncovered(machine, edges) {
  const nodes = [machine.root, ...getStateNodes(machine)];
  const written = nodes.flatMap((node) => [...node.transitions.values()].flat());
  const passed = new Set();
  for (const { state, event } of edges) {
    for (const transition of machine.getTransitionData(state, event)) passed.add(transition);
    for (const [{ _nodes }] of [[state], ...getMicrosteps(machine, state, event)])
      for (const node of _nodes) passed.add(node);
  }
  return [
    ...nodes.filter((node) => !passed.has(node)).map(({ id }) => id),
    ...written.filter((each) => !passed.has(each)).map(({ source, eventType }) => `${source.id}: ${eventType}`),
  ];
}

/** The states from which the actor could never stop. */
export function deadEnds(graph) {
  const stopping = new Set(Object.keys(graph).filter((key) => graph[key].state.status === 'done'));
  const edges = edgesOf(graph);
  for (let size = -1; size < stopping.size; ) {
    size = stopping.size;
    for (const { state, next } of edges) if (stopping.has(keyOf(next))) stopping.add(keyOf(state));
  }
  return Object.keys(graph).filter((key) => !stopping.has(key));
}

/** Makes a new object in a new kernel, and has programs cause the path's events. False if they cannot. */
function drivePath(subject, input, path) {
  const rig = new Rig();
  const events = path.map(({ event }) => event);
  if (subject.create(rig, input, events) === IMPOSSIBLE) return false;
  const { object, history } = rig.newest(subject.type);
  const label = `${JSON.stringify(input ?? {})} ${events.map(({ type }) => type)}`;
  const taken = () => history.filter(({ event }, index) => history[index - 1]?.snapshot.can(event));
  const asked = (event) => subject.questions?.includes(event.type);
  let count = 0;
  for (const [index, { state, event, next, isLegal }] of path.entries()) {
    const own = taken()[count];
    // The kernel may have gone on by itself, and then no program had a chance.
    if (own && !(isLegal && Object.entries(event).every(([name, value]) => own.event[name] === value))) return false;
    if (!own) {
      const status = subject.perform(rig, event, { object, state, upcoming: events.slice(index + 1) });
      if (status === IMPOSSIBLE) return false;
      const refusal = subject.refusal?.(event, state);
      if (isLegal || refusal) expect(status, `the status after ${label}`).toBe(isLegal ? 'OK' : refusal);
    }
    if (!isLegal || asked(event)) expect(taken()[count]?.event, `an event after ${label}`).toBeUndefined();
    else expect(keyOf(taken()[count++]?.snapshot ?? { context: {} }), `the state after ${label}`).toBe(keyOf(next));
  }
  const past = taken().map(({ event }) => event);
  subject.observe(rig, { object, input, past, state: history.at(-1).snapshot }, `what is seen after ${label}`);
  return true;
}

/** Drives every edge that programs can cause, breadth first, and gives those edges. */
export function drive(subject, input) {
  const graph = graphOf(subject, input);
  const edges = edgesOf(graph);
  const arrivals = new Map();
  const driven = new Set();
  const queue = [[Object.keys(graph)[0], []]];
  for (const [key, path] of queue) {
    const isFirst = !arrivals.has(key);
    arrivals.set(key, (arrivals.get(key) ?? 0) + 1);
    if (arrivals.get(key) > PATHS_TRIED) continue;
    for (const edge of edges.filter(({ state }) => keyOf(state) === key)) {
      if (driven.has(edge) || !(isFirst || edge.isLegal) || !drivePath(subject, input, [...path, edge])) continue;
      driven.add(edge);
      if (keyOf(edge.next) !== key) queue.push([keyOf(edge.next), [...path, edge]]);
    }
  }
  return [...driven];
}
