import { assign, setup } from 'xstate';
import { effect } from './effect.js';

export type Disposition = 'TRY_NEXT' | 'HANDLED' | 'THREAD_EXIT';
export type HandlerKind = 'DEBUGGER' | 'THREAD' | 'PROCESS' | 'JOB' | 'JOB_DEBUGGER';

export interface ExceptionContext {
  /** A notice goes to every handler whatever they answer, and is never fatal. */
  notice: boolean;
  /** The kind of channel whose reader holds the exception. */
  handler: HandlerKind | null;
  disposition: Disposition;
  secondChance: boolean;
}

export type ExceptionEvent =
  | { type: 'sent'; handler: HandlerKind }
  | { type: 'sendFailed' | 'noHandlerLeft' }
  | { type: 'setDisposition'; disposition: Disposition }
  | { type: 'setStrategy'; secondChance: boolean }
  /** The handler has closed its handle. */
  | { type: 'close' }
  /** The thread was killed. */
  | { type: 'clear' };

/** One exception on its way through the handlers, which hold it one at a time. */
export const exceptionMachine = setup({
  types: {
    context: {} as ExceptionContext,
    events: {} as ExceptionEvent,
    input: {} as { notice: boolean } | undefined,
  },
  guards: {
    isNotice: ({ context }) => context.notice,
    isHandled: ({ context }) => !context.notice && context.disposition === 'HANDLED',
    isThreadExit: ({ context }) => !context.notice && context.disposition === 'THREAD_EXIT',
    isWithDebugger: ({ context }) => context.handler === 'DEBUGGER',
  },
  actions: {
    resetForNextHandler: assign({ handler: null, disposition: 'TRY_NEXT' }),
    offerToNextHandler: effect,
    resumeThread: effect,
    killThread: effect,
    killProcess: effect,
    release: effect,
  },
}).createMachine({
  id: 'exception',
  context: ({ input }) => ({
    notice: input?.notice ?? false,
    handler: null,
    disposition: 'TRY_NEXT',
    secondChance: false,
  }),
  initial: 'routing',
  states: {
    routing: {
      entry: ['resetForNextHandler', 'offerToNextHandler'],
      on: {
        sent: { target: 'handling', actions: assign({ handler: ({ event }) => event.handler }) },
        sendFailed: { target: 'routing', reenter: true },
        noHandlerLeft: [
          { guard: 'isNotice', target: 'resolved', actions: 'resumeThread' },
          { target: 'resolved', actions: 'killProcess' },
        ],
        clear: 'cleared',
      },
    },
    handling: {
      on: {
        setDisposition: { actions: assign({ disposition: ({ event }) => event.disposition }) },
        setStrategy: { guard: 'isWithDebugger', actions: assign({ secondChance: ({ event }) => event.secondChance }) },
        close: [
          { guard: 'isHandled', target: 'resolved', actions: 'resumeThread' },
          { guard: 'isThreadExit', target: 'resolved', actions: 'killThread' },
          { target: 'routing' },
        ],
        clear: 'cleared',
      },
    },
    resolved: { type: 'final', entry: 'release' },
    cleared: { type: 'final', entry: 'release' },
  },
});
