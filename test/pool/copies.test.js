/** An instance with copies, of which one does not answer. Both sides run on this thread. */
import { expect, onTestFinished, test } from 'vitest';
import { Copies } from '../../runtime/pool/caller/instance.ts';
import { Sessions } from '../../runtime/pool/caller/script.ts';
import { Counters } from '../../runtime/pool/counters.ts';
import { serve } from '../../runtime/pool/worker/serve.ts';
import { createThreadRuntime } from '../../runtime/pool/worker/thread-kernel.ts';
import { failureOf } from './support.js';

async function loadTwoCopies(source) {
  const runtime = createThreadRuntime(undefined, Infinity);
  onTestFinished(() => runtime.dispose());
  const workers = [];
  const transport = {
    async open(caller) {
      const server = serve({ runtime, counters: new Counters() }, { send: caller.receive, close() {} });
      const worker = { isFrozen: false, die: () => caller.lose('it has died') };
      workers.push(worker);
      return { send: (chunk) => worker.isFrozen || server.receive(chunk), close() {} };
    },
  };
  return { workers, lua: await new Copies(new Sessions(transport, () => {}, {}), { source }, 2).open() };
}

test.each([0, 1])('calls avoid the copy %i once it has left one unanswered', async (frozen) => {
  const { workers, lua } = await loadTwoCopies('function f() return 1 end');
  workers[frozen].isFrozen = true;
  await Promise.allSettled([1, 2].map(() => lua.within({ seconds: 0.01 }).call('f')));
  const calls = Array.from({ length: 10 }, () => lua.within({ seconds: 30 }).call('f'));
  expect(await Promise.all(calls)).toEqual(Array(10).fill(1));
});

test('a reload succeeds though a copy is lost, and one that loses every copy says that it may run', async () => {
  const { workers, lua } = await loadTwoCopies('v = 1 function f() return v end');
  workers[0].isFrozen = true;
  const reload = lua.reload({ source: 'v = 2' });
  workers[0].die();
  await reload;
  expect(await lua.call('f')).toBe(2);

  const unsent = failureOf(lua.reload({ source: 'v = 3' }));
  workers[1].die();
  expect([await unsent, await lua.call('f')]).toMatchObject([{ reason: 'lost', mayHaveRun: true }, 3]);
});
