import { expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

test('a thread signals RUNNING, SUSPENDED and TERMINATED, one at a time', async () => {
  const lines = await printed(`
    local S = zx.signals
    local thread = zx.process.self():create_thread "t"
    local function show() print(thread:info().state, thread:wait(S.RUNNING | S.SUSPENDED | S.TERMINATED, 0) or 0) end
    show()
    thread:start(function(a, b) zx.sleep(a + b) zx.thread.exit() end, 2, 3); show()
    print(thread:start(print))
    zx.sleep(1); show()
    local token = thread:suspend(); show()
    token:close(); show()
    thread:wait(S.TERMINATED); show(); print(zx.now(), thread:name())`);
  expect(lines).toEqual([
    'NEW 0',
    'RUNNING 16',
    'nil BAD_STATE -20',
    'BLOCKED_SLEEPING 16',
    'SUSPENDED 32',
    'BLOCKED_SLEEPING 16',
    'DEAD 8',
    '5.0 nil BAD_STATE -20',
  ]);
});

test("returning from a thread's entry is a fault", async () => {
  const { code, message } = await run(
    'local zx = require "zx" zx.process.self():create_thread("t"):start(function() end) zx.sleep(1)',
  );
  expect(code).toBe(-1028);
  expect(message).toMatch(/^thread \d+ "t" returned from its entry/);
});

test('suspension is counted, across the thread and its process', async () => {
  const lines = await printed(`
    local process = zx.job.self():spawn { source = "while true do end" }
    local thread = process:get_child(process:threads()[1])
    local tokens = { thread:suspend(), process:suspend(), process:suspend(), thread:suspend() }
    for _, token in ipairs(tokens) do
      local before = thread:info().runtime
      token:close(); zx.sleep(0.02)
      print(process:info().state, thread:info().state, thread:info().runtime > before)
    end`);
  expect(lines).toEqual([
    'suspended SUSPENDED false',
    'suspended SUSPENDED false',
    'running SUSPENDED false',
    'running RUNNING true',
  ]);
});

test('nothing can suspend itself, or a job', async () => {
  const lines = await printed(
    'print(zx.thread.self():suspend()) print(zx.process.self():suspend()) print(zx.job.self():suspend())',
  );
  expect(lines).toEqual(['nil NOT_SUPPORTED -2', 'nil NOT_SUPPORTED -2', 'nil WRONG_TYPE -12']);
});

test('a task that is suspended before it starts runs no code', async () => {
  const lines = await printed(`
    local process = zx.job.self():create_process "p"
    local thread = process:create_thread "t"
    local token = process:suspend()
    thread:start(function() print "ran" zx.thread.exit() end)
    zx.sleep(1); print(thread:info().state)
    token:close(); print(process:await())`);
  expect(lines).toEqual(['SUSPENDED', 'ran', '0']);
});

test('what a suspended thread waited for is delivered after it resumes', async () => {
  const lines = await printed(`
    local a, b = zx.channel.create()
    local thread = zx.thread.spawn(function() print((b:receive(5)), zx.now()) end)
    zx.sleep(1)
    local token = thread:suspend()
    a:write "kept"; zx.sleep(9); token:close(); zx.sleep(1)`);
  expect(lines).toEqual(['kept 10.0']);
});

test('a single thread can be killed whether it spins, waits or is suspended', async () => {
  const lines = await printed(`
    local function spin() while true do pcall(spin) end end
    local threads = { zx.thread.spawn(function() while true do end end), zx.thread.spawn(zx.sleep, 100), zx.thread.spawn(zx.sleep, 100) }
    zx.thread.yield()
    local token = threads[3]:suspend()
    for _, thread in ipairs(threads) do
      thread:kill(); print(thread:info().state, thread:wait(zx.signals.TERMINATED) & zx.signals.TERMINATED)
    end
    print(token:close(), #zx.process.self():threads())`);
  expect(lines).toEqual(['DYING 8', 'DYING 8', 'DYING 8', 'true 1']);
});

test('a function runs only in its own heap and job', async () => {
  const lines = await printed(`
    local job = zx.job.self()
    print(job:spawn({ source = "while true do end" }):create_thread("t"):start(print))
    print(job:create_job():create_process("p"):create_thread("t"):start(print))`);
  expect(lines).toEqual(['nil ACCESS_DENIED -30', 'nil ACCESS_DENIED -30']);
});

test("a stopped thread's frames can be read, and its locals written", async () => {
  const lines = await printed(`
    local function work(label)
      local list, go, callback = { 1, 2 }, true, print
      while go do end
      print("left", label)
    end
    local thread = zx.thread.spawn(function() coroutine.wrap(work)("old") end)
    zx.thread.yield()
    print(thread:read_state())
    local token = thread:suspend()
    local state = thread:read_state()
    local top = state.frames[1]
    print(top.source, top.line, top.locals.label, top.locals.list[2], top.locals.callback, state.frames[2].line)
    print(state.traceback:match "test.lua:4")
    print(thread:write_state { locals = { nope = 1 } })
    print(thread:write_state { frame = 9, locals = { go = false } })
    print(thread:write_state { locals = { go = false, label = "new" } })
    token:close(); thread:wait(zx.signals.TERMINATED)`);
  expect(lines).toEqual([
    'nil BAD_STATE -20',
    'test.lua 4 old 2 <function> 7',
    'test.lua:4',
    'nil NOT_FOUND -25',
    'nil OUT_OF_RANGE -14',
    'true',
    'left new',
  ]);
});

test('a new entry replaces what a thread was doing; a handler only interrupts it', async () => {
  const lines = await printed(`
    local function sleeper() zx.sleep(10) print("slept", zx.now()) end
    for _, state in ipairs { { handler = print, args = { "handled" } }, { entry = print, args = { "replaced" } } } do
      local thread = zx.thread.spawn(sleeper)
      zx.sleep(1)
      local token = thread:suspend()
      thread:write_state(state); token:close()
      thread:wait(zx.signals.TERMINATED); print(zx.now())
    end`);
  expect(lines).toEqual(['handled', 'slept 10.0', '10.0', 'replaced', '11.0']);
});
