import { assign, setup } from 'xstate';
import { effect } from './effect.js';
import type { Ending } from './ending.js';

export interface JobContext {
  /** Child jobs and processes that have not terminated. */
  children: number;
  ending: Ending | null;
}

export type JobEvent =
  | { type: 'addChild' | 'removeChild' | 'setPolicy' }
  /** Nobody holds a handle to the job. */
  | { type: 'abandon' }
  | { type: 'kill'; ending: Ending };

/** A job's life. A killed tree of jobs dies from the bottom up. */
export const jobMachine = setup({
  types: { context: {} as JobContext, events: {} as JobEvent },
  guards: {
    isEmpty: ({ context }) => context.children === 0,
    hasChildren: ({ context }) => context.children > 0,
  },
  actions: {
    addChild: assign({ children: ({ context }) => context.children + 1 }),
    removeChild: assign({ children: ({ context }) => context.children - 1 }),
    recordEnding: assign({ ending: ({ event }) => (event.type === 'kill' ? event.ending : null) }),
    signalChildren: effect,
    killChildren: effect,
    releaseResources: effect,
    signalTerminated: effect,
    leaveParent: effect,
  },
}).createMachine({
  id: 'job',
  context: { children: 0, ending: null },
  initial: 'ready',
  states: {
    ready: {
      entry: 'signalChildren',
      on: {
        addChild: { actions: ['addChild', 'signalChildren'] },
        removeChild: { guard: 'hasChildren', actions: ['removeChild', 'signalChildren'] },
        setPolicy: { guard: 'isEmpty', target: 'ready' },
        abandon: { guard: 'isEmpty', target: 'terminated' },
        kill: { target: 'killing', actions: 'recordEnding' },
      },
    },
    killing: {
      entry: 'killChildren',
      always: { guard: 'isEmpty', target: 'terminated' },
      on: { removeChild: { actions: ['removeChild', 'signalChildren'] } },
    },
    terminated: { type: 'final', entry: ['releaseResources', 'signalTerminated', 'leaveParent'] },
  },
});
