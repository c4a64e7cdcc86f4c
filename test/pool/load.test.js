/** More than either side has room for: calls, results, functions and memory. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { AsyncContext } from '../../runtime/host/async-context.ts';
import { currentCall } from '../../runtime/host/calls/host-functions.ts';
import { RemoteCall } from '../../runtime/pool/caller/remote-call.ts';
import { Session } from '../../runtime/pool/caller/session.ts';
import { Counters } from '../../runtime/pool/counters.ts';
import { Survey } from '../../runtime/pool/nats/survey.ts';
import { openPool } from '../../runtime/pool/pool.ts';
import { Threads } from '../../runtime/pool/threads.ts';
import { serveThread } from '../../runtime/pool/worker/in-thread.ts';
import { serve } from '../../runtime/pool/worker/serve.ts';
import { createThreadRuntime } from '../../runtime/pool/worker/thread-kernel.ts';
import { shell } from '../support/command.js';
import { collect, eventually, failureOf, testPool } from './support.js';

const load = async (source, options) => (await testPool({ workers: 1 })).load({ source, ...options });
const MEGABYTE = 'x'.repeat(1 << 20);

test("a backlog of calls waits with the caller, in order, and not in the job's memory", async () => {
  const source = 'n = 0 function spin() while true do end end function count() n = n + 1 return n end';
  const lua = await load(source, { limits: { memory: 8 << 20 } });
  const [first, last] = [new AbortController(), new AbortController()];
  const spin = failureOf(lua.within({ signal: first.signal }).call('spin'));
  const calls = Array.from({ length: 30 }, () => lua.call('count', MEGABYTE));
  const withdrawn = failureOf(lua.within({ signal: last.signal }).call('count'));
  const late = failureOf(lua.within({ seconds: 0.001 }).call('count'));
  last.abort();
  expect([await withdrawn, await late]).toMatchObject([
    { reason: 'aborted', mayHaveRun: false },
    { reason: 'timeout', mayHaveRun: false },
  ]);
  first.abort();
  expect(await spin).toMatchObject({ reason: 'aborted', mayHaveRun: true });
  expect(await Promise.all([...calls, lua.call('count')])).toEqual(Array.from({ length: 31 }, (_, at) => at + 1));
});

test('a callback that is released still serves the calls that were made before', async () => {
  const lua = await load('function get() return function() return 1 end end function run(f) return f() end');
  const callback = await lua.call('get');
  const backlog = Array.from({ length: 6 }, () => lua.call('type', MEGABYTE));
  const calls = [callback(), lua.call('run', callback)];
  callback.release();
  expect((await Promise.all([...calls, ...backlog])).slice(0, 2)).toEqual([1, 1]);
});

/** Both sides of an instance on this thread. The worker's messages are held back until `deliver`. */
async function loadHere(source, globals) {
  const runtime = createThreadRuntime(undefined, Infinity);
  onTestFinished(() => runtime.dispose());
  let [caller, held] = [];
  const transport = {
    async open(receiver) {
      caller = receiver;
      const send = (chunk) => (held ? held.push(chunk) : caller.receive(chunk));
      const worker = serve({ runtime, counters: new Counters() }, { send, close() {} });
      return { send: worker.receive, close() {} };
    },
  };
  const session = new Session(transport, { context: new AsyncContext() });
  await session.runMain('load', { source, globals });
  held = [];
  return {
    session,
    call: (name, terms = {}) =>
      RemoteCall.make(name, terms, (call) => session.start(call, 'call', () => [name, [], null])),
    /** Gives the size of what the worker has sent, once it can do no more. */
    async whenStuck() {
      await eventually(() => held.length > 0 && !runtime.core.scheduler.hasWork).toBe(true);
      return held.reduce((sum, chunk) => sum + chunk.length, 0);
    },
    deliver() {
      for (const chunk of held) caller.receive(chunk);
      held = undefined;
    },
  };
}

test('a job stands still while its caller does not take what it sends', async () => {
  const source = `local zx, text, threads = require "zx", ("x"):rep(1 << 20), {}
    function run()
      for at = 1, 30 do threads[at] = zx.thread.spawn(take, text) end
      for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
    end`;
  let taken = 0;
  const { session, call, whenStuck, deliver } = await loadHere(source, { take: () => void taken++ });
  const done = call('run');
  expect(await whenStuck()).toBeLessThan(6 << 20);
  const answer = session.request('has', 'run');
  await nextTurn();
  deliver();
  await done;
  expect([taken, await answer]).toEqual([30, true]);
});

test('a host function whose request crosses an abort still has the context of its call', async () => {
  const [controller, seen] = [new AbortController(), []];
  const { call, whenStuck, deliver } = await loadHere('', { look: () => void seen.push(currentCall().context) });
  const aborted = failureOf(call('look', { context: 'mine', signal: controller.signal }));
  await whenStuck();
  controller.abort();
  deliver();
  expect([(await aborted).reason, seen]).toEqual(['aborted', ['mine']]);
});

test('map reads fewer items ahead when they, or their results, are large', async () => {
  const lua = await load('function rep(n) return ("x"):rep(n) end');
  for (const [name, item] of [
    ['type', { text: MEGABYTE }],
    ['rep', 1 << 20],
  ]) {
    let [given, taken, furthest] = [0, 0, 0];
    const items = (function* () {
      while (given < 40) yield ++given && item;
    })();
    for await (const { status } of lua.map(name, items))
      furthest = Math.max(furthest, given - taken++, status === 'fulfilled' ? 0 : Infinity);
    expect(furthest).toBeLessThanOrEqual(3);
  }
});

test("an item's seconds start when it is its turn, and a call's when it is made", async () => {
  const lua = await load('function spin() while true do end end');
  const controller = new AbortController();
  const spin = failureOf(lua.within({ signal: controller.signal }).call('spin'));
  await lua.stats();
  const items = collect(lua.within({ seconds: 0.01 }).map('spin', [1, 2]));
  let hasEnded = false;
  void items.then(() => (hasEnded = true));
  expect((await failureOf(lua.within({ seconds: 0.1 }).call('spin'))).reason).toBe('timeout');
  expect(hasEnded).toBe(false);
  controller.abort();
  expect([(await spin).reason, await items]).toEqual(['aborted', ['timeout', 'timeout']]);
});

test('a result with many functions is taken over several turns of the event loop, and nothing overtakes it', async () => {
  const lua = await load(
    'function many() local all = {} for at = 1, 10000 do all[at] = function() return at end end return all end',
  );
  const { WeakRef: Original } = globalThis;
  let [made, most, isCounting] = [0, 0, true];
  globalThis.WeakRef = class extends Original {
    count = made++;
  };
  onTestFinished(() => {
    globalThis.WeakRef = Original;
  });
  const order = [];
  const calls = ['many', 'os.time'].map((name) => lua.call(name).finally(() => order.push(name)));
  void calls[1].then(() => (isCounting = false));
  for (; isCounting; made = 0) {
    await nextTurn();
    most = Math.max(most, made);
  }
  expect(most).toBeGreaterThan(0);
  expect(most).toBeLessThanOrEqual(4000);
  expect([order, await (await calls[0])[9999]()]).toEqual([['many', 'os.time'], 10000]);
});

test('the least loaded worker is the one with the fewest scripts for each thread, those on their way included', () => {
  const survey = new Survey();
  const [small, large] = ['_INBOX.orrery.small', '_INBOX.orrery.large'];
  survey.noteOffer({ address: small, scripts: 3, threads: 1 });
  survey.noteOffer({ address: large, scripts: 8, threads: 4 });
  expect([survey.leastLoaded(new Set()), survey.leastLoaded(new Set([large]))]).toEqual([large, small]);
  survey.noteArriving(large, 8);
  expect(survey.leastLoaded(new Set())).toBe(small);
});

test('scripts that outgrow a small heap end or are refused, and the host and the other scripts go on', async () => {
  const input = `import { createPool } from 'orrery-kernel/pool';
    const pool = await createPool({ workers: 1 });
    const small = await pool.load({ source: 'kept = ("x"):rep(1e5) function size() return #kept end' });
    const limits = { memory: Infinity };
    for (const source of ['local t while true do t = { t } end', 'local t = {} for i = 1, 1e9 do t[i] = i end', 'local s = ("x"):rep(1e9)'])
      console.log(await pool.evaluate(source, { limits }).catch((error) => error.reason));
    const loaded = [];
    try {
      for (;;) loaded.push(await pool.load({ source: 't = {} for i = 1, 2e5 do t[i] = i end' }));
    } catch ({ reason, message, mayHaveRun }) {
      console.log(reason, message, mayHaveRun);
    }
    for (const each of loaded) each.kill();
    await Promise.all(loaded.map(({ exited }) => exited));
    console.log(await small.call('size'), await pool.evaluate('return 1'));
    await pool.close();`;
  expect(await shell('node --max-old-space-size=96 --input-type=module', { input })).toMatchObject({
    status: 0,
    stdout: 'memory\nmemory\nmemory\nlost the worker has no memory for another script false\n100000 1\n',
  });
});

test('what a call has allocated counts before its caller hears of it', async () => {
  const receive = serveThread(
    (message) => deliver(message),
    async () => {},
    Infinity,
  );
  let deliver;
  const start = (given) => {
    deliver = given;
    return { post: (message) => void receive(message), terminate() {} };
  };
  // Only the thread's periodic report is held back.
  vi.useFakeTimers({ toFake: ['setInterval'] });
  onTestFinished(() => vi.useRealTimers());
  const pool = await openPool({}, { start, cores: 1, memory: 4e6 });
  onTestFinished(() => pool.close());
  const lua = await pool.load({ source: 'function grow() kept = ("x"):rep(4e6) end' });
  await lua.call('grow');
  await expect(pool.evaluate('')).rejects.toThrow('the worker has no memory for another script');
});

test('a thread that dies loses only its own scripts and is replaced, and a full machine takes none', async () => {
  const [started, losses] = [[], []];
  const start = (receive, die) => started.push({ receive, die }) && { post() {}, terminate() {} };
  const threads = new Threads({ start, cores: 2, memory: 1000 }, undefined, {});
  const open = (name) => threads.open({ lose: (why) => losses.push(`${name}: ${why}`) });
  await Promise.all([open('first'), open('second')]);
  started[0].die('out of memory');
  await open('third');
  expect([losses, started.length]).toEqual([['first: the worker has died: out of memory'], 3]);
  for (const { receive } of started) receive([0, { memory: 400, capacity: 1000, counts: [] }]);
  await expect(open('fourth')).rejects.toThrow('the worker has no memory for another script');
});
