/** What a viewer may do to a kernel. */
import { expect, test } from 'vitest';
import { finish } from '../support/kernel.js';
import { inspected, openViewer, signalFrom } from './viewer-client.js';

const SPINNER = 'require("host").send() local turns = 0 while true do turns = turns + 1 end';

async function steer(source) {
  const { kernel, server, url } = await inspected();
  const script = kernel.spawn({ name: 'subject', source });
  await signalFrom(script);
  const viewer = await openViewer(url);
  const act = async (action, name) => {
    const { koid } = viewer.named(name);
    viewer.send({ type: 'task', action, koid });
    return (await viewer.look(koid)).detail;
  };
  return { kernel, server, script, viewer, act };
}

test('a paused kernel takes one step for each Step, and shows the stack of a thread that was running', async () => {
  const { viewer, script } = await steer(SPINNER);
  const { koid } = viewer.named('main');
  const turnsOf = ({ detail }) => Number(detail.stack[0].locals[0][1]);
  expect((await viewer.look(koid)).detail.stack).toBe(null);
  viewer.send({ type: 'pause' });
  const paused = await viewer.look(koid);
  expect(await viewer.look(koid)).toMatchObject({ status: 'paused', steps: paused.steps });
  viewer.send({ type: 'step' });
  const stepped = await viewer.look(koid);
  expect(stepped).toMatchObject({ status: 'paused', steps: paused.steps + 1 });
  expect(turnsOf(stepped)).toBeGreaterThan(turnsOf(paused));
  viewer.send({ type: 'resume' });
  expect((await viewer.look()).status).toBe('running');
  script.kill();
  expect((await script.exited).reason).toBe('killed');
});

test.each([
  ['subject', 'suspended', 'running'],
  ['main', 'suspended.ready', 'running.ready'],
])('%s is suspended once however often that is asked, and being held is no deadlock', async (name, held, free) => {
  const { act } = await steer(SPINNER);
  await act('suspend', name);
  expect(await act('suspend', name)).toMatchObject({ row: { state: held }, actions: ['resume', 'kill'] });
  expect(await act('resume', name)).toMatchObject({ row: { state: free }, actions: ['suspend', 'kill'] });
});

test("Resume does not end another's suspension", async () => {
  const { act, script } = await steer(SPINNER);
  script.suspend();
  expect(await act('resume', 'subject')).toMatchObject({ row: { state: 'suspended' }, actions: ['suspend', 'kill'] });
});

test.each(['subject', ''])(
  'a suspended program that is killed through the task named "%s" is told why',
  async (name) => {
    const { act, script } = await steer(SPINNER);
    await act('suspend', 'subject');
    await act('kill', name);
    expect(await script.exited).toEqual({ reason: 'killed', code: -1024, message: 'killed from the inspector' });
  },
);

test('a deadlock is found after all, once the thread that was held has been killed', async () => {
  const { act, script } = await steer(`local zx = require "zx"
    zx.thread.spawn(function() ${SPINNER} end):set_name "spinner"
    zx.event.create():wait(zx.signals.SIGNALED)`);
  await act('suspend', 'spinner');
  await act('kill', 'spinner');
  expect((await script.exited).reason).toBe('deadlock');
});

test('the root job cannot be killed, and a KoID that names nothing is ignored', async () => {
  const { act, viewer, kernel } = await steer(SPINNER);
  viewer.send({ type: 'task', action: 'kill', koid: 99_999 });
  expect(await act('kill', 'root')).toMatchObject({ row: { state: 'ready' }, actions: [] });
  expect(kernel.processes()).toMatchObject([{ state: 'running' }]);
});

test('closing the inspector lets go of the kernel and of its tasks', async () => {
  const { act, viewer, server, script } = await steer(
    'local host = require "host" host.send() print((host.receive()))',
  );
  viewer.send({ type: 'pause' });
  await act('suspend', 'subject');
  script.send('free');
  await server.close();
  expect(await finish(script)).toMatchObject({ reason: 'exited', stdout: 'free\n' });
});
