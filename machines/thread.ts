import { assign, setup } from 'xstate';
import { effect } from './effect.js';

export type ThreadEvent =
  /** `announced` if a debugger must hear of the start before anything else happens. */
  | { type: 'start'; announced?: boolean }
  | { type: 'block' | 'wake' | 'suspend' | 'resume' }
  /** An exception goes out, and is settled. */
  | { type: 'fault' | 'settle' }
  /** `exit` is the thread's own doing, so it waits for a debugger to hear of it; `kill` waits for nobody. */
  | { type: 'exit' | 'kill' }
  /** The scheduler has freed the thread's Lua state. */
  | { type: 'reap' };

/** A thread's life. Tags: `runnable` may run Lua; `stopped` may have its state read and written. */
export const threadMachine = setup({
  types: {
    context: {} as { suspensions: number },
    events: {} as ThreadEvent,
    tags: {} as 'runnable' | 'stopped',
  },
  guards: {
    isSuspended: ({ context }) => context.suspensions > 0,
    isAnnounced: ({ event }) => event.type === 'start' && event.announced === true,
    isLastResume: ({ context }) => context.suspensions === 1,
  },
  actions: {
    countUp: assign({ suspensions: ({ context }) => context.suspensions + 1 }),
    countDown: assign({ suspensions: ({ context }) => context.suspensions - 1 }),
    enqueue: effect,
    dequeue: effect,
    signalRunning: effect,
    signalSuspended: effect,
    signalTerminated: effect,
    sendException: effect,
    abandonWaits: effect,
    announceExit: effect,
    announceKill: effect,
    leaveProcess: effect,
  },
}).createMachine({
  id: 'thread',
  context: { suspensions: 0 },
  initial: 'new',
  states: {
    new: {
      on: {
        start: [
          { guard: 'isAnnounced', target: 'running.faulted' },
          { guard: 'isSuspended', target: 'suspended' },
          { target: 'running' },
        ],
        suspend: { actions: 'countUp' },
        resume: { guard: 'isSuspended', actions: 'countDown' },
        kill: 'terminated',
      },
    },
    running: {
      entry: 'signalRunning',
      initial: 'ready',
      on: { kill: 'dying.killed' },
      states: {
        ready: {
          tags: 'runnable',
          entry: 'enqueue',
          exit: 'dequeue',
          on: {
            block: 'blocked',
            fault: 'faulted',
            suspend: { target: '#thread.suspended.ready', actions: 'countUp' },
            exit: '#thread.dying.exiting',
          },
        },
        blocked: {
          on: {
            wake: 'ready',
            suspend: { target: '#thread.suspended.blocked', actions: 'countUp' },
          },
        },
        // Suspensions are only counted here: the thread goes on once the exception and all of them are over.
        faulted: {
          tags: 'stopped',
          entry: 'sendException',
          on: {
            settle: [{ guard: 'isSuspended', target: '#thread.suspended.ready' }, { target: 'ready' }],
            suspend: { actions: 'countUp' },
            resume: { guard: 'isSuspended', actions: 'countDown' },
          },
        },
      },
    },
    // A wait goes on under suspension, so the substates remember whether it has ended.
    suspended: {
      tags: 'stopped',
      entry: 'signalSuspended',
      initial: 'ready',
      on: { suspend: { actions: 'countUp' }, resume: { actions: 'countDown' }, kill: 'dying.killed' },
      states: {
        ready: {
          on: { resume: { guard: 'isLastResume', target: '#thread.running.ready', actions: 'countDown' } },
        },
        blocked: {
          on: {
            wake: 'ready',
            resume: { guard: 'isLastResume', target: '#thread.running.blocked', actions: 'countDown' },
          },
        },
      },
    },
    dying: {
      entry: 'abandonWaits',
      initial: 'killed',
      states: {
        killed: { entry: 'announceKill', always: 'reapable' },
        exiting: {
          tags: 'stopped',
          entry: 'announceExit',
          on: { settle: 'reapable', kill: { target: 'reapable', actions: 'abandonWaits' } },
        },
        reapable: { entry: 'enqueue', exit: 'dequeue', on: { reap: '#thread.terminated' } },
      },
    },
    terminated: { type: 'final', entry: ['signalTerminated', 'leaveProcess'] },
  },
});
