/** Saving and restoring, where the script is on a worker. */
import { expect, onTestFinished, test } from 'vitest';
import { createKernel, failureOf, gate, ImageError, testPool } from './support.js';

const SOURCE = `count = 0
  function add() count = count + 1 return count end
  function lend() return add end
  function pay(cents) return charge(cents) .. add() end`;

test('an instance is saved on a worker, and goes on in a pool or a kernel with its calls and callbacks', async () => {
  const [pool, held] = [await testPool({ workers: 1 }), gate()];
  const lua = await pool.load({ source: SOURCE, globals: { charge: held.wait } });
  const callback = await lua.call('lend');
  const paying = failureOf(lua.call('pay', 5));
  await held.reached;
  const before = lua.call('add');
  const first = await lua.save();
  expect([await before, await lua.call('add')]).toEqual([1, 2]);
  const image = await lua.save({ stop: true });
  expect([(await paying).reason, (await lua.exited).reason]).toEqual(['killed', 'killed']);

  const resume = async ({ name, args }) => `${name} ${args} `;
  const again = await pool.restore(image, { resume, globals: { charge: () => 'anew ' } });
  expect(again.pending.map(({ name }) => name)).toEqual(['pay']);
  expect(await again.pending[0].result).toBe('charge 5 3');
  expect([await again.callback(callback.id)(), await again.call('pay', 1), held.calls]).toEqual([4, 'anew 5', 1]);
  expect(await again.call('lend')).toBe(again.callback(callback.id));

  const kernel = createKernel();
  onTestFinished(() => kernel.dispose());
  const local = await kernel.restore(first, { resume });
  await Promise.all(local.pending.map(({ result }) => result));
  expect(await local.call('add')).toBe(3);
});

test('a script that was spawned comes back as a script', async () => {
  const pool = await testPool({ workers: 1 });
  const script = pool.spawn({ source: 'print "before" print(host.receive()) return 3' });
  const again = await pool.restore(await script.save({ stop: true }));
  const written = [];
  again.stdout$.subscribe((text) => written.push(text));
  await again.send('after');
  expect([await again.exited, written.join(''), 'call' in again]).toEqual([
    { code: 3, reason: 'exited' },
    'before\nafter\n',
    false,
  ]);
});

test('what cannot be saved or restored says why, and leaves the script running', async () => {
  const pool = await testPool({ workers: 1 });
  const error = await failureOf(pool.restore(Uint8Array.of(1, 2, 3)));
  expect([error instanceof ImageError, error.kind]).toEqual([true, 'foreign']);
  const large = await pool.load({ source: 'kept = ("x"):rep(2e6)' });
  expect((await failureOf(pool.restore(await large.save(), { limits: { memory: 1 << 20 } }))).reason).toBe('memory');
  await expect((await pool.load({ source: '', copies: 2 })).save()).rejects.toThrow('an instance with copies');

  const lua = await (await testPool({ workers: 1, engine: 'wasm' })).load({ source: SOURCE });
  expect([(await failureOf(lua.save({ stop: true }))).kind, await lua.call('add')]).toEqual(['unsavable', 1]);
});
