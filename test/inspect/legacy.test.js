/** `serveInspector`, heard by the real `createWebSocketReceiver` of `@xstate/inspect`. */
import { build } from 'esbuild';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { root } from '../support/command.js';
import { eventually, inspected, openSocket, signalFrom } from './viewer-client.js';

// The receiver rebuilds machines and states with XState 4.
const { outputFiles } = await build({
  stdin: { contents: 'export { createWebSocketReceiver } from "@xstate/inspect"', resolveDir: root },
  alias: { xstate: 'xstate4' },
  absWorkingDir: root,
  bundle: true,
  format: 'cjs',
  write: false,
});
const bundled = {};
new Function('module', 'WebSocket', outputFiles[0].text)(bundled, WebSocket);

function receive(url) {
  // What the receiver cannot parse, it only logs.
  const logged = vi.spyOn(console, 'error');
  onTestFinished(() => {
    expect(logged.mock.calls).toEqual([]);
    logged.mockRestore();
  });
  const receiver = bundled.exports.createWebSocketReceiver({ server: url.slice('http://'.length) });
  const heard = [];
  receiver.subscribe((event) => heard.push(event));
  return { receiver, heard, services: () => heard.filter(({ type }) => type === 'service.register') };
}

const WAITER = 'local host = require "host" host.send() host.receive()';

test('a receiver that comes late gets every live actor, with its parent, machine and present state', async () => {
  const { kernel, url } = await inspected();
  await signalFrom(
    kernel.spawn({
      source: `local s = require("unix").socket "stream" local b = require("zx").iommu.create("stub"):create_bti(1) ${WAITER}`,
    }),
  );
  const { services } = receive(url);
  await eventually(() => expect(services()).toHaveLength(6));
  const [root, job, process, thread] = services();
  expect(services().map(({ machine, state, parent }) => [machine.id, state.value, parent])).toEqual([
    ['job', 'ready', undefined],
    ['job', 'ready', root.sessionId],
    ['process', 'running', job.sessionId],
    ['thread', { running: 'blocked' }, process.sessionId],
    ['socketEnd', 'disconnected', root.sessionId],
    ['bti', 'active', root.sessionId],
  ]);
  expect(thread.state.matches('running.blocked')).toBe(true);
  expect(thread.machine.transition(thread.state.value, 'wake').value).toEqual({ running: 'ready' });
  expect(thread.machine.transition(thread.state.value, 'suspend').value).toEqual({ suspended: 'blocked' });
});

test("an actor's life arrives in order: register, then events and states, then stop", async () => {
  const { kernel, url } = await inspected();
  const { heard, services } = receive(url);
  await eventually(() => expect(services()).toHaveLength(1));
  await kernel.spawn({ source: 'require("zx").sleep(1)' }).exited;
  await eventually(() => expect(heard.filter(({ type }) => type === 'service.stop')).toHaveLength(3));
  const [, , process, thread] = services();
  const life = heard.filter(({ sessionId }) => sessionId === thread.sessionId);
  expect(
    life.map(({ type, event, state }) => `${type} ${event?.name ?? state?.toStrings().at(-1) ?? ''}`.trim()),
  ).toEqual([
    'service.register new',
    'service.event start',
    'service.state running.ready',
    'service.event block',
    'service.state running.blocked',
    'service.event wake',
    'service.state running.ready',
    'service.event kill',
    'service.state dying.reapable',
    'service.event reap',
    'service.state terminated',
    'service.stop',
  ]);
  expect(life.find(({ event }) => event?.name === 'kill').event.origin).toBe(process.sessionId);
});

test('an event that a receiver asks to send to an actor is ignored', async () => {
  const { kernel, url } = await inspected();
  const script = kernel.spawn({ source: WAITER });
  await signalFrom(script);
  const socket = await openSocket(url, '/');
  const service = script.actor.sessionId;
  const event = JSON.stringify({ name: 'suspend', data: { type: 'suspend' }, $$type: 'scxml', origin: service });
  for (const text of [
    JSON.stringify({ type: 'xstate.event', event, service }),
    'null',
    '{',
    '{"type":"xstate.inspecting"}',
  ])
    socket.send(text);
  await new Promise((resolve) => socket.once('message', resolve));
  expect(script.actor.getSnapshot().value).toBe('running');
});

test('a receiver that stops reading misses events, and afterwards knows the present state', async () => {
  const { kernel, url } = await inspected();
  const socket = await openSocket(url, '/');
  const states = new Map();
  let events = 0;
  socket.on('message', (data) => {
    const { type, sessionId, state } = JSON.parse(data);
    if (type === 'service.event') events++;
    else if (type === 'service.stop') states.delete(sessionId);
    else states.set(sessionId, JSON.parse(state).value);
  });
  socket.send('{"type":"xstate.inspecting"}');
  await eventually(() => expect(states.size).toBe(1));
  socket.pause();
  await kernel.spawn({ source: 'for _ = 1, 8000 do require("zx").sleep(1) end' }).exited;
  await signalFrom(kernel.spawn({ source: WAITER }));
  socket.resume();
  await eventually(() => expect([...states.values()]).toEqual(['ready', 'ready', 'running', { running: 'blocked' }]));
  expect(events).toBeLessThan(16_000);
});
