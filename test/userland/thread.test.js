import { expect, test } from 'vitest';
import { printed } from '../support/kernel.js';

const PRELUDE = `local thread = require "thread" local signals = thread.signals
  local function idle() zx.sleep(1e6) end
  local function drain() while true do local event = { coroutine.yield(1) }
    if #event == 0 then return end print(table.unpack(event)) end end `;
const lines = (source, options) => printed(PRELUDE + source, options);

test('starts, deaths and errors are broadcast, after any message', async () => {
  expect(
    await lines(`thread.spawn(function() thread.ipc(1) thread.ipc(1, "a", 2) end, "good") zx.sleep(1)
      thread.spawn(function() error("oops", 0) end, "handled", function(problem) print(problem, thread.current()) end)
      zx.sleep(1) thread.spawn(function() error("raw", 0) end, "unhandled") zx.sleep(1) drain()`),
  ).toEqual([
    'handled: oops 3',
    'ipc 2',
    'ipc 2 a 2',
    'thread_spawned 2',
    'thread_died 2',
    'thread_spawned 3',
    "thread_errored 3 error in thread 'handled' (PID 3): oops",
    'thread_spawned 4',
    "thread_errored 4 error in thread 'unhandled' (PID 4): raw",
  ]);
});

test('a signal goes to its handler, or else arrives as an event; kill always ends', async () => {
  expect(
    await lines(`local pid = thread.spawn(function()
        thread.handleSignal(signals.usr1, function(...) print("usr1", select("#", ...)) end)
        print(thread.handleSignal(signals.kill, print))
        while true do print(coroutine.yield()) end end, "target")
      zx.sleep(1)
      for _, signal in ipairs({ signals.usr1, signals.term, signals.interrupt, 42 }) do thread.signal(pid, signal) zx.sleep(1) end
      print(thread.kill(pid), thread.info(pid)) print(thread.kill(pid)) print(thread.ipc(pid))`),
  ).toEqual([
    'nil that signal cannot be handled',
    'usr1 0',
    'signal 1 15',
    'signal 1 2',
    'signal 1 42',
    'true nil no such thread',
    'nil no such thread',
    'nil no such thread',
  ]);
});

test('info gives every field, and data only for the caller', async () => {
  expect(
    await lines(
      `zx.sleep(2) local pid = thread.spawn(idle, "worker") zx.sleep(3)
      local info, own = thread.info(pid), thread.info()
      print(info.name, info.owner, info.priority, info.parent, math.floor(info.started), math.floor(info.uptime), info.data)
      print(own.parent, own.data.io[0] == io.stdin, own.data.io[2] == io.stderr, own.data.env.A, #own.data.handles)
      print(table.unpack(thread.threads()))`,
      { env: { A: 'a' } },
    ),
  ).toEqual(['worker 0 0 1 2 3 nil', '0 true true a 0', '1 2']);
});

test('env replaces the environment by reference, and without it the child has a deep copy', async () => {
  expect(
    await lines(
      `local env = { B = 5 }
      thread.spawn(function() print(os.getenv("A"), os.getenv("B"), os.getenv("PWD"), thread.info().data.env == env) end, "a", nil, env)
      thread.info().data.env.LIST = { 1 }
      thread.spawn(function() zx.sleep(1) os.getenv("LIST")[1] = 2 print(os.getenv("A")) end, "b")
      zx.sleep(2) print(os.getenv("LIST")[1])`,
      { env: { A: 'a' } },
    ),
  ).toEqual(['nil 5 / true', 'a', '1']);
});

test.each([
  ['returns, its children end', '', '1 4'],
  ['is killed, all its descendants end', 'thread.kill(2)', '1'],
  ['raises, they live on', 'error("x")', '1 3 4'],
  ['has orphaned a child, that lives on', 'thread.orphan(3) print(thread.info(3).parent) thread.kill(2)', '1\n1 3 4'],
])('when a parent %s', async (_, ending, left) => {
  expect(
    await lines(`thread.spawn(function()
        thread.spawn(function() thread.spawn(idle, "grandchild") idle() end, "child") zx.sleep(1) ${ending} end, "parent")
      zx.sleep(2) print(table.unpack(thread.threads()))`),
  ).toEqual(left.split('\n'));
});

test('a thread can detach itself, orphan only its own, and have a table closed when it ends', async () => {
  expect(
    await lines(`thread.spawn(function()
        thread.spawn(function() thread.detach() idle() end, "daemon") zx.sleep(1) print(thread.orphan(1))
        thread.closeOnExit({ close = function() print("closed") end }) end, "parent")
      zx.sleep(2) print(thread.info(3).parent)`),
  ).toEqual(['nil specified thread is not a child of the current thread', 'closed', '1']);
});
