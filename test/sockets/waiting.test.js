import { expect, test } from 'vitest';
import { orrery, scratch } from '../support/command.js';
import { run } from '../support/kernel.js';
import { PRELUDE, printedWithSockets as printed } from './support.js';

test('a writer waits for its reader, and no more than the capacity is ever queued', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    a:setsockopt("SO_SNDBUF", 4096)
    local text = ("0123456789"):rep(10000)
    later(0, function() print(a:send(text)) a:close() end)
    local parts, most = {}, 0
    repeat
      zx.sleep(1)
      most = math.max(most, b:ioctl("FIONREAD"))
      parts[#parts + 1] = b:recv(3000)
    until parts[#parts] == ""
    print(table.concat(parts) == text, most)`);
  expect(lines).toEqual(['100000', 'true 8192']);
});

test('a write that may not wait takes what fits, and OUT comes back with room', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    print(a:send(("x"):rep(300000), { dontwait = true }), show(a:events()), a:ioctl("TIOCOUTQ"))
    a:setblocking(false)
    print(a:send("x"))
    b:recv(10)
    print(show(a:events()), a:send(("x"):rep(11)))`);
  expect(lines).toEqual(['212992 {} 212992', 'nil EAGAIN 11', '{OUT} 10']);
});

test.each([
  ['neither buffer', '', 212_992],
  ['SO_SNDBUF', 'a:setsockopt("SO_SNDBUF", 200000)', 400_000],
  ['SO_RCVBUF', 'b:setsockopt("SO_RCVBUF", 3000)', 6000],
  ['both', 'a:setsockopt("SO_SNDBUF", 5000) b:setsockopt("SO_RCVBUF", 9000)', 10_000],
  ['a huge SO_SNDBUF', 'a:setsockopt("SO_SNDBUF", 1 << 30)', 4 << 20],
])('the capacity with %s set', async (_, settings, capacity) => {
  const lines = await printed(`local a, b = unix.pair("stream") ${settings}
    print(a:send(("x"):rep(5000000), { dontwait = true }))`);
  expect(lines).toEqual([`${capacity}`]);
});

test.each(['dgram', 'seqpacket'])('a %s goes whole or not at all, and OUT waits until it would fit', async (type) => {
  const lines = await printed(`
    local a, b = unix.pair("${type}")
    a:setsockopt("SO_SNDBUF", 5000)
    print(a:send(("x"):rep(9969)))
    a:send("x") a:send(("x"):rep(6000))
    print(a:send(("y"):rep(6000), { dontwait = true }))
    b:recv(1)
    print(show(a:events()))
    later(2, function() b:recv(1) end)
    print(a:send(("y"):rep(6000)), zx.now(), show(a:events()))`);
  expect(lines).toEqual(['nil EMSGSIZE 90', 'nil EAGAIN 11', '{}', '6000 2.0 {OUT}']);
});

test('empty messages fill a queue too', async () => {
  const lines = await printed(`
    local a, b = unix.pair("dgram")
    a:setblocking(false)
    local count = 0
    while a:send("") do count = count + 1 end
    print(count, show(a:events()))`);
  expect(lines).toEqual(['16384 {}']);
});

test('wait-all gives what it has at a time-out, at handles and at the end', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    local function read(n) print(b:recv(n, { waitall = true }), zx.now()) end
    a:send("ab") later(1, function() a:send("cdef") end)
    read(5)
    b:setsockopt("SO_RCVTIMEO", 2)
    read(5)
    later(1, function() a:send("g", { handles = { zx.event.create() } }) a:send("h") end)
    read(5)
    later(1, function() a:close() end)
    read(5)`);
  expect(lines).toEqual(['abcde 1.0', 'f 3.0', 'g 4.0', 'h 5.0']);
});

test('SO_RCVLOWAT makes a read wait for so many bytes', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    b:setsockopt("SO_RCVLOWAT", 3)
    for at = 1, 4 do later(at, function() a:send("x") end) end
    print(b:recv(10), zx.now())`);
  expect(lines).toEqual(['xxx 3.0']);
});

test('time-outs end each kind of wait with EAGAIN, and a cut write with its count', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    a:setsockopt("SO_RCVTIMEO", 1) a:setsockopt("SO_SNDTIMEO", 2)
    print(select(2, a:recv(1)), zx.now())
    a:send(("x"):rep(212000))
    print(a:send(("x"):rep(1000)), zx.now())
    print(select(2, a:send("x")), zx.now())
    local server = listener("\\0s", 0)
    server:setsockopt("SO_RCVTIMEO", 1)
    print(select(2, server:accept()), zx.now())
    client("\\0s")
    local second = unix.socket("stream")
    second:setsockopt("SO_SNDTIMEO", 1)
    print(select(2, second:connect("\\0s")), zx.now())
    print(a:getsockopt("SO_SNDTIMEO"), a:setsockopt("SO_SNDTIMEO", -1))`);
  expect(lines).toEqual(['EAGAIN 1.0', '992 3.0', 'EAGAIN 5.0', 'EAGAIN 6.0', 'EAGAIN 7.0', '2 nil EDOM 33']);
});

test.each([
  ['an accept', 'server:accept()', 'true'],
  ['a longer backlog', 'server:listen(1)', 'true'],
  ['a close', 'server:close()', 'nil ECONNREFUSED 111'],
  ['a shutdown', 'server:shutdown("r")', 'nil ECONNREFUSED 111'],
])('a connect to a full backlog waits for %s', async (_, action, result) => {
  const lines = await printed(`
    local server = listener("\\0s", 0)
    client("\\0s")
    later(1, function() ${action} end)
    print(unix.socket("stream"):connect("\\0s"))
    print(zx.now())`);
  expect(lines).toEqual([result, '1.0']);
});

test.each([
  ['recv', 'the peer closes', '#a:recv(1)', 'b:close()', '0'],
  ['recv', 'the peer closes with unread data', 'select(2, a:send("x"), a:recv(1))', 'b:close()', 'nil ECONNRESET 104'],
  ['recv', 'its socket is shut', '#a:recv(1)', 'a:shutdown("r")', '0'],
  ['recv', 'its handle is closed', 'a:recv(1)', 'a:close()', 'nil EBADF 9'],
  ['send', 'the peer closes', 'a:send(("x"):rep(300000))', 'b:close()', '212992'],
  ['send', 'the peer shuts', 'select(2, a:send(("x"):rep(212992)), a:send("x"))', 'b:shutdown("r")', 'nil EPIPE 32'],
  ['accept', 'the listener is shut', 'server:accept()', 'server:shutdown("r")', 'nil EINVAL 22'],
])('a waiting %s ends when %s', async (_call, _when, call, action, result) => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    local server = listener("\\0s")
    later(1, function() ${action} end)
    print(${call})`);
  expect(lines).toEqual([result]);
});

test('calls that wait for room go on in order, whether or not those ahead are killed or suspended', async () => {
  const lines = await printed(`
    local server, sink = listener("\\0s", 0), unix.socket("dgram")
    sink:bind("\\0d") sink:setsockopt("SO_RCVBUF", 0)
    local threads = {}
    for n = 1, 5 do
      threads[n] = zx.thread.spawn(function() local s = unix.socket("stream") s:bind("\\0" .. n) s:connect("\\0s") end)
      threads[n + 5] = zx.thread.spawn(function() unix.socket("dgram"):send(tostring(n):rep(2000), { to = "\\0d" }) end)
      zx.sleep(1)
    end
    threads[2]:kill() threads[3]:suspend() threads[7]:kill() threads[8]:suspend()
    for _ = 1, 4 do print(server:accept():getpeername():sub(2), (sink:recv(1))) end`);
  expect(lines).toEqual(['1 1', '3 3', '4 4', '5 5']);
});

test('an accept wakes one of a crowd of waiting clients, not all', async () => {
  const lines = await printed(`
    local server, clients = listener("\\0s", 0), {}
    for n = 1, 50 do clients[n] = zx.thread.spawn(client, "\\0s") end
    zx.sleep(1)
    server:accept()
    local waiting = 0
    for _, thread in ipairs(clients) do
      if thread:info().state == "BLOCKED_SOCKET" then waiting = waiting + 1 end
    end
    print(waiting)`);
  expect(lines).toEqual(['48']);
});

test('poll waits for what was asked, and always reports a hang-up or a closed handle', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    local c, d = unix.pair("stream")
    local function poll(timeout)
      local sets, count = unix.poll({ { a, { IN = true, OUT = false } }, { c, "PRI" } }, timeout)
      print(show(sets[1]), show(sets[2]), count, zx.now())
    end
    poll(0) poll(1)
    later(1, function() b:send("x") end) poll()
    a:recv(1)
    later(1, function() d:close() end) poll()
    c:close() poll()
    print(unix.poll({ { a, "INPUT" } }))
    print(unix.poll({ { zx.event.create(), "IN" } }))`);
  expect(lines).toEqual([
    '{} {} 0 0.0',
    '{} {} 0 1.0',
    '{IN} {} 1 2.0',
    '{} {HUP} 1 3.0',
    '{} {NVAL} 1 3.0',
    'nil EINVAL 22',
    'nil ENOTSOCK 88',
  ]);
});

test('a socket can be waited on as any handle, and through a port', async () => {
  const lines = await printed(`
    local S = zx.signals
    local a, b = unix.pair("seqpacket")
    local port = zx.port.create()
    b:wait_async(port, 7, S.READABLE)
    later(1, function() a:send("x") end)
    local packet = port:wait()
    print(packet.key, packet.observed == S.READABLE | S.WRITABLE)
    later(1, function() a:close() end)
    print(b:wait(S.PEER_CLOSED) & S.PEER_CLOSED, b:wait(S.HANGUP) == S.READABLE | S.WRITABLE | S.PEER_CLOSED | S.READ_HANGUP | S.HANGUP)`);
  expect(lines).toEqual(['7 true', '4 true']);
});

test('a killed reader leaves nothing behind', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    a:send("part")
    local reader = zx.thread.spawn(function() b:recv(10, { waitall = true }) end)
    zx.sleep(1)
    print(reader:info().state)
    reader:kill()
    a:send("rest")
    print((b:recv(10)))`);
  expect(lines).toEqual(['BLOCKED_SOCKET', 'rest']);
});

test('a read that nobody can answer is a deadlock that names the socket', async () => {
  const { reason, message } = await run(`${PRELUDE} local a, b = unix.pair("stream") a:recv(1)`);
  expect(reason).toBe('deadlock');
  expect(message).toMatch(/at test\.lua:1 waits for data on socket \d+$/);
});

test('on the command line, where no host can connect, a lone accept is a deadlock', async () => {
  const folder = scratch({ 'main.lua': `${PRELUDE} listener("/tmp/s"):accept()` });
  const { status, stderr } = await orrery(['run', `${folder}/main.lua`]);
  expect(status).toBe(1);
  expect(stderr).toContain('waits for a connection on socket');
});

test('poll takes the events wanted as a name, a set or a list', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    b:send("x")
    for _, wanted in ipairs { "IN", { IN = false, OUT = true }, { "IN", "OUT" }, {} } do
      print(show(unix.poll({ { a, wanted } }, 0)[1]))
    end
    print(unix.poll({ { a, { "SIDEWAYS" } } }, 0))`);
  expect(lines).toEqual(['{IN}', '{OUT}', '{IN OUT}', '{}', 'nil EINVAL 22']);
});

test('a wait that has timed out is not repeated because another thread ran out of handles', async () => {
  const lines = await printed(
    `local unix, kept, isDone = require "unix", {}, false
    local a, b = unix.pair "stream"
    a:setsockopt("SO_RCVTIMEO", 1)
    zx.thread.spawn(function()
      zx.sleep(0.9)
      repeat
        local event = zx.event.create()
        kept[#kept + 1] = event
      until not event
      while not isDone do end
    end)
    local _, problem = a:recv(10)
    isDone = true
    print(problem, math.floor(zx.now()))`,
    { limits: { handles: 20 } },
  );
  expect(lines).toEqual(['EAGAIN 1']);
});
