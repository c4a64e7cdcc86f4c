import { expect, test } from 'vitest';
import { printedWithSockets as printed } from './support.js';

test('a stream read stops after a write that carries handles, and the sender keeps its own', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    local event = zx.event.create()
    a:send("a") a:send("b", { handles = { event } }) a:send("c")
    a:send("d", { handles = { event, event } }) a:send("e", { handles = { event } })
    for _ = 1, 3 do
      local data, info = b:recv(9)
      print(data, #info.handles, info.handles[1]:info().koid == event:info().koid)
    end`);
  expect(lines).toEqual(['ab 1 true', 'cd 2 true', 'e 1 true']);
});

test('a handle that may not be duplicated moves, but only if the message goes', async () => {
  const lines = await printed(`
    local a, b = unix.pair("dgram")
    local near, far = zx.channel.create()
    print(unix.socket("dgram"):send("x", { handles = { far } }))
    print(a:send("x", { handles = { far, far } }))
    print(a:send("x", { handles = { far } }), far:info())
    print(#select(2, b:recv(1, { peek = true })).handles)
    select(2, b:recv(1)).handles[1]:write("through")
    print((near:read()))
    print(a:send("x", { handles = { zx.event.create():replace(zx.rights.DUPLICATE) } }))`);
  expect(lines).toEqual([
    'nil ENOTCONN 107',
    'nil EBADF 9',
    '1 nil BAD_HANDLE -11',
    '0',
    'through',
    'nil ACCESS_DENIED -30',
  ]);
});

test('an open file goes through a socket, and a socket through a channel', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    local near, far = zx.channel.create()
    near:write("", { b })
    b = select(2, far:read())[1]
    a:send("f", { handles = { io.stdout } })
    select(2, b:recv(1)).handles[1]:write("by way of both\\n")`);
  expect(lines).toEqual(['by way of both']);
});

test('credentials name the process that wrote, and writes of two processes are not joined', async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    a:send("early")
    b:setsockopt("SO_PASSCRED", true)
    a:send("parent")
    zx.job.self():spawn({ source = 'require("zx").process.handles()[1]:send("child")', handles = { a:duplicate() } }):await()
    for _ = 1, 3 do
      local data, info = b:recv(99)
      print(data, info.credentials.pid, info.credentials.uid, info.credentials.gid)
    end
    print(a:send("x", { credentials = { pid = 2 } }))
    print(a:send("x", { credentials = { pid = 1, uid = 0, gid = 0 } }))`);
  expect(lines).toEqual(['early 0 65534 65534', 'parent 1 0 0', 'child 2 0 0', 'nil EPERM 1', '1']);
});

test('SO_PEERCRED names who listened and who connected', async () => {
  const lines = await printed(`
    local server = listener("\\0s")
    zx.job.self():spawn({ source = [[
      local socket = require("unix").socket("stream")
      socket:connect("\\0s")
      print(socket:getsockopt("SO_PEERCRED").pid)]] }):await()
    print(server:accept():getsockopt("SO_PEERCRED").pid)`);
  expect(lines).toEqual(['1', '2']);
});

test.each([
  ['itself', 'local a, b = unix.pair("dgram") a:send("", { handles = { b, bait } }) local last = b a:close()'],
  [
    'each other',
    `local a, b = unix.pair("stream")
     a:send("x", { handles = { a, bait } }) b:send("x", { handles = { b } }) a:close() local last = b`,
  ],
  [
    'a listener, from a connection that it has not accepted',
    'local last = listener("\\0s") local c = client("\\0s") c:send("x", { handles = { last, bait } }) c:close()',
  ],
  [
    'each other by way of a channel',
    `local a, last = unix.pair("stream") local near, far = zx.channel.create()
     near:write("", { last:duplicate() }) a:send("x", { handles = { far, bait } })`,
  ],
])('sockets in flight that hold only %s are freed', async (_, tangle) => {
  const lines = await printed(`
    local watch, bait = unix.pair("stream")
    ${tangle}
    bait:close()
    print(show(watch:events()))
    last:close()
    print(show(watch:events()))`);
  expect(lines).toEqual(['{OUT}', '{HUP IN OUT RDHUP}']);
});

test('a long chain of sockets in flight closes without running out of stack', async () => {
  const lines = await printed(`
    local watch, held = unix.pair("stream")
    for _ = 1, 5000 do
      local a, b = unix.pair("stream")
      a:send("x", { handles = { held } })
      a:close() held:close()
      held = b
    end
    held:close()
    print(#watch:recv(1))`);
  expect(lines).toEqual(['0']);
});

test("send takes both results of recv, and passes on the bytes and handles under the sender's own name", async () => {
  const lines = await printed(`
    local a, b = unix.pair("stream")
    a:setsockopt("SO_PASSCRED", true) b:setsockopt("SO_PASSCRED", true)
    local echo = zx.job.self():spawn { handles = { b }, source = [[
      local socket = require("zx").process.handles()[1]
      for _ = 1, 2 do assert(socket:send(socket:recv(9))) end]] }
    for _, handles in ipairs { {}, { zx.event.create() } } do
      a:send("hi", { handles = handles })
      local data, info = a:recv(9)
      print(data, #info.handles, info.credentials.pid == echo:info().pid)
    end`);
  expect(lines).toEqual(['hi 0 true', 'hi 1 true']);
});
