import { assign, setup } from 'xstate';
import { effect } from './effect.js';

export type SocketType = 'stream' | 'dgram' | 'seqpacket';

export interface SocketEndContext {
  type: SocketType;
  named: boolean;
  /** Nothing more will arrive. What is queued can still be read. */
  readShut: boolean;
  writeShut: boolean;
  /** One ECONNRESET waits to be reported. */
  reset: boolean;
}

export type SocketEndEvent =
  | { type: 'bind' | 'listen' | 'connect' | 'disconnect' | 'shutRead' | 'shutWrite' | 'close' }
  /** These move data or connections, which lie beside the actor. The machine says whether they are legal. */
  | { type: 'accept' | 'send' | 'receive' | 'incoming' }
  | { type: 'peerShutRead' | 'peerShutWrite' | 'peerClosed' }
  /** The peer threw away what it had not read. */
  | { type: 'peerDiscarded' }
  | { type: 'reportReset' };

/** One end of a Unix socket. A datagram end is `connected` while it has a default target. */
export const socketEndMachine = setup({
  types: {
    context: {} as SocketEndContext,
    events: {} as SocketEndEvent,
    input: {} as { type: SocketType } | undefined,
  },
  guards: {
    isDatagram: ({ context }) => context.type === 'dgram',
    isConnectionBased: ({ context }) => context.type !== 'dgram',
    isUnnamed: ({ context }) => !context.named,
    isReset: ({ context }) => context.reset,
    mayListen: ({ context }) => context.type !== 'dgram' && context.named,
    mayWrite: ({ context }) => !context.writeShut,
    mayBeWritten: ({ context }) => !context.readShut,
    mayWriteDatagram: ({ context }) => context.type === 'dgram' && !context.writeShut,
    mayBeWrittenDatagram: ({ context }) => context.type === 'dgram' && !context.readShut,
  },
  actions: {
    shutRead: assign({ readShut: true }),
    shutWrite: assign({ writeShut: true }),
    allow: effect,
    signalEvents: effect,
    stopPeerWriting: effect,
    stopPeerReading: effect,
    leavePeer: effect,
    release: effect,
  },
}).createMachine({
  id: 'socketEnd',
  context: ({ input }) => ({
    type: input?.type ?? 'stream',
    named: false,
    readShut: false,
    writeShut: false,
    reset: false,
  }),
  initial: 'disconnected',
  on: {
    bind: { guard: 'isUnnamed', actions: assign({ named: true }) },
    shutRead: { actions: ['shutRead', 'signalEvents'] },
    shutWrite: { actions: ['shutWrite', 'signalEvents'] },
    reportReset: { guard: 'isReset', actions: [assign({ reset: false }), 'signalEvents'] },
    close: '.closed',
  },
  states: {
    disconnected: {
      entry: 'signalEvents',
      on: {
        listen: { guard: 'mayListen', target: 'listening' },
        connect: 'connected',
        disconnect: { guard: 'isDatagram', actions: 'allow' },
        send: { guard: 'mayWriteDatagram', actions: 'allow' },
        receive: { guard: 'isDatagram', actions: 'allow' },
        incoming: { guard: 'mayBeWrittenDatagram', actions: 'allow' },
      },
    },
    listening: {
      entry: 'signalEvents',
      on: {
        listen: { actions: 'signalEvents' },
        accept: { actions: 'allow' },
        incoming: { guard: 'mayBeWritten', actions: 'allow' },
      },
    },
    connected: {
      entry: 'signalEvents',
      on: {
        connect: { guard: 'isDatagram', actions: 'signalEvents' },
        disconnect: { guard: 'isDatagram', target: 'disconnected' },
        send: { guard: 'mayWrite', actions: 'allow' },
        receive: { actions: 'allow' },
        incoming: { guard: 'mayBeWritten', actions: 'allow' },
        // A datagram end tells its peer nothing, so there the rules above apply.
        shutRead: { guard: 'isConnectionBased', actions: ['shutRead', 'signalEvents', 'stopPeerWriting'] },
        shutWrite: { guard: 'isConnectionBased', actions: ['shutWrite', 'signalEvents', 'stopPeerReading'] },
        close: { guard: 'isConnectionBased', target: 'closed', actions: 'leavePeer' },
        peerShutRead: { guard: 'isConnectionBased', actions: ['shutWrite', 'signalEvents'] },
        peerShutWrite: { guard: 'isConnectionBased', actions: ['shutRead', 'signalEvents'] },
        peerClosed: { guard: 'isConnectionBased', actions: ['shutRead', 'shutWrite', 'signalEvents'] },
        peerDiscarded: { actions: [assign({ reset: true }), 'signalEvents'] },
      },
    },
    closed: { type: 'final', entry: ['shutRead', 'shutWrite', 'release'] },
  },
});
