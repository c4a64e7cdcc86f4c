import { hostDirectory } from 'orrery-kernel/node';
import { expect, test } from 'vitest';
import { scratch } from '../support/command.js';
import { finish, run, testKernel } from '../support/kernel.js';
import { PRELUDE, printedWithSockets as printed } from './support.js';

const TRY_NAMES = `
  local unix = require "unix"
  local function try(name) return select(2, unix.socket("stream"):connect(name)) or "connected" end
  print(try("\\0s"), try("/tmp/s"))`;

test("one top-level job never sees another's names", async () => {
  const kernel = testKernel();
  kernel.spawn({ source: `${PRELUDE} listener("\\0s") listener("/tmp/s"):accept()` });
  const { stdout } = await finish(kernel.spawn({ source: `require("zx").sleep(1) ${TRY_NAMES}` }));
  expect(stdout).toBe('ECONNREFUSED\tENOENT\n');
});

test("a child job has its parent's names only if it is given the root mount", async () => {
  const lines = await printed(`
    listener("\\0s") listener("/tmp/s")
    local job = zx.job.self()
    job:create_job():spawn({ source = [[${TRY_NAMES}]] }):await()
    job:create_job(nil, { mounts = {} }):spawn({ source = [[${TRY_NAMES}]] }):await()`);
  expect(lines).toEqual(['connected connected', 'ECONNREFUSED ENOENT']);
});

test('a path name is a node that can be renamed, and cannot be opened', async () => {
  const lines = await printed(`
    listener("/tmp/old")
    print(io.open("/tmp/old"))
    os.rename("/tmp/old", "/tmp/new")
    print(client("/tmp/new"):getpeername())`);
  expect(lines).toEqual(['nil /tmp/old: No such device or address 6', '/tmp/old']);
});

test("no socket can be made in a host's folder", async () => {
  const folder = scratch({ file: '' });
  const mounts = { '/ro': hostDirectory(folder), '/rw': hostDirectory(folder, { writable: true }) };
  const lines = await printed(
    `local socket = unix.socket("stream")
    for _, name in ipairs({ "/ro/s", "/rw/s", "/rw/file", "/rw/no/s", "/tmp/\\255" }) do print(socket:bind(name)) end
    print(socket:connect("/rw/file"))`,
    { mounts },
  );
  expect(lines).toEqual([
    'nil EROFS 30',
    'nil EPERM 1',
    'nil EADDRINUSE 98',
    'nil ENOENT 2',
    'nil EINVAL 22',
    'nil ECONNREFUSED 111',
  ]);
});

test('policy can forbid new sockets', async () => {
  const lines = await printed('print(unix.socket("stream")) print(unix.pair("dgram"))', {
    policy: { NEW_SOCKET: 'DENY' },
  });
  expect(lines).toEqual(['nil ACCESS_DENIED -30', 'nil ACCESS_DENIED -30']);
});

test('the policy on bad handles sees an EBADF', async () => {
  const { reason } = await run(`${PRELUDE} local s = unix.socket("stream") s:close() s:recv(1)`, {
    policy: { BAD_HANDLE: 'KILL' },
  });
  expect(reason).toBe('policy');
});

test('a handle does only what its rights allow', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    local reader = b:duplicate(zx.rights.READ)
    a:send("x")
    print((reader:recv(1)))
    for _, call in ipairs({ { "send", "x" }, { "shutdown", "w" }, { "setblocking", false }, { "bind", "" }, { "events" } }) do
      print(select(2, reader[call[1]](reader, call[2])))
    end`);
  expect(lines).toEqual(['x', ...Array(5).fill('ACCESS_DENIED -30')]);
});

test('at the limit on handles, calls fail with EMFILE and nothing is lost', async () => {
  const lines = await printed(
    `local server = listener("\\0s")
    local a, b = unix.pair("stream")
    local spare, event = unix.socket("stream"), zx.event.create()
    a:send("x", { handles = { event } })
    while unix.socket("dgram") do end
    print(unix.pair("stream"))
    print(spare:connect("\\0s"))
    print(a:send("y", { handles = { event } }))
    print(b:recv(9, { peek = true }))
    local data, info = b:recv(9)
    print(data, #info.handles)`,
    { limits: { handles: 20 } },
  );
  expect(lines).toEqual([...Array(4).fill('nil EMFILE 24'), 'x 1']);
});

test('unread data counts as the memory of its writer', async () => {
  const { reason } = await run(`${PRELUDE} for n = 1, 100 do unix.pair("stream"):send(("x"):rep(200000) .. n) end`, {
    limits: { memory: 8 << 20 },
  });
  expect(reason).toBe('memory');
});

test('a stream filled a byte at a time costs little more than its bytes', async () => {
  const lines = await printed(
    `local a, b = unix.pair("stream")
    a:setsockopt("SO_SNDBUF", 10000) a:setblocking(false)
    while a:send("x") do end
    print(b:recv(99999) == ("x"):rep(20000))`,
    { limits: { memory: 1 << 20 } },
  );
  expect(lines).toEqual(['true']);
});

test('a socket outlives the job that made it', async () => {
  const lines = await printed(`
    local near, far = zx.channel.create()
    local job = zx.job.self():create_job()
    job:spawn({ handles = { far }, source = [[
      local a, b = require("unix").pair("stream")
      a:send("left behind")
      require("zx").process.handles()[1]:write("", { a, b })]] }):await()
    job:kill()
    local ends = select(2, near:read())
    print(ends[1]:send("!"), (ends[2]:recv(99)))`);
  expect(lines).toEqual(['1 left behind!']);
});

test('a wrong value is refused, and a wrong Lua type raises', async () => {
  const lines = await printed(`
    local s = unix.socket("raw")
    print(s:getsockopt("SO_TYPE"), s:info().socket_type, s:info().state)
    print(unix.socket("rdm"))
    print(s:recv(-1))
    print(s:getsockopt("TCP_NODELAY"))
    print(s:setsockopt("SO_REUSEPORT", true))
    print(s:getsockopt("SO_LINGER"), s:setsockopt("SO_LINGER", 5), s:getsockopt("SO_LINGER"))
    print(s.send(zx.event.create(), "x"))
    print(select(2, pcall(s.send, s, {})):match("%(.*%)"))
    print(select(2, pcall(s.recv, s, 1, { peak = true })):match("%(.*%)"))`);
  expect(lines).toEqual([
    '2 dgram disconnected',
    'nil ESOCKTNOSUPPORT 94',
    'nil EINVAL 22',
    'nil EOPNOTSUPP 95',
    'nil EOPNOTSUPP 95',
    'false true 5',
    'nil ENOTSOCK 88',
    '(string expected, got table)',
    "(unknown field 'peak'; the fields are peek, waitall, dontwait)",
  ]);
});

test('the event stream shows the life of each end, and each message', async () => {
  const kernel = testKernel();
  const seen = [];
  kernel.events$.subscribe((event) => {
    if ((event.object ?? event.to ?? event.from)?.type === 'socket' && event.type !== 'signals')
      seen.push(event.state ?? `${event.type} ${event.bytes ?? ''}`.trim());
  });
  await finish(
    kernel.spawn({ source: `${PRELUDE} local s = listener("\\0s") client("\\0s"):send("abc") s:accept():recv(9)` }),
  );
  expect(seen.join(', ')).toBe(
    'disconnected, listening, disconnected, disconnected, connected, connected, message 3, receipt, closed, closed, closed',
  );
});
