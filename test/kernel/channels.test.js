import { expect, test } from 'vitest';
import { finish, printed, run, testKernel } from '../support/kernel.js';

test('messages keep their order and bytes, and outlive their writer', async () => {
  const lines = await printed(`
    local a, b = zx.channel.create()
    print(b:read())
    a:write("one"); a:write(""); a:write("\\0\\255"); a:close()
    print(b:wait(zx.signals.READABLE), (b:read()), #b:read(), b:read() == "\\0\\255")
    print(b:wait(zx.signals.PEER_CLOSED), b:read())
    print(b:receive())
    print(b:write("late"))`);
  expect(lines).toEqual([
    'nil SHOULD_WAIT -22',
    '5 one 0 true',
    '4 nil PEER_CLOSED -24',
    'nil PEER_CLOSED -24',
    'nil PEER_CLOSED -24',
  ]);
});

test('a handle moves with a message, rights and all', async () => {
  const lines = await printed(`
    local a, b = zx.channel.create()
    local event = zx.event.create():replace(zx.rights.TRANSFER | zx.rights.WAIT)
    local koid = event:info().koid
    a:write("gift", { event })
    print(event:info())
    local _, handles = b:read()
    print(#handles, handles[1]:info().koid == koid, handles[1]:signal(0, 0))`);
  expect(lines).toEqual(['nil BAD_HANDLE -11', '1 true nil ACCESS_DENIED -30']);
});

test.each([
  ['a handle without TRANSFER', 'a:write("", { zx.event.create():replace(0), cargo })', 'nil ACCESS_DENIED -30'],
  ['a repeated handle', 'a:write("", { cargo, cargo })', 'nil BAD_HANDLE -11'],
  ['the writing end itself', 'a:write("", { cargo, a })', 'nil NOT_SUPPORTED -2'],
  ['too many bytes', 'a:write(("x"):rep(65537), { cargo })', 'nil OUT_OF_RANGE -14'],
  ['a closed peer', 'select(2, b:close(), a:write("", { cargo }))', 'nil PEER_CLOSED -24'],
  ['no right to write', 'a:replace(0):write("", { cargo })', 'nil ACCESS_DENIED -30'],
  ['a call too short for its id', 'a:call("abc", { cargo })', 'nil INVALID_ARGS -10'],
])('a write refused for %s still consumes its handles', async (_, call, status) => {
  const lines = await printed(`
    local a, b = zx.channel.create()
    local cargo, witness = zx.eventpair.create()
    print(${call})
    print(witness:wait(zx.signals.PEER_CLOSED, 0))`);
  expect(lines).toEqual([status, '4']);
});

test('replies find their callers in any order, and skip the queue', async () => {
  const lines = await printed(`
    local client, server = zx.channel.create()
    for _, word in ipairs { "first", "second" } do
      zx.thread.spawn(function() print(word, client:call("...." .. word):sub(5)) end)
    end
    local one, two = server:receive(), server:receive()
    print(string.unpack("<i4", one) < 0, one:sub(1, 4) ~= two:sub(1, 4))
    server:write("news"); server:write(two:sub(1, 4) .. "2nd"); server:write(one:sub(1, 4) .. "1st")
    zx.sleep(1)
    print((client:read()), client:read())`);
  expect(lines).toEqual(['true true', 'second 2nd', 'first 1st', 'news nil SHOULD_WAIT -22']);
});

test('a call can time out or lose its peer, and a late reply is an ordinary message', async () => {
  const lines = await printed(`
    local client, server = zx.channel.create()
    print(client:call("....", nil, 1))
    server:write(server:read() .. "late")
    print(client:read():sub(5))
    zx.thread.spawn(function() server:close() end)
    print(client:call("...."))`);
  expect(lines).toEqual(['nil TIMED_OUT -21', 'late', 'nil PEER_CLOSED -24']);
});

test('each message goes to exactly one of several receivers', async () => {
  const [line] = await printed(`
    local a, b = zx.channel.create()
    local got = {}
    for _ = 1, 3 do zx.thread.spawn(function() local message = b:receive() got[#got + 1] = message end) end
    for _, message in ipairs { "x", "y", "z" } do zx.sleep(1) a:write(message) end
    zx.sleep(1); print(table.concat(got))`);
  expect(line).toBe('xyz');
});

test('channels that hold only each other are freed while the process lives', async () => {
  const kernel = testKernel();
  const script = kernel.spawn({
    source: `
      local zx = require "zx"
      local a1, a2 = zx.channel.create()
      local b1, b2 = zx.channel.create()
      a1:write("", { b2 }); b1:write("", { a2 })
      print(a1:wait(zx.signals.PEER_CLOSED, 0), b1:wait(zx.signals.PEER_CLOSED, 0))`,
  });
  expect((await finish(script)).stdout).toBe('4\t4\n');
});

test('a chain of thousands of channels, each inside the next, closes without overflowing the stack', async () => {
  const [line] = await printed(
    `local inner, witness = zx.channel.create()
     for _ = 1, 20000 do
       local a, b = zx.channel.create()
       a:write("", { inner }); a:close(); inner = b
     end
     inner:close(); print(witness:wait(zx.signals.PEER_CLOSED, 0))`,
    { limits: { handles: 30_000 } },
  );
  expect(line).toBe('4');
});

test('flooding a channel that nobody reads is a policy error', async () => {
  const { code, reason, message } = await run(
    'local a, b = require("zx").channel.create()\nwhile true do a:write("") end',
  );
  expect([code, reason]).toEqual([-1028, 'policy']);
  expect(message).toMatch(/^test\.lua:2: more than 3500 unread messages in channel \d+/);
});
