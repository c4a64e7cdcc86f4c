/** `createKernel({ inspect })`, heard by the real inspector of `@statelyai/inspect`. */
import { createBrowserInspector, createInspector } from '@statelyai/inspect';
import { config } from 'rxjs';
import { expect, onTestFinished, test } from 'vitest';
import { finish, run, testKernel } from '../support/kernel.js';
import { eventually } from './viewer-client.js';

/** What the inspector sends to its page during a program's run, with actors' names in place of session ids. */
async function inspect(source) {
  const sent = [];
  const inspector = createInspector({ send: (event) => sent.push(JSON.parse(JSON.stringify(event))) });
  const kernel = testKernel({ inspect: inspector.inspect });
  const { reason, message } = await finish(kernel.spawn({ source: `local zx = require "zx" ${source}` }));
  expect(reason, message).toBe('exited');
  kernel.dispose();
  await eventually(() =>
    expect(sent.at(-1)).toMatchObject({ sessionId: sent[0].sessionId, snapshot: { status: 'done' } }),
  );
  const actors = sent.filter(({ type }) => type === '@xstate.actor');
  const nameOf = (id) => actors.find(({ sessionId }) => sessionId === id)?.name ?? 'nobody';
  return {
    actors,
    family: actors.map(({ name, parentId }) => `${name} of ${nameOf(parentId)}`),
    events: sent
      .filter(({ type }) => type === '@xstate.event')
      .map(({ sourceId, sessionId, event }) => `${nameOf(sourceId)} > ${nameOf(sessionId)}: ${event.type}`),
    states: (name) =>
      sent.flatMap(({ type, sessionId, snapshot }) =>
        type === '@xstate.snapshot' && nameOf(sessionId) === name ? [snapshot.value] : [],
      ),
  };
}

test('all seven kinds of actor are reported, each with its parent and its machine', async () => {
  const { family, actors } = await inspect(`
    local socket = require("unix").socket "stream"
    local bti = zx.iommu.create("translating"):create_bti(1)
    bti:pin(zx.vmo.create(4096), 0, 4096, { perms = "rw" }):unpin()
    local crashes = zx.process.self():exception_channel()
    zx.thread.spawn(error, "boom")
    local exception = crashes:receive_exception()
    exception:set_state "THREAD_EXIT"
    exception:close()`);
  expect(family.map((line) => line.replace(/-\d+/g, ''))).toEqual([
    'job of nobody',
    'job of job',
    'process of job',
    'thread of process',
    'socket of job',
    'bti of job',
    'pmt of bti',
    'thread of process',
    'exception of thread',
  ]);
  expect(Object.keys(JSON.parse(actors[3].definition).states).sort()).toEqual([
    'dying',
    'new',
    'running',
    'suspended',
    'terminated',
  ]);
});

test('an event names its sender: the running thread, or the actor whose effect sent it', async () => {
  const { events, family } = await inspect(`
    local ours, theirs = zx.channel.create()
    local child = zx.job.self():spawn { handles = { theirs }, source = [[
      local channel = require("zx").process.handles()[1]
      require("zx").sleep(1) channel:write "ready" channel:receive() channel:receive() ]] }
    ours:receive()
    ours:write "wake up"
    child:suspend()
    child:kill()
    child:await()`);
  const [, job, , main, child, childMain] = family.map((line) => line.split(' ')[0]);
  expect(events).toEqual(
    expect.arrayContaining([
      `${childMain} > ${main}: wake`,
      `${main} > ${childMain}: wake`,
      `${main} > ${child}: suspend`,
      `${child} > ${childMain}: suspend`,
      `${main} > ${child}: end`,
      `${child} > ${childMain}: kill`,
      `${childMain} > ${child}: removeThread`,
      `${child} > ${job}: removeChild`,
    ]),
  );
});

test('a sleeper is woken by no actor, and every state that it passes through is reported', async () => {
  const { events, states } = await inspect('zx.sleep(1)');
  expect(events).toContain('nobody > thread-1027: wake');
  expect(states('thread-1027')).toEqual([
    'new',
    { running: 'ready' },
    { running: 'blocked' },
    { running: 'ready' },
    { dying: 'reapable' },
    'terminated',
  ]);
});

test('the browser inspector can post all that it hears to its window', async () => {
  const posted = [];
  const window = Object.assign(new EventTarget(), {
    open: () => ({ postMessage: (event) => posted.push(structuredClone(event)) }),
  });
  const { inspect } = createBrowserInspector({ window, url: 'about:blank' });
  window.dispatchEvent(new MessageEvent('message', { data: { type: '@statelyai.connected' } }));
  await run('return 3', { kernel: { inspect } });
  await eventually(() =>
    expect(posted.map(({ snapshot }) => snapshot?.context.ending)).toContainEqual({ code: 3, reason: 'exited' }),
  );
  expect(posted.flatMap(({ name }) => name ?? [])).toEqual(['job-1024', 'job-1025', 'process-1026', 'thread-1027']);
});

test('an inspector that throws is reported to the host, and the run goes on', async () => {
  const errors = [];
  config.onUnhandledError = (error) => errors.push(error.message);
  onTestFinished(() => {
    config.onUnhandledError = null;
  });
  const inspect = ({ type, event }) => {
    if (type === '@xstate.event' && event.type === 'block') throw new Error('a bug in the inspector');
  };
  expect(await run('require("zx").sleep(1) print "done"', { kernel: { inspect } })).toMatchObject({
    reason: 'exited',
    stdout: 'done\n',
  });
  await eventually(() => expect(errors).toEqual(['a bug in the inspector']));
});

test('an inspector may call the kernel, since it hears of an event after the step', async () => {
  const inspect = ({ type, event }) => type === '@xstate.event' && event.type === 'block' && script.kill();
  const script = testKernel({ inspect }).spawn({ source: 'require("zx").sleep(1) print "never"' });
  expect(await finish(script)).toMatchObject({ reason: 'killed', stdout: '' });
});
