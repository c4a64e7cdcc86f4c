import { lastValueFrom, Subject, toArray } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { has } from '../support/packages.js';
import { collect, connectTo, failureOf, gate, LuaError, startBroker, startWorker, testPool } from './support.js';

const TRANSPORTS = {
  threads: () => testPool({ workers: 2 }),
  async NATS() {
    const broker = await startBroker('max_payload: 16KB');
    await startWorker(broker.address);
    return testPool({ nats: await connectTo(broker) });
  },
};

const all = (stream) => lastValueFrom(stream.pipe(toArray()));

describe.each(Object.keys(TRANSPORTS))('over %s', (transport) => {
  const open = TRANSPORTS[transport];
  const run = test.runIf(transport === 'threads' || has('nats-server'));

  run('values, errors, budgets, callbacks and modules are as they are locally', async () => {
    const pool = await open();
    expect(await pool.evaluate('return 6 * n', { globals: { n: 7 } })).toBe(42);
    const thrown = new RangeError('no such row');
    const rules = await pool.load({
      name: 'rules.lua',
      source: `function echo(value) return value end
        function fail() error { code = 7 } end
        function spin() while true do end end
        function read(key) return require("db").get(key) end
        local count = 0 local function counter(step) count = count + step return count end
        function lend() return counter end function is_counter(f) return f == counter end`,
      modules: {
        db: {
          prefix: 'row ',
          get(key) {
            return key ? this.prefix + key : Promise.reject(thrown);
          },
        },
      },
      budget: { instructions: 1e5 },
    });
    const values = [
      2n ** 63n - 1n,
      -0,
      Number.NaN,
      {},
      [],
      [null],
      Uint8Array.of(255),
      'é'.repeat(50_000),
      JSON.parse('{"__proto__":1}'),
    ];
    for (const value of values) expect(await rules.call('echo', value)).toEqual(value);
    expect(await rules.call('echo', new Map([['at', new Date(5000)]]))).toEqual({ at: 5 });

    const error = await failureOf(rules.call('fail'));
    expect(error).toBeInstanceOf(LuaError);
    expect(error).toMatchObject({ reason: 'error', file: 'rules.lua', line: 2, value: { code: 7 }, mayHaveRun: true });
    expect(await failureOf(rules.call('spin'))).toMatchObject({ reason: 'instructions', line: 3, mayHaveRun: true });
    expect(await failureOf(rules.call('none'))).toMatchObject({ reason: 'missing' });
    const controller = new AbortController();
    const endless = failureOf(rules.within({ instructions: Infinity, signal: controller.signal }).call('spin'));
    controller.abort('enough');
    expect(await endless).toMatchObject({ reason: 'aborted', cause: 'enough' });

    expect(await rules.call('read', 'a')).toBe('row a');
    expect((await failureOf(rules.call('read'))).cause).toBe(thrown);
    const counter = await rules.call('lend');
    expect([await counter(2), await counter(3), await rules.call('is_counter', counter)]).toEqual([2, 5, true]);
    expect(await rules.call('lend')).toBe(counter);
    counter.release();
    expect(await failureOf(counter(1))).toMatchObject({ reason: 'missing', mayHaveRun: false });

    await rules.reload({ source: 'function added() return 1 end' });
    expect([await rules.has('added'), await rules.has('none')]).toEqual([true, false]);
    rules.kill();
    expect(await rules.exited).toMatchObject({ reason: 'killed' });
    expect(await failureOf(rules.call('added'))).toMatchObject({ reason: 'killed', mayHaveRun: false });
  });

  run('scripts have their output, messages and limits, and what cannot cross is refused by name', async () => {
    const pool = await open();
    const script = pool.spawn({
      source: 'io.stderr:write(io.read()) for i = 1, 100 do host.send(i) end print(host.receive()) return 3',
      stdin: 'in',
    });
    const messages = all(script.messages$);
    await script.send('hello');
    expect(await script.exited).toEqual({ code: 3, reason: 'exited' });
    expect([await all(script.stdout$), await all(script.stderr$), (await messages).length]).toEqual([
      ['hello\n'],
      ['in'],
      100,
    ]);
    expect((await script.stats()).instructions).toBeGreaterThan(0);

    const flood = pool.spawn({ source: 'while true do io.write(("x"):rep(1000)) end', limits: { memory: 1 << 20 } });
    expect(await flood.exited).toMatchObject({ reason: 'memory' });
    expect(() => pool.spawn({ source: '', limit: 1 })).toThrow('options has no "limit"');
    expect(() => pool.spawn({ source: '', limits: { memory: '8M' } })).toThrow(TypeError);
    expect(() => pool.spawn({})).toThrow('exactly one of source and path');

    expect(() => pool.spawn({ source: '', classes: [] })).toThrow('options.classes cannot cross to a worker');
    expect(() => pool.spawn({ source: '', stdin: new Subject() })).toThrow(/Subject\w* to a worker, at stdin/);
    await expect(pool.load({ source: 'return (' })).rejects.toMatchObject({ reason: 'error', line: 1 });
    const idle = await pool.load({ source: 'function f() end' });
    await expect(idle.call('f', 1, { on() {} })).rejects.toThrow(
      'f: argument #2: cannot pass a function to a worker, at on',
    );
  });

  run('a value within the limits crosses, and one beyond them fails only its own call', async () => {
    const lua = await (await open()).load({
      source: `function echo(value) return value end
        function size(...) local sum = 0 for _, each in ipairs { ... } do sum = sum + #each end return sum end
        function zeros(n) return ("\\0"):rep(n) end
        function ask(n) return pcall(give, n) end`,
      globals: { give: (length) => 'x'.repeat(length) },
    });
    const most = 16 << 20;
    const zeros = '\0'.repeat(most);
    expect((await lua.call('echo', zeros)) === zeros).toBe(true);
    await expect(lua.call('size', `${zeros}x`)).rejects.toThrow(/size: argument #1: .* too large/);
    await expect(lua.call('size', Array(100_001).fill(0))).rejects.toThrow('over 100000 parts');
    await expect(lua.call('zeros', most + 1)).rejects.toThrow('too large');
    expect([await lua.call('ask', most + 1), await lua.call('size', 'a', 'bc')]).toEqual([false, 3]);
  });

  run('map keeps order, reads only a little ahead, and a copy that dies is replaced', async () => {
    const pool = await open();
    const source = 'function f(n) if n == 3 then error() elseif n == -1 then os.exit(1) end return n * scale end';
    const fleet = await pool.load({ source, copies: 2, globals: { scale: 1 } });
    await fleet.reload({ source: 'scale = 10' });
    expect(await collect(fleet.map('f', [1, Symbol('no'), 3, 4]))).toEqual([10, 'TypeError', 'error', 40]);
    const numbers = Array.from({ length: 2000 }, (_, at) => at + 4);
    expect(await collect(fleet.map('f', numbers))).toEqual(numbers.map((n) => 10 * n));

    await expect(collect(fleet.map('f', 5))).rejects.toThrow(
      'map: the items must be an iterable or an async iterable, not 5',
    );

    const mortal = await pool.load({
      source: 'function f(n) if n == 100 then return ("x"):rep(1e8) end end',
      limits: { memory: 8e6 },
    });
    const failures = [];
    for await (const { reason } of mortal.map('f', Array(400).keys()))
      if (reason) failures.push(`${reason.reason} ${reason.mayHaveRun}`);
    expect(failures).toEqual(['memory true', ...Array(299).fill('memory false')]);

    let given = 0;
    const endless = (async function* () {
      for (;;) yield 4 + given++;
    })();
    for await (const { value } of fleet.map('f', endless)) if (value === 10_000) break;
    expect(given).toBeLessThan(1500);
    expect((await endless.next()).done).toBe(true);

    for (let death = 0; death < 3; death++) expect((await failureOf(fleet.call('f', -1))).reason).toBe('exited');
    expect(await fleet.call('f', 5)).toBe(50);
    const single = await pool.load({ source: `${source} function hear() return host.receive() end`, copies: 1 });
    await failureOf(single.call('f', -1));
    const heard = single.call('hear');
    await single.send('while it loads');
    expect(await heard).toBe('while it loads');

    const held = gate();
    const waiting = failureOf(pool.evaluate('wait()', { globals: { wait: held.wait } }));
    await held.reached;
    await pool.close();
    expect([await waiting, await fleet.exited]).toMatchObject([
      { reason: 'lost', mayHaveRun: true },
      { reason: 'killed' },
    ]);
    expect(await failureOf(pool.evaluate(''))).toMatchObject({ reason: 'lost', mayHaveRun: false });
  });
});

test('threads can run the wasm engine, and wrong options are named', async () => {
  expect(await (await testPool({ workers: 1, engine: 'wasm' })).evaluate('return _VERSION')).toBe('Lua 5.4');
  await expect(testPool({ workers: 0 })).rejects.toThrow('options.workers must be a positive integer');
  await expect(testPool({ threads: 2 })).rejects.toThrow('options has no "threads"');
});

test('a new copy runs the latest reloads, and of the earlier ones the last of each program', async () => {
  const ran = [];
  const pool = await testPool({ workers: 1 });
  const fleet = await pool.load({ source: '', globals: { note: (what) => void ran.push(what) }, copies: 1 });
  const reload = (name, what) => fleet.reload({ name, source: `note "${what}"` });
  await reload('tax.lua', 'old tax');
  await reload('tax.lua', 'tax');
  await failureOf(fleet.reload({ name: 'tax.lua', source: 'note(' }));
  for (let version = 1; version <= 100; version++) await reload('rules.lua', version);
  await failureOf(fleet.call('os.exit'));
  ran.length = 0;
  await fleet.has('note');
  expect(ran).toEqual(['tax', ...Array.from({ length: 32 }, (_, at) => `${69 + at}`)]);
});
