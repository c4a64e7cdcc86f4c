/** A worker that is told to stop hands its scripts over, or else lets their calls finish. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { firstValueFrom, lastValueFrom, take, toArray } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { has } from '../support/packages.js';
import { collect, currentCall, eventually, failureOf, gate, startFleet } from './support.js';

const COUNTER = 'count = 0 function add() count = count + 1 return count end';
const LARGE = 'kept = ("x"):rep(2e6)';
const FAILED = 'hand_overs_total{outcome="failed"}';

/** Resolves when the worker has gone, and gives the one that was started in its place. */
async function replace(worker, add, ...flags) {
  const next = await add(...flags);
  await worker.drain();
  expect((await worker.done).status).toBe(0);
  return next;
}

describe.runIf(has('nats-server'))('after SIGTERM', () => {
  test('an instance goes on elsewhere, with its state, its callbacks and its calls under way', async () => {
    const { pool, workers, add } = await startFleet([]);
    const [held, tenant, asked] = [gate(), new AsyncLocalStorage(), []];
    const globals = {
      // Two calls that look alike must each get their own answer.
      async ask(callback) {
        const { context, signal } = currentCall();
        asked.push(signal);
        await held.wait();
        return callback(context);
      },
      who: () => `${tenant.getStore()} ${currentCall().context}`,
    };
    const source = `${COUNTER}
      local function twice(text) return text .. text end
      function lend() return add end
      function run() add() return ask(twice) .. " " .. who() end
      function spin() ask(twice) while true do end end`;
    const lua = await pool.load({ source, globals });
    const callback = await lua.call('lend');
    const controller = new AbortController();
    const calls = ['a', 'b'].map((name) =>
      tenant.run(name.toUpperCase(), () => lua.within({ context: name }).call('run')),
    );
    const limited = failureOf(lua.within({ context: '', instructions: 1e5 }).call('spin'));
    const aborted = failureOf(
      lua.within({ context: '', signal: controller.signal, instructions: Infinity }).call('spin'),
    );
    await eventually(() => asked.length).toBe(4);

    const second = await replace(workers[0], add);
    const third = await replace(second, add);
    expect(asked.map((signal) => signal.aborted)).toEqual(Array(4).fill(false));
    // If it went on, it would keep the turn for ever.
    controller.abort();
    held.open();
    expect([await Promise.all(calls), (await limited).reason]).toEqual([['aa A a', 'bb B b'], 'instructions']);
    expect([(await aborted).reason, await callback(), await lua.call('lend'), asked.length]).toEqual([
      'aborted',
      3,
      callback,
      4,
    ]);
    expect(await third.metric('hand_overs_total{outcome="received"}')).toBe(1);
  });

  test('a script, a main chunk and an evaluation move too, and no output or message is lost or repeated', async () => {
    const { pool, workers, add } = await startFleet([]);
    const source = `for n = 1, 100 do host.send(n) end io.write(io.read(4)) io.stderr:write "unread "
      wait() io.write(host.receive()) io.stderr:write(io.read "a") host.send(101)`;
    const held = gate();
    const globals = { wait: held.wait };
    const script = pool.spawn({ source, globals, stdin: 'one later' });
    const all = (stream) => lastValueFrom(stream.pipe(toArray()));
    const [written, first] = [all(script.stdout$), await firstValueFrom(script.messages$.pipe(take(3), toArray()))];
    let isDrained = false;
    void script
      .send('two')
      .then(script.drained)
      .then(() => (isDrained = true));
    const loading = pool.load({ source: `wait() ${COUNTER}`, globals });
    const evaluating = pool.evaluate('return wait() + 1', { globals });
    await eventually(() => held.calls).toBe(3);

    await replace(workers[0], add);
    await script.stats();
    expect(isDrained).toBe(false);
    held.open(41);
    expect([await script.exited, await (await loading).call('add'), await evaluating]).toEqual([
      { code: 0, reason: 'exited' },
      1,
      42,
    ]);
    expect([(await written).join(''), (await all(script.stderr$)).join(''), isDrained]).toEqual([
      'one two',
      'unread later',
      true,
    ]);
    expect([...first, ...(await all(script.messages$))]).toEqual(Array.from({ length: 101 }, (_, at) => at + 1));
  });

  test('all workers are replaced under load, and every call runs once and in order', async () => {
    const { pool, workers, add } = await startFleet([], []);
    const source = `${COUNTER} function step(n) local mine = add() for _ = 1, 2000 do end return n % 5 == 0 and echo(mine) or mine end`;
    const load = () => pool.load({ source, globals: { echo: async (n) => n } });
    const instances = await Promise.all([load(), load(), load()]);
    let isOver = false;
    function* items() {
      for (let n = 0; !isOver; n++) yield n;
    }
    const outcomes = instances.map((lua) => collect(lua.map('step', items())));
    for (const worker of workers) await replace(worker, add);
    isOver = true;
    for (const counts of await Promise.all(outcomes)) {
      expect(counts.length).toBeGreaterThan(0);
      expect(counts.filter((count, at) => count !== at + 1)).toEqual([]);
    }
  });

  test('calls wait for a worker that comes within the grace time, though an earlier one could not restore their scripts', async () => {
    const { pool, workers, add } = await startFleet(['--grace', '100']);
    // More than move at once.
    const all = await Promise.all(Array.from({ length: 12 }, () => pool.load({ source: `${COUNTER} add() ${LARGE}` })));
    const addToAll = () => Promise.all(all.map((lua) => lua.call('add')));
    await workers[0].drain();
    const calls = addToAll();
    await add('--memory', '1M');
    await eventually(() => workers[0].metric(FAILED)).toBe(12);
    await add();
    expect([await calls, (await workers[0].done).status, await addToAll()]).toEqual([
      Array(12).fill(2),
      0,
      Array(12).fill(3),
    ]);
  });

  const PINNED = `local zx = require "zx"
    bti = zx.iommu.create("translating"):create_bti(1)
    pmt = bti:pin(zx.vmo.create(4096), 0, 4096, { perms = "w" })`;

  test.each([
    ['there is no other worker', { why: 'no worker serves the pool "default"', endsAtOnce: false }],
    ['its engine has no images', { why: 'the wasm engine has no images', flags: ['--engine', 'wasm'] }],
    ['it cannot be saved', { why: 'cannot save', other: [], prelude: PINNED }],
    ['no other can restore it', { why: 'does not fit', other: ['--memory', '1M'], prelude: LARGE, endsAtOnce: false }],
  ])('if %s, calls under way finish, with their callbacks, and the error says why', async (_, given) => {
    const { why, flags = [], other, prelude = '', endsAtOnce = true } = given;
    const { pool, workers, add } = await startFleet([...flags, '--grace', '100']);
    const [worker] = workers;
    const held = gate();
    const transaction = async (body) => {
      await held.wait();
      return lua.call('double', await body(20));
    };
    const source = `${prelude} function double(n) return 2 * n end
      function run() local n = transaction(function(n) return n + 1 end) print "last words" return n end`;
    const lua = await pool.load({ source, globals: { transaction } });
    const printed = firstValueFrom(lua.stdout$);
    const call = lua.call('run');
    await held.reached;
    if (other) await add(...other);
    await worker.drain();
    if (other) await eventually(() => worker.metric(FAILED)).toBe(1);
    const message = expect.stringMatching(new RegExp(`the script could not be handed over: .*${why}`));
    const refusal = { reason: 'lost', mayHaveRun: false };
    // Until the caller knows, a new call may still run.
    await eventually(() =>
      lua
        .within({ seconds: 0.2 })
        .call('double', 1)
        .catch((error) => error),
    ).toMatchObject(endsAtOnce ? { ...refusal, message } : { reason: 'timeout', mayHaveRun: false });
    held.open();
    expect([await call, await printed]).toEqual([42, 'last words\n']);
    const late = failureOf(lua.call('double', 1));
    // A second signal ends the grace time.
    if (!endsAtOnce) worker.child.kill('SIGTERM');
    expect([await late, await lua.exited]).toMatchObject([
      { ...refusal, message },
      { reason: 'lost', message },
    ]);
    expect((await worker.done).status).toBe(0);
  });
});
