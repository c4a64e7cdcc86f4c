import { expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

const INVALID = 'nil INVALID_ARGS -10';

/** `A` and `B` are futexes that hold 0. `waiter` returns once its thread waits. */
const PRELUDE = `local futex, vmo = zx.futex, zx.vmo.create(8)
  local A = zx.process.self():vmar():map(vmo, { at = 0x10000 }) local B = A + 4
  local function settle() zx.sleep(1) end
  local function waiter(name, address, timeout, owner)
    local thread = zx.thread.spawn(function() print(name, futex.wait(address, 0, timeout, owner)) end)
    thread:set_name(name); settle()
    return thread
  end `;
const withFutexes = (code) => printed(PRELUDE + code);

test('wait checks the address and the word, and times out', async () => {
  const lines = await withFutexes(`
    print(futex.wait(A + 1, 0)); print(futex.wait(0x20000, 0))
    print(futex.wait(A, 1))
    print(futex.wait(A, 0, 0))
    print(futex.wait(A, 0, 2.5)); print(zx.now())`);
  expect(lines).toEqual([INVALID, INVALID, 'nil BAD_STATE -20', 'nil TIMED_OUT -21', 'nil TIMED_OUT -21', '2.5']);
});

test('wake wakes so many, first come first served, and only at its own address', async () => {
  const lines = await withFutexes(`
    print(waiter("a", A):info().state); waiter("other", B); waiter("b", A); waiter("c", A); waiter("d", A)
    for _, count in ipairs { 0, 2, math.huge, 1 } do print("wake", futex.wake(A, count)); settle() end
    print(futex.wake(A + 2, 1)); print(futex.wake(A, -1)); print(futex.wake(0x20000, 1))`);
  expect(lines.join(', ')).toBe(
    `BLOCKED_FUTEX, wake true, wake true, a true, b true, wake true, c true, d true, wake true, ${INVALID}, ${INVALID}, true`,
  );
});

test('a waiter that has timed out or been killed uses up no wake', async () => {
  const lines = await withFutexes(`
    local late, doomed = waiter("late", A, 5), waiter("doomed", A)
    waiter("patient", A)
    local token = late:suspend(); zx.sleep(5)
    doomed:kill(); futex.wake(A, 1); settle()
    token:close(); settle()`);
  expect(lines).toEqual(['patient true', 'late nil TIMED_OUT -21']);
});

test('a futex is private to its process, even in shared memory', async () => {
  const lines = await withFutexes(`
    waiter("ours", A, 5)
    zx.job.self():spawn { handles = { vmo }, source = [[
      local zx = require "zx"
      zx.futex.wake(zx.process.self():vmar():map(zx.process.handles()[1], { at = 0x10000 }))]] }
    zx.sleep(5)`);
  expect(lines).toEqual(['ours nil TIMED_OUT -21']);
});

test('requeue wakes some and moves the next, who keep their deadlines', async () => {
  const lines = await withFutexes(`
    waiter("a", A); waiter("b", A, 10); waiter("c", A); waiter("d", A); waiter("first", B)
    print(futex.requeue(A, 1, 0, A, 1)); print(futex.requeue(A, 1, 0, B + 1, 1)); print(futex.requeue(A, 1, 5, B, 1))
    futex.requeue(A, 1, 0, B, 2); zx.sleep(10)
    futex.wake(B); settle(); print "then"
    futex.wake(A); settle()`);
  expect(lines.join(', ')).toBe(
    `${INVALID}, ${INVALID}, nil BAD_STATE -20, a true, b nil TIMED_OUT -21, first true, c true, then, d true`,
  );
});

test('an owner must be a started thread that does not wait there, and a changed word outranks a bad one', async () => {
  const lines = await withFutexes(`
    local closed, on_a, on_b = zx.event.create(), waiter("a", A), waiter("b", B)
    closed:close()
    print(futex.wait(A, 1, 0, closed)); print(futex.wait(A, 0, 0, closed)); print(futex.wait(A, 0, 0, vmo))
    for _, owner in ipairs { zx.process.self():create_thread "new", on_a, zx.thread.self() } do
      print(futex.wait(A, 0, 0, owner))
    end
    print(futex.requeue(A, 1, 0, B, 1, on_a)); print(futex.requeue(A, 1, 0, B, 1, on_b))`);
  expect(lines).toEqual(['nil BAD_STATE -20', 'nil BAD_HANDLE -11', 'nil WRONG_TYPE -12', ...Array(5).fill(INVALID)]);
});

test('wait and requeue set the owner, wake clears it, and wake_single_owner hands it on', async () => {
  const lines = await withFutexes(`
    local main, names = zx.thread.self(), { [0] = "none" }
    names[main:info().koid] = "main"
    local function show() print(names[futex.owner(A)], names[futex.owner(B)]) end
    names[waiter("a", A, nil, main):info().koid] = "a"; show()
    futex.requeue(A, 0, 1, B, 0); show()
    futex.requeue(A, 0, 0, B, 1, main); show()
    futex.wake(B, 0); show()
    futex.wake_single_owner(B); show(); settle(); show()
    futex.requeue(A, 0, 0, B, 0, main); futex.wake_single_owner(B); show()
    local dead = zx.thread.spawn(function() end); settle()
    waiter("b", A, nil, main); waiter("c", A, nil, dead); show()`);
  expect(lines.join(', ')).toBe(
    'main none, main none, none main, none none, none a, a true, none none, none none, none none',
  );
});

test('a deadlock report names the futex and its owner', async () => {
  const { reason, message } = await run(`local zx = require "zx" ${PRELUDE}
    futex.wait(B, 0, nil, waiter("worker", A, nil, zx.thread.self()))`);
  expect(reason).toBe('deadlock');
  expect(message).toMatch(/"main" .* waits on the futex at 0x10004, which thread \d+ "worker" owns/);
  expect(message).toMatch(/"worker" .* waits on the futex at 0x10000, which thread \d+ "main" owns/);
});
