/** Images in the checker and the debugger. */
import { check, replay } from 'orrery-kernel/check';
import { expect, test } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { Sources } from '../../runtime/inspect/debug/sources.ts';
import { testKernel } from '../support/kernel.js';
import { failureOf, settled } from './support.js';

const account = (lock) => `local balance = 10
  function withdraw(amount)
    ${lock ? 'if balance < amount then return end balance = balance - amount audit()' : 'if balance < amount then return end audit() balance = balance - amount'}
    assert(balance >= 0, "overdrawn")
  end`;

/** With a withdrawal that waits for the host. */
async function savedAccount(lock) {
  const instance = await testKernel().load({
    name: 'bank.lua',
    source: account(lock),
    globals: { audit: () => new Promise(() => {}) },
  });
  failureOf(instance.call('withdraw', 7));
  await settled();
  return instance.save({ stop: true });
}

test('a check can start from an image, and finds a race with a call that was under way', async () => {
  const options = {
    globals: { audit: async () => {} },
    resume: async () => {},
    host: ({ call, pending }) => Promise.all([pending[0].result, call('withdraw', 7)]),
  };
  const { ok, failure } = await check({ ...options, image: await savedAccount(false) });
  expect([ok, failure.message]).toEqual([false, expect.stringContaining('bank.lua:4: overdrawn')]);
  expect((await replay(failure.trace)).failure.message).toContain('overdrawn');
  expect(await check({ ...options, image: await savedAccount(true) })).toMatchObject({ ok: true, exhausted: true });
});

test('with no host, it waits for the calls that were under way', async () => {
  const image = await savedAccount(false);
  expect(await check({ image, resume: async () => {} })).toMatchObject({ ok: true });
  expect((await check({ image })).failure.message).toContain('the call was under way when the script was saved');
  await expect(check({ image, source: '' })).rejects.toThrow('options.source cannot be given with options.image');
  await expect(check({ image: image.subarray(0, 99) })).rejects.toMatchObject({ kind: 'damaged' });
});

test('it finds a race between the threads of a script that was spawned', async () => {
  const kernel = testKernel({ clock: 'manual' });
  const source = `local zx, count, threads = require "zx", 0, {}
    for n = 1, 2 do threads[n] = zx.thread.spawn(function() zx.sleep(1)
      local seen = count
      count = seen + 1 end) end
    for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
    assert(count == 2, "lost")`;
  const script = kernel.spawn({ source });
  kernel.advance(0);
  expect((await check({ image: await script.save() })).failure.message).toContain('lost');
});

test('saves and restores are events, and a debugger finds the source', async () => {
  const [image, kernel, seen] = [await savedAccount(false), testKernel(), []];
  kernel.events$.subscribe(
    ({ type, pid, bytes }) => ['save', 'restore'].includes(type) && seen.push([type, pid, bytes]),
  );
  const again = await kernel.restore(image, { resume: async () => {} });
  const { length } = await again.save();
  expect(seen).toEqual([
    ['restore', again.pid, image.length],
    ['save', again.pid, length],
  ]);
  expect([...new Sources(runtimeOf(kernel).root).all.values()]).toMatchObject([
    { path: 'bank.lua', text: account(false) },
  ]);
});
