/** What a viewer is told. */
import { serveInspector } from 'orrery-kernel/node';
import { expect, onTestFinished, test } from 'vitest';
import { onlyFengari } from '../support/engine.js';
import { finish, testKernel } from '../support/kernel.js';
import { inspected, openViewer, signalFrom } from './viewer-client.js';

const PRELUDE = 'local zx, host, unix = require "zx", require "host", require "unix" local job = zx.job.self()';

/** Runs `source` as "parent" to its end, where it then waits, and only then opens a viewer. */
async function watch(source, options) {
  const { kernel, url } = await inspected();
  const script = kernel.spawn({
    name: 'parent',
    source: `${PRELUDE} ${source}\nzx.sleep(1) host.send() host.receive()`,
    ...options,
  });
  await Promise.race([signalFrom(script), script.exited.then(({ message }) => expect.fail(message))]);
  return openViewer(url);
}

onlyFengari(test)('a restore shows among the messages', async () => {
  const { kernel, url } = await inspected();
  await kernel.restore(await (await testKernel({ engine: undefined }).load({ name: 'saved', source: '' })).save());
  expect((await openViewer(url)).arrows()).toContainEqual(
    expect.stringMatching(/^lifecycle: host > saved: restore, \d/),
  );
});

const withoutKoids = (lines) => lines.map((line) => line.replace(/ \d{4}\b/g, ''));

test('a viewer that comes late sees the tree, with sockets and BTIs under their holder and what each thread waits on', async () => {
  const viewer = await watch(`
    local listener = unix.socket "stream"
    listener:bind "\\0door" listener:listen(1)
    local crew = job:create_job() crew:set_name "crew"
    crew:spawn { name = "porter", handles = { listener }, source = 'require("zx").process.handles()[1]:accept()' }
    local bti = zx.iommu.create("translating"):create_bti(7)
    local pmt = bti:pin(zx.vmo.create(4096), 0, 4096, { perms = "r" })`);
  const title = (row) => (row ? `${row.type} ${row.name}`.trim() : 'nothing');
  const lines = viewer.rows().map((row) => {
    const parent = viewer.rows().find(({ koid }) => koid === row.parent);
    return `${title(row)} in ${title(parent)}: ${row.state} ${row.note ?? ''}`.trim();
  });
  expect(withoutKoids(lines)).toEqual([
    'job root in nothing: ready',
    'job in job root: ready',
    'process parent in job: running',
    'thread main in process parent: running.blocked waits for a message from the host',
    'socket @door in process porter: listening',
    'job crew in job: ready',
    'process porter in job crew: running',
    'thread main in process porter: running.blocked waits for a connection on socket',
    'bti device 7 in process parent: active',
    'pmt in bti device 7: pinned',
  ]);
  const [root, parent] = [viewer.named('root'), viewer.named('parent')];
  expect(parent.cpu).toBeGreaterThan(0);
  expect(parent.memory).toBeGreaterThan(10_000);
  expect(root.memory).toBeGreaterThan(parent.memory + viewer.named('porter').memory);
});

test('an inspector that is started late finds the actors that are there', async () => {
  const kernel = testKernel();
  await signalFrom(kernel.spawn({ name: 'early', source: `${PRELUDE} host.send() host.receive()` }));
  const server = await serveInspector(kernel);
  onTestFinished(() => server.close());
  expect((await openViewer(server.url)).rows().map(({ state }) => state)).toEqual([
    'ready',
    'ready',
    'running',
    'running.blocked',
  ]);
});

test('messages, signals and exceptions are arrows between the processes concerned', async () => {
  const viewer = await watch(`
    local crew = job:create_job()
    local crashes = crew:exception_channel()
    local ours, theirs = zx.channel.create()
    local near, far = unix.pair "stream"
    local mine, yours = zx.eventpair.create()
    ours:write("ask", { zx.event.create() })
    local child = crew:spawn { name = "child", handles = { theirs, far, yours }, source = [[
      local zx = require "zx"
      local channel, socket, event = table.unpack(zx.process.handles())
      channel:receive() socket:send "answer"
      event:wait(zx.signals.USER_0)
      error "boom" ]] }
    near:recv(10)
    child:suspend():close()
    mine:signal_peer(0, zx.signals.USER_0)
    ours:close() near:close() mine:close()
    crashes:receive_exception():close()
    child:await()`);
  expect(withoutKoids(viewer.arrows())).toEqual([
    'lifecycle: host > parent: spawn',
    'message: parent > child: 3 B + 1 handle to channel',
    'lifecycle: parent > child: spawn',
    'message: child > parent: 6 B to socket',
    'signal: parent > child: suspend',
    'signal: parent > child: resume',
    'signal: parent > child: USER_0 on eventpair',
    'signal: parent > child: PEER_CLOSED on channel',
    'signal: parent > child: PEER_CLOSED on socket',
    'signal: parent > child: PEER_CLOSED on eventpair',
    'exception: child > child: GENERAL: child:5: boom',
    'exception: child > parent: GENERAL to JOB handler',
    'exception: parent > child: TRY_NEXT',
    'lifecycle: child > child: error',
  ]);
});

test('the signals and events of the process libraries are arrows too', async () => {
  const viewer = await watch(`
    local thread = require "thread"
    local pid = thread.spawn(function() while true do coroutine.yield() end end, "listener")
    zx.sleep(1)
    thread.signal(pid, thread.signals.usr1)`);
  expect(viewer.arrows().slice(2)).toEqual([
    'signal: parent > listener: signal usr1',
    'message: parent > listener: event',
  ]);
});

test("a process's handles come with their rights", async () => {
  const viewer = await watch(
    'local event = zx.event.create():replace(zx.rights.WAIT | zx.rights.SIGNAL) event:signal(0, zx.signals.SIGNALED)',
  );
  const { handles } = (await viewer.look(viewer.named('parent').koid)).detail;
  expect(handles.rows.map(({ type }) => type)).toEqual(['file', 'file', 'file', 'job', 'event']);
  expect(handles.rows.at(-1)).toMatchObject({ rights: ['SIGNAL', 'WAIT'], signals: ['SIGNALED'] });
});

test('a blocked thread shows its stack, its locals as Lua writes them, and its recent transitions', async () => {
  const { kernel, url } = await inspected();
  const source = `local function wait(text, bytes, ...)
      local whole, list, empty, nothing, callback = 2.0, { 1, { x = true }, [" "] = 0.5 }, {}, nil, print
      local host = require "host" host.send() host.receive()
    end
    wait('a "é"\\n', "\\255\\0")`;
  await signalFrom(kernel.spawn({ name: 'locals.lua', source }));
  const viewer = await openViewer(url);
  const { stack, transitions } = (await viewer.look(viewer.named('main').koid)).detail;
  expect(stack.map(({ place }) => place)).toEqual(['locals.lua:3', 'locals.lua:5']);
  expect(Object.fromEntries(stack[0].locals)).toEqual({
    text: '"a \\"é\\"\\n"',
    bytes: '"\\xff\\x00"',
    whole: '2.0',
    list: '{ 1, { x = true }, [" "] = 0.5 }',
    empty: '{}',
    nothing: 'nil',
    callback: expect.stringMatching(/^<function .+>$/),
    host: expect.stringContaining('null = host.null'),
  });
  expect(transitions).toEqual([
    { time: 0, event: 'start', from: 'new', to: 'running.ready', arrows: ['new>running'] },
    {
      time: 0,
      event: 'block',
      from: 'running.ready',
      to: 'running.blocked',
      arrows: ['running.ready>running.blocked'],
    },
  ]);
});

test('a crashed process stays listed with its error, after the kernel has gone too', async () => {
  const { kernel, url } = await inspected();
  await kernel.spawn({ name: 'crash.lua', source: 'print "last words" error "boom"' }).exited;
  kernel.dispose();
  const viewer = await openViewer(url);
  const { status, detail } = await viewer.look(viewer.named('crash.lua').koid);
  expect([status, viewer.output]).toEqual(['ended', 'last words\n']);
  expect(detail).toMatchObject({ row: { state: 'terminated', failed: true, note: 'error' }, actions: [] });
  expect(detail.message).toMatch(/^crash.lua:1: boom\nstack traceback:/);
});

test('history is bounded: entries, ended actors, transitions, handles and output', async () => {
  const viewer = await watch(`
    local ours, theirs = zx.channel.create()
    for _ = 1, 3000 do ours:write "x" theirs:read() end
    for i = 1, 400 do _G[i] = zx.thread.spawn(function() end) _G[i]:wait(zx.signals.TERMINATED) end
    for index = 1, 1000 do print(("x"):rep(1000) .. index) end`);
  expect([viewer.entries.length, viewer.entries.at(-1).serial]).toEqual([2000, 3000]);
  expect(viewer.rows().filter(({ ended }) => ended)).toHaveLength(300);
  expect([viewer.output.length, viewer.output.slice(-6)]).toEqual([262_144, 'x1000\n']);
  const { transitions, handles } = (await viewer.look(viewer.named('parent').koid)).detail;
  expect([transitions.length, handles.rows.length, handles.total]).toEqual([16, 200, 406]);
});

test('a viewer is sent only what has changed, and nothing that it has not asked for', async () => {
  const { kernel, url } = await inspected();
  await signalFrom(kernel.spawn({ source: `${PRELUDE} print "once" host.send() host.receive()` }));
  const viewer = await openViewer(url);
  let answers = 0;
  viewer.socket.on('message', () => answers++);
  expect(await viewer.look()).toMatchObject({ rows: [], removed: [], entries: [], output: '' });
  await kernel.spawn({ name: 'busy', source: 'for _ = 1, 2000 do require("zx").sleep(1) end' }).exited;
  expect((await viewer.look()).rows.map(({ name }) => name)).toEqual(['root', '', 'busy', 'main']);
  expect(answers).toBe(2);
});

test('a run is the same whether or not it is watched', async () => {
  const source = `${PRELUDE}
    for id = 1, 4 do
      zx.thread.spawn(function()
        local notes = {}
        for round = 1, 150 do
          notes[round] = ("x"):rep(math.random(2000))
          for _ = 1, math.random(3000) do end
          zx.sleep(math.random())
          print(id, zx.now(), job:info().used.memory, zx.event.create():info().koid)
        end
      end)
    end
    zx.sleep(200)`;
  const outcomeIn = async (kernel) => {
    const script = kernel.spawn({ source });
    return { ...(await finish(script)), instructions: script.stats().instructions };
  };
  const { kernel, url } = await inspected();
  const viewer = await openViewer(url);
  let watched;
  outcomeIn(kernel).then((outcome) => {
    watched = outcome;
  });
  let stacksRead = 0;
  while (!watched) {
    viewer.send({ type: 'pause' });
    await viewer.look();
    for (const { koid } of viewer.rows()) stacksRead += (await viewer.look(koid)).detail.stack?.length ?? 0;
    viewer.send({ type: 'resume' });
    await viewer.look();
  }
  expect(stacksRead).toBeGreaterThan(0);
  expect(watched).toEqual(await outcomeIn(testKernel()));
});
