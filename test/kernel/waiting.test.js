import { expect, test } from 'vitest';
import { printed } from '../support/kernel.js';

test('a wait ends when a wanted signal is set, or at its timeout', async () => {
  const lines = await printed(`
    local S, event = zx.signals, zx.event.create()
    print(event:wait(S.SIGNALED, 0))
    print(event:wait(S.SIGNALED, 2))
    zx.thread.spawn(function() zx.sleep(3) event:signal(0, S.SIGNALED) end)
    print(event:wait(S.SIGNALED), zx.now())
    print(event:wait(S.SIGNALED, 0))`);
  expect(lines).toEqual(['nil TIMED_OUT -21', 'nil TIMED_OUT -21', '8 5.0', '8']);
});

test('signals seen during a wait are OR-ed into its result', async () => {
  const lines = await printed(`
    local S, event = zx.signals, zx.event.create()
    zx.thread.spawn(function()
      zx.sleep(1); event:signal(0, S.USER_7); event:signal(S.USER_7, S.USER_1); event:signal(S.USER_1, 0)
    end)
    print(event:wait(S.USER_1) == S.USER_1 | S.USER_7)`);
  expect(lines).toEqual(['true']);
});

test('programs may touch only user signals, and SIGNALED on events', async () => {
  const lines = await printed(`
    local S = zx.signals
    local a, b = zx.channel.create()
    print(a:signal(0, S.READABLE))
    print(a:signal_peer(0, S.USER_0), b:wait(S.USER_0, 0) & S.USER_0 ~= 0)
    local left, right = zx.eventpair.create()
    print(left:signal_peer(0, S.SIGNALED), right:wait(S.SIGNALED))
    right:close()
    print(left:wait(S.PEER_CLOSED), left:signal_peer(0, S.SIGNALED))`);
  expect(lines).toEqual(['nil INVALID_ARGS -10', 'true true', 'true 8', '4 nil PEER_CLOSED -24']);
});

test('closing a handle cancels the waits made through it, and no others', async () => {
  const lines = await printed(`
    local S, event = zx.signals, zx.event.create()
    local copy, channel, port = event:duplicate(), zx.channel.create(), zx.port.create()
    local keep, other = zx.channel.create()
    zx.thread.spawn(function() print("wait", event:wait(S.SIGNALED)) end)
    zx.thread.spawn(function() print("many", zx.wait_many { { copy, S.SIGNALED }, { event, S.SIGNALED } }) end)
    zx.thread.spawn(function() print("receive", other:receive()) end)
    zx.thread.spawn(function() print("port", port:wait()) end)
    zx.thread.spawn(function() print("copy", copy:wait(S.SIGNALED)) end)
    zx.sleep(1); event:close(); other:close(); port:close()
    zx.sleep(1); copy:signal(0, S.SIGNALED); zx.sleep(1)`);
  expect(lines).toEqual([...['wait', 'many', 'receive', 'port'].map((name) => `${name} nil CANCELED -23`), 'copy 8']);
});

test('a wait on a handle that is sent away ends when the receiver reads it', async () => {
  const lines = await printed(`
    local event = zx.event.create()
    local a, b = zx.channel.create()
    zx.thread.spawn(function() print(select(2, event:wait(zx.signals.SIGNALED)), zx.now()) end)
    zx.sleep(1); a:write("", { event }); zx.sleep(1); b:read(); zx.sleep(1)`);
  expect(lines).toEqual(['CANCELED 2.0']);
});

test('wait_many reports every item, and takes at most 64', async () => {
  const lines = await printed(`
    local S, quiet, timer = zx.signals, zx.event.create(), zx.timer.create()
    timer:set(4)
    print(table.concat(zx.wait_many { { quiet, S.SIGNALED }, { timer, S.SIGNALED } }, ","), zx.now())
    print(zx.wait_many({}, 1))
    local items = {}
    for i = 1, 65 do items[i] = { quiet, S.SIGNALED } end
    print(zx.wait_many(items))`);
  expect(lines).toEqual(['0,8 4.0', 'nil TIMED_OUT -21', 'nil OUT_OF_RANGE -14']);
});

test('setting a timer again, or cancelling it, forgets the old deadline', async () => {
  const lines = await printed(`
    local timer = zx.timer.create()
    timer:set(1); timer:set(5); timer:wait(zx.signals.SIGNALED); print(zx.now())
    timer:set(1); timer:cancel(); print(timer:wait(zx.signals.SIGNALED, 10))`);
  expect(lines).toEqual(['5.0', 'nil TIMED_OUT -21']);
});

test('sleepers wake in order of deadline, and in order of falling asleep among equals', async () => {
  const [line] = await printed(`
    local order = {}
    for name, time in ("a3 b1 c2 d1 e3 f2"):gmatch "(%a)(%d)" do
      zx.thread.spawn(function() zx.sleep(tonumber(time)) order[#order + 1] = name end)
    end
    zx.sleep(4); print(table.concat(order))`);
  expect(line).toBe('bdcfae');
});

test('a port gives user packets and signal packets in order', async () => {
  const lines = await printed(`
    local S, port, event = zx.signals, zx.port.create(), zx.event.create()
    event:wait_async(port, 7, S.SIGNALED)
    port:queue { key = 1, data = "hello", type = "SIGNAL_ONE" }
    event:signal(0, S.SIGNALED); event:signal(S.SIGNALED, 0); event:signal(0, S.SIGNALED)
    local user, signal = port:wait(), port:wait()
    print(user.type, user.key, user.data)
    print(signal.type, signal.key, signal.trigger, signal.observed, signal.count)
    print(port:wait(1))
    event:wait_async(port, 8, S.SIGNALED, { edge = true }); print(port:wait(0))
    event:wait_async(port, 9, S.SIGNALED); print(port:wait(0).key)`);
  expect(lines).toEqual(['USER 1 hello', 'SIGNAL_ONE 7 8 8 1', 'nil TIMED_OUT -21', 'nil TIMED_OUT -21', '9']);
});

test('cancel drops waits and their queued packets; closing the handle drops only the waits', async () => {
  const lines = await printed(`
    local S, port, event = zx.signals, zx.port.create(), zx.event.create()
    local copy = event:duplicate()
    event:wait_async(port, 1, S.USER_0); event:wait_async(port, 1, S.USER_1)
    copy:wait_async(port, 2, S.USER_0); copy:wait_async(port, 3, S.USER_1)
    event:signal(0, S.USER_0)
    print(port:cancel(event, 1), port:cancel(event, 1))
    copy:close(); event:signal(0, S.USER_1)
    print(port:wait(0).key, port:wait(0))`);
  expect(lines).toEqual(['true nil NOT_FOUND -25', '2 nil TIMED_OUT -21']);
});
