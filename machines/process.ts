import { assign, setup } from 'xstate';
import { effect } from './effect.js';
import type { Ending } from './ending.js';

export interface ProcessContext {
  /** Threads that have started and not yet terminated. */
  threads: number;
  suspensions: number;
  ending: Ending | null;
}

export type ProcessEvent =
  /** Both add a thread, but `start` is legal once only. */
  | { type: 'start' | 'addThread' }
  | { type: 'removeThread' | 'suspend' | 'resume' }
  /** Threads that never started are gone, and the others are dying. */
  | { type: 'killedThreads' }
  /** An exit or a kill. The first one wins. */
  | { type: 'end'; ending: Ending };

const firstThread = [
  { guard: 'isSuspended', target: 'suspended', actions: 'addThread' },
  { target: 'running', actions: 'addThread' },
] as const;

const whileStarted = {
  addThread: { actions: 'addThread' },
  removeThread: [
    { guard: 'isLastThread', target: 'dying', actions: ['removeThread', 'recordEnding'] },
    { actions: 'removeThread' },
  ],
  end: { target: 'dying', actions: 'recordEnding' },
} as const;

/** A process's life. It terminates only after its last thread has. */
export const processMachine = setup({
  types: { context: {} as ProcessContext, events: {} as ProcessEvent },
  guards: {
    isSuspended: ({ context }) => context.suspensions > 0,
    isLastResume: ({ context }) => context.suspensions === 1,
    hasNoThreads: ({ context }) => context.threads === 0,
    isLastThread: ({ context }) => context.threads === 1,
  },
  actions: {
    addThread: assign({ threads: ({ context }) => context.threads + 1 }),
    removeThread: assign({ threads: ({ context }) => context.threads - 1 }),
    countUp: assign({ suspensions: ({ context }) => context.suspensions + 1 }),
    countDown: assign({ suspensions: ({ context }) => context.suspensions - 1 }),
    recordEnding: assign({
      ending: ({ event }): Ending => (event.type === 'end' ? event.ending : { code: 0, reason: 'exited' }),
    }),
    suspendThreads: effect,
    resumeThreads: effect,
    killThreads: effect,
    releaseResources: effect,
    signalTerminated: effect,
    leaveJob: effect,
  },
}).createMachine({
  id: 'process',
  context: { threads: 0, suspensions: 0, ending: null },
  initial: 'new',
  states: {
    new: {
      on: {
        start: firstThread,
        addThread: firstThread,
        suspend: { actions: 'countUp' },
        resume: { guard: 'isSuspended', actions: 'countDown' },
        end: { target: 'dying', actions: 'recordEnding' },
      },
    },
    running: {
      on: { ...whileStarted, suspend: { target: 'suspended', actions: ['countUp', 'suspendThreads'] } },
    },
    suspended: {
      on: {
        ...whileStarted,
        suspend: { actions: 'countUp' },
        resume: [
          { guard: 'isLastResume', target: 'running', actions: ['countDown', 'resumeThreads'] },
          { actions: 'countDown' },
        ],
      },
    },
    dying: {
      entry: 'killThreads',
      on: {
        killedThreads: { guard: 'hasNoThreads', target: 'terminated' },
        removeThread: [
          { guard: 'isLastThread', target: 'terminated', actions: 'removeThread' },
          { actions: 'removeThread' },
        ],
      },
    },
    terminated: { type: 'final', entry: ['releaseResources', 'signalTerminated', 'leaveJob'] },
  },
});
