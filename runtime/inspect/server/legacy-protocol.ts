/** The messages of `@xstate/inspect`, whose receivers rebuild each machine and state with XState 4. */
import type { AnyActorRef, AnyMachineSnapshot, EventObject } from 'xstate';
import { type ChartState, type ChartTransition, describeMachine } from '../chart/describe.js';

function configOf(state: ChartState, machine: string): object {
  const transitionOf = ({ guard, target, actions }: ChartTransition): object => ({
    cond: guard,
    target: target && `#${machine}.${target}`,
    actions,
  });
  const on = (event: string): object[] => state.transitions.filter((each) => each.event === event).map(transitionOf);
  const events = state.transitions.map(({ event }) => event).filter(Boolean);
  return {
    type: state.final ? 'final' : state.children.length > 0 && !state.initial ? 'parallel' : undefined,
    initial: state.children.find(({ path }) => path === state.initial)?.key,
    entry: state.entry,
    exit: state.exit,
    on: Object.fromEntries(events.map((event) => [event, on(event)])),
    always: on(''),
    states: Object.fromEntries(state.children.map((child) => [child.key, configOf(child, machine)])),
  };
}

const envelopeOf = (event: EventObject, origin?: string): object => ({
  name: event.type,
  data: event,
  $$type: 'scxml',
  type: 'external',
  origin,
});

function stateOf({ value, context, status, tags }: AnyMachineSnapshot, sessionId: string, event: EventObject): string {
  const blanks = { actions: [], activities: {}, events: [], configuration: [], transitions: [], children: {} };
  const done = status === 'done';
  return JSON.stringify({
    ...blanks,
    value,
    context,
    done,
    tags: [...tags],
    _event: envelopeOf(event),
    _sessionid: sessionId,
  });
}

export function registerMessage(actor: AnyActorRef, snapshot: AnyMachineSnapshot): object {
  const { id, root } = describeMachine(snapshot.machine);
  return {
    type: 'service.register',
    id: actor.id,
    sessionId: actor.sessionId,
    parent: actor._parent?.sessionId,
    machine: JSON.stringify({ id, predictableActionArguments: true, context: snapshot.context, ...configOf(root, id) }),
    state: stateOf(snapshot, actor.sessionId, { type: 'xstate.init' }),
  };
}

export const eventMessage = (sessionId: string, event: EventObject, origin: string | undefined): object => ({
  type: 'service.event',
  sessionId,
  event: JSON.stringify(envelopeOf(event, origin)),
});

export const stateMessage = (sessionId: string, snapshot: AnyMachineSnapshot, event: EventObject): object => ({
  type: 'service.state',
  sessionId,
  state: stateOf(snapshot, sessionId, event),
});

export const stopMessage = (sessionId: string): object => ({ type: 'service.stop', sessionId });
