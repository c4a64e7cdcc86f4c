import { Subject } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { finish, printed, run, testKernel } from '../support/kernel.js';

const MiB = 1 << 20;

test.each([
  [{ instructions: 50_000.5 }, -1026, 'instructions', 'test.lua:2: limit of 50000.5 instructions exceeded'],
  [{ instructions: 100_000 }, -1026, 'instructions', 'test.lua:2: limit of 100000 instructions exceeded'],
  [{ seconds: 0.05 }, -1026, 'timeout', 'test.lua:2: timeout: time limit of 0.05 s exceeded'],
  [{ memory: 2 * MiB }, -1025, 'memory', 'test.lua:2: memory limit of 2 MiB exceeded'],
])('going over %o ends the job, naming the limit and the line', async (limits, code, reason, message) => {
  const source = 'local list\nwhile true do pcall(function() while true do list = { list } end end) end';
  expect(await run(source, { limits })).toMatchObject({ code, reason, message });
});

test('the time limit also ends a program that only sleeps', async () => {
  const { message } = await run('\n\nrequire("zx").sleep(100)', { limits: { seconds: 3 } });
  expect(message).toBe('test.lua:3: timeout: time limit of 3 s exceeded');
});

test.each([
  ['processes', 'zx.job.self():spawn { source = "require(\'zx\').sleep(9)" }', 4],
  ['threads', 'zx.thread.spawn(zx.sleep, 9)', 4],
  ['handles', 'zx.event.create()', 5],
])('at the limit on %s, making one more is refused', async (name, make, fitting) => {
  const lines = await printed(
    `local kept = {}
     for count = 0, 99 do
       local made, status, code = ${make}
       kept[count] = made
       if not made then print(count, status, code) return end
     end`,
    { limits: { [name]: 5 } },
  );
  expect(lines).toEqual([`${fitting} NO_RESOURCES -3`]);
});

test('a fork bomb stops at the default limits', async () => {
  const bomb = 'local zx = require "zx" while zx.job.self():spawn { path = "/bomb.lua" } do end zx.sleep(9)';
  const lines = await printed(
    'zx.job.self():spawn { path = "/bomb.lua" } zx.sleep(5) print(zx.job.self():info().used.processes)',
    {
      files: { '/bomb.lua': bomb },
    },
  );
  expect(lines).toEqual(['256']);
});

test('handles inside unread messages count, and a message that does not fit waits', async () => {
  const lines = await printed(`
    local ours, theirs = zx.channel.create()
    ours:write("gift", { zx.event.create(), zx.event.create() })
    zx.job.self():create_job({ handles = 3 }):spawn({ handles = { theirs }, source = [[
      local zx = require "zx"
      local channel, ballast = zx.process.handles()[1], zx.event.create()
      print(channel:read())
      ballast:close()
      local text, handles = channel:read()
      print(text, #handles, channel:write("", handles), zx.event.create())
    ]] }):await()`);
  expect(lines).toEqual(['nil NO_RESOURCES -3', 'gift 2 true nil NO_RESOURCES -3']);
});

test('a child job can only narrow limits, and its end does not harm its parent', async () => {
  const lines = await printed(
    `local job = zx.job.self():create_job { memory = 1 << 20, threads = 1e9 }
     print(job:info().limits.memory, job:info().limits.threads)
     local hog = job:spawn { name = "hog", source = "local s = 'x' while true do s = s .. s end" }
     print(hog:await(), hog:info().reason, hog:info().message)`,
    { limits: { threads: 10 } },
  );
  expect(lines).toEqual(['1048576 10', '-1025 memory hog:1: memory limit of 1 MiB exceeded']);
});

test("what child jobs use counts against their parent's limit", async () => {
  const { reason } = await run(
    `local zx = require "zx"
     for _ = 1, 8 do zx.job.self():create_job():spawn { source = "local s = ('x'):rep(1 << 20) require('zx').sleep(9) return #s" } end
     zx.sleep(5)`,
    { limits: { memory: 4 * MiB } },
  );
  expect(reason).toBe('memory');
});

test('a job marked to go first is killed in place of the one that ran out of memory', async () => {
  const lines = await printed(
    `local job = zx.job.self():create_job()
     job:set_kill_on_oom(true)
     print(job:spawn({ source = "local t = {} while true do t[#t + 1] = {} end" }):await())`,
    { limits: { memory: 4 * MiB } },
  );
  expect(lines).toEqual(['-1025']);
});

describe('memory', () => {
  const limits = { memory: 2 * MiB };
  const BLOCK = 'local zx, block = require "zx", ("x"):rep(30000)';

  test.each([
    ['unread channel messages', 'local a, b = zx.channel.create() while true do a:write(block) end'],
    [
      'unread packets',
      'local port, event = zx.port.create(), zx.event.create() event:signal(0, 8) while true do event:wait_async(port, 1, 8) end',
    ],
    ['a file', 'local file = io.open("/tmp/big", "w") while true do file:write(block) end'],
    ['a removed file that is still open', 'local file = io.tmpfile() while true do file:write(block) end'],
    ['empty files', 'for i = 1, math.maxinteger do io.open("/tmp/" .. i, "w"):close() end'],
    [
      'a hole in a file, read whole',
      'local file = io.tmpfile() file:seek("set", 1 << 30) file:write "x" file:seek "set" file:read "a"',
    ],
    ['unread output', 'while true do io.write(block) end'],
    ['unread messages to the host', 'while true do require("host").send { block } end'],
    ['extension data', 'while true do zx.process.self():create_thread("", block) end'],
    ['dead threads that handles keep', 'for i = 1, 2000 do _G[i] = zx.thread.spawn(zx.thread.exit) _G[i]:wait(8) end'],
    ['jobs', 'while true do zx.job.self():create_job() end'],
  ])('counts %s', async (what, hoard) => {
    const script = testKernel().spawn({ source: `${BLOCK} ${hoard}`, limits });
    expect(await script.exited).toEqual({
      code: -1025,
      reason: 'memory',
      message: `script:1: memory limit of 2 MiB exceeded${/^unread (channel|packets|output|messages)/.test(what) ? `, mostly by unread ${what.endsWith('output') ? 'output' : 'messages'}` : ''}`,
    });
  });

  test.each([
    ['messages', (script) => script.send('x'.repeat(100_000))],
    ['input', (_, stdin) => stdin.next('x'.repeat(100_000))],
  ])('counts %s that the host sends and the program never reads', async (_, feed) => {
    const stdin = new Subject();
    const script = testKernel().spawn({ source: 'require("zx").sleep()', limits, stdin });
    for (let count = 0; count < 30; count++) feed(script, stdin);
    expect((await script.exited).reason).toBe('memory');
  });

  test.each([
    ['strings', 'local _ = block .. i'],
    ['messages that are read', 'local a, b = zx.channel.create() a:write(block) b:read() a:close() b:close()'],
    ['files that are removed', 'local file = io.tmpfile() file:write(block) file:close()'],
    ['output that is read', 'io.write(block)'],
    [
      'processes that have ended',
      'local p = zx.job.self():spawn { source = "return #...", args = { block } } p:await() p:close()',
    ],
    [
      'threads that have ended',
      'local t = zx.thread.spawn(function() zx.thread.self():close() end, block .. i) t:wait(8) t:close()',
    ],
  ])('does not count garbage: %s', async (_, churn) => {
    const script = testKernel().spawn({ source: `${BLOCK} for i = 1, 300 do ${churn} end`, limits });
    expect((await finish(script)).reason).toBe('exited');
  });
});

test.each([
  ['a cycle', 'local t = {} t[1] = t', /cycle/],
  ['a deep table', 'local t = {} for _ = 1, 100000 do t = { t } end', /deep/],
  ['a table that is small but unfolds hugely', 'local t = {} for _ = 1, 50 do t = { t, t } end', /large/],
  ['a coroutine', 'local t = { coroutine.create(print) }', /thread|coroutine/],
])('%s is refused as an argument, with the reason', async (_, make, reason) => {
  const lines = await printed(`${make}
    print(select(2, pcall(require("host").send, t)))
    print(select(2, pcall(zx.job.self().spawn, zx.job.self(), { source = "", args = { t } })))`);
  expect(lines).toEqual([expect.stringMatching(reason), expect.stringMatching(reason)]);
});

test.each(['return 3', 'zx.thread.exit()'])(
  'a process that ends by %s closes many handles over many steps',
  async (end) => {
    const kernel = testKernel();
    const script = kernel.spawn({
      source: `local zx = require "zx" for i = 1, 3000 do _G[i] = zx.event.create() end ${end}`,
    });
    const seen = new Set();
    const modules = {
      probe: { look: () => void (script.actor.getSnapshot().matches('dying') && seen.add(script.stats().handles)) },
    };
    kernel.spawn({ source: 'while true do require("probe").look() end', modules });
    expect(await script.exited).toEqual({ code: end === 'return 3' ? 3 : 0, reason: 'exited' });
    expect(seen.size).toBeGreaterThan(20);
  },
);

test.each([
  ['reading a program that is then refused', 'zx.thread.self():start "/big.lua"'],
  ['sending to the host', 'require("host").send(big)'],
  ['calling the host', 'require("m").f(big)'],
  ['starting a program', 'zx.job.self():spawn({ source = big }):kill()'],
])('bulk counts as instructions: %s', async (_, call) => {
  const { reason, stdout } = await run(
    `local zx, big = require "zx", (" "):rep(2 << 20) for _ = 1, 1000 do ${call} io.write "." end`,
    { files: { '/big.lua': ' '.repeat(2 * MiB) }, modules: { m: { f() {} } }, limits: { instructions: 400_000 } },
  );
  expect(reason).toBe('instructions');
  expect(stdout.length).toBeLessThan(15);
});
