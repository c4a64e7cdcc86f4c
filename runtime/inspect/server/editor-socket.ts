/** An editor that has attached: `orrery debug` sends requests for an `EditorSession`, which are answered in order. */
import type { WebSocket } from 'ws';
import { EditorSession, type Emit } from '../editor/session.js';
import type { Probe } from '../probe/probe.js';

/** While more than this is unread, the events that a program can cause without end are dropped. */
const UNREAD_BYTES = 1 << 20;
const EXPENDABLE = ['output', 'thread', 'loaded'];

export type EditorMessage =
  | { readonly event: string; readonly body?: object | undefined }
  | { readonly result: unknown }
  | { readonly error: string };

/** Gives the function that takes each request. */
export function serveEditor(socket: WebSocket, probe: Probe): (request: unknown) => void {
  const send = (message: EditorMessage): void => socket.send(JSON.stringify(message));
  const emit: Emit = (event, body) => {
    if (socket.bufferedAmount < UNREAD_BYTES || !EXPENDABLE.includes(event)) send({ event, body });
  };
  const session = new EditorSession(probe.rewinder ?? probe.debugger, emit);
  const { core } = probe.runtime;
  const decoder = new TextDecoder();
  const subscription = core.output.subscribe((bytes) =>
    emit('output', { category: 'stdout', output: decoder.decode(bytes, { stream: true }) }),
  );
  if (!probe.rewinder) subscription.add(core.events.events$.subscribe({ complete: () => socket.close() }));
  socket.on('close', () => {
    subscription.unsubscribe();
    session.close();
  });
  return (request) => {
    const { command, args } = Object(request);
    try {
      send({ result: session.handle(String(command), Object(args)) ?? null });
    } catch (error) {
      send({ error: (error as Error).message });
    }
  };
}
