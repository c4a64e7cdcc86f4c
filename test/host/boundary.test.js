/** What docs/security.md promises of values and callbacks, one example at a time. The boundary grinder mixes them. */

import { EventEmitter } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { Exporter } from '../../runtime/host/calls/exporter.ts';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { GuestTable } from '../../runtime/kernel/values.ts';
import { record, replay } from '../check/support.js';
import { finish, testKernel } from '../support/kernel.js';

const load = (source, options, kernel = testKernel()) => kernel.load({ name: 'a.lua', source, ...options });
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);

describe('a function that JavaScript would call by itself', () => {
  const NAMES = 'then toJSON toString toLocaleString valueOf hasOwnProperty isPrototypeOf propertyIsEnumerable';

  test.each(NAMES.split(' '))('is refused under the key %s, wherever it stands', async (name) => {
    const rude = `{ list = { { ["${name}"] = print } } }`;
    const lua = await load(
      `function result() return ${rude} end
      function argument() return select(2, pcall(take, 1, ${rude})) end
      function message() return select(2, pcall(host.send, ${rude})) end`,
      { globals: { take: () => expect.unreachable() } },
    );
    const why = `cannot pass a function named "${name}" to the host, because JavaScript would call it by itself, at list[1]`;
    expect((await failureOf(lua.call('result'))).message).toContain(`result: the result: ${why}`);
    expect(await lua.call('argument')).toContain(`take: argument #2: ${why}`);
    expect(await lua.call('message')).toContain(why);
  });

  test("is left out of an error's value, and hides nothing there", async () => {
    const lua = await load('function fail() error { code = 7, toString = print, valueOf = print } end');
    const { value } = await failureOf(lua.call('fail'));
    expect([JSON.stringify(value), `${value}`]).toEqual(['{"code":7}', '[object Object]']);
  });

  test('does not keep data from having such a key, or a function from having another', async () => {
    const value = await (await load('function get() return { ["then"] = "later", after = tostring } end')).call('get');
    expect([value.then, await value.after(1)]).toEqual(['later', '1']);
  });
});

describe("a callback's failure", () => {
  async function failing() {
    const kernel = testKernel();
    const reports = [];
    kernel.events$.subscribe((event) => event.type === 'unhandled' && reports.push(event));
    const lua = await load('function get() return function(text) error(text) end end', {}, kernel);
    const reported = async () => {
      await lua.call('get').catch(() => {});
      // The report comes from a timer, which is set some microtasks after the failure.
      await nextTurn();
      await sleep(5);
      return reports;
    };
    return { lua, callback: await lua.call('get'), reported };
  }

  test('is an event if nobody awaits it', async () => {
    const { lua, callback, reported } = await failing();
    new EventEmitter().on('knock', callback).emit('knock', 'by an emitter');
    callback('through a chain')
      .then(() => expect.unreachable())
      .finally(() => {});
    expect(await reported()).toMatchObject([
      {
        pid: lua.pid,
        reason: 'error',
        message: 'a.lua:1: by an emitter',
        traceback: expect.stringContaining('a.lua:1'),
      },
      { message: 'a.lua:1: through a chain' },
    ]);
  });

  test('is one also under an EventTarget, which would make an uncaught exception of it', async () => {
    const { callback, reported } = await failing();
    const target = new EventTarget();
    target.addEventListener('knock', ({ type }) => callback(type));
    target.dispatchEvent(new Event('knock'));
    expect(await reported()).toMatchObject([{ message: 'a.lua:1: knock' }]);
  });

  test('is one also if the call cannot even be made', async () => {
    const { lua, callback, reported } = await failing();
    callback(Symbol());
    lua.kill();
    callback();
    expect((await reported()).map(({ reason }) => reason)).toEqual(['error', 'killed']);
  });

  test('goes to whoever awaits or catches it, and to nobody else', async () => {
    const { callback, reported } = await failing();
    await expect(async () => await callback('awaited')).rejects.toThrow('a.lua:1: awaited');
    await expect(async () => await callback(Symbol())).rejects.toThrow(TypeError);
    const chained = callback('caught').then(() => {});
    expect((await failureOf(chained)).message).toBe('a.lua:1: caught');
    expect(await reported()).toEqual([]);
  });
});

describe('callbacks that the host has dropped', () => {
  const limits = { memory: 4 << 20 };
  const source = `function handle()
      local body, size = ("x"):rep(100000)
      each(function() size = #body end)
      return size
    end`;

  test('do not end a job for memory', async () => {
    const lua = await load(source, { limits, globals: { each: (callback) => callback.sync() } });
    for (let count = 0; count < 150; count++) expect(await lua.call('handle')).toBe(100000);
  });

  test('nor do they under synchronous calls, if the event loop has turns', async () => {
    const lua = await load(source, { limits, globals: { each: (callback) => callback.sync() } });
    for (let count = 0; count < 200; count++) {
      expect(lua.callSync('handle')).toBe(100000);
      if (count % 30 === 0) await nextTurn();
    }
  });

  test('nor do those that only other dropped ones keep alive', async () => {
    class Box {
      constructor(callback) {
        this.callback = callback;
      }
    }
    const lua = await load(
      `function handle()
        local body = ("x"):rep(100000)
        local box = pack(function() return body end)
        each(function() return box end)
      end`,
      { limits, classes: [{ class: Box }], globals: { pack: (callback) => new Box(callback), each() {} } },
    );
    for (let count = 0; count < 100; count++) expect(await lua.call('handle')).toBeUndefined();
  });

  test('differ from those that it keeps, which end the job within twice its limit', async () => {
    const kept = [];
    const lua = await load(source, { limits, globals: { each: (callback) => void kept.push(callback) } });
    const fill = async (call) => {
      for (;;) await call('handle');
    };
    expect((await failureOf(fill(lua.call))).reason).toBe('memory');
    expect(kept.length * 100000).toBeLessThan(1.3 * limits.memory);

    const other = await load(source, { limits, globals: { each: (callback) => void kept.push(callback) } });
    kept.length = 0;
    expect((await failureOf(fill(other.callSync))).reason).toBe('memory');
    expect(kept.length * 100000).toBeLessThan(1.6 * limits.memory);
  });

  test('do not keep a job that waits for the verdict from being killed', async () => {
    const kernel = testKernel();
    const script = kernel.spawn({
      source: 'local list host.send(function() end) while true do list = { list } end',
      limits,
    });
    const kept = await firstValueFrom(script.messages$);
    while (runtimeOf(kernel).core.scheduler.owedByHost === 0) await nextTurn();
    kernel.dispose();
    expect((await failureOf(kept())).message).toBe('the kernel was disposed');
    expect(kernel.stats().processes).toBe(0);
  });
});

describe('what a script makes the host keep is charged:', () => {
  const limits = { memory: 1 << 20 };

  test('the calls that it queues', async () => {
    let fired = 0;
    const fire = (callback) => void callback(fired++);
    const lua = await load('function run() while true do fire(print) end end', { limits, globals: { fire } });
    expect((await failureOf(lua.call('run'))).message).toContain(
      'memory limit of 1 MiB exceeded, mostly by queued calls',
    );
    expect(fired).toBeLessThan(500);
  });

  test('a message that nobody listens for, before it is made', async () => {
    const source = 'local text, t = ("x"):rep(20000), {} for i = 1, 99 do t[i] = text end pcall(host.send, t)';
    const script = testKernel().spawn({ source, limits: { memory: 1 << 20 } });
    await script.exited;
    expect((await finish(script)).messages).toEqual([]);
  });

  test.each([50000, 200000])('the copy of an error of %d parts, though it may be refused', async (parts) => {
    let rounds = 0;
    const lua = await load(
      `local t = {} for i = 1, ${parts} do t[i] = i end
      function run() while true do pcall(each, function() error(t) end) end end`,
      { globals: { each: (callback) => callback.sync(rounds++) } },
    );
    expect((await failureOf(lua.within({ instructions: 3e5 }).call('run'))).reason).toBe('instructions');
    expect(rounds).toBeLessThanOrEqual(3);
  });
});

describe('a wide value', () => {
  const WIDE = `local t = { text = ("é€😀"):rep(100000), bytes = ("é"):rep(200000) .. "\\255", list = {}, calls = {} }
    for i = 1, 5000 do t.list[i] = { ("é"):rep(40) .. i } t["k" .. i] = i end
    for i = 1, 1000 do t.calls[i] = function() return i end end`;

  async function expectWhole({ text, bytes, list, calls, k5000 }) {
    expect(text === 'é€😀'.repeat(100000)).toBe(true);
    expect([bytes.length, bytes.at(-1), k5000]).toEqual([400001, 255, 5000]);
    expect(list).toEqual(Array.from({ length: 5000 }, (_, at) => ['é'.repeat(40) + (at + 1)]));
    if (calls) expect([await calls[0](), await calls[300](), await calls[999]()]).toEqual([1, 301, 1000]);
  }

  test('crosses whole as a result, an argument, a message and an error, and is replayed', async () => {
    const kernel = record();
    const taken = [];
    const lua = await load(
      `${WIDE} function result() return t end function others() take(t) host.send(t) t.calls = nil error(t) end`,
      { globals: { take: (value) => void taken.push(value) } },
      kernel,
    );
    await expectWhole(await lua.call('result'));
    await expectWhole((await failureOf(lua.call('others'))).value);
    await expectWhole(taken[0]);
    await expectWhole(await firstValueFrom(lua.messages$));
    kernel.dispose();
    expect((await replay(kernel.trace())).scripts[0].messages[0].list).toHaveLength(5000);
  });

  test('takes the same slices whether its strings come as text or, from a call that was held back, as bytes', () => {
    const slicesFor = (text) => {
      const table = new GuestTable(
        [],
        Array.from({ length: 5000 }, (_, at) => [text(`k${at}`), text('item')]),
      );
      return [...new Exporter({ maps: true }).convert(table)].length;
    };
    expect(slicesFor(String)).toBeGreaterThan(5);
    expect(slicesFor((text) => new TextEncoder().encode(text))).toBe(slicesFor(String));
  });

  test('is converted in slices, from a copy that other threads cannot change', async () => {
    const { messages } = await finish(
      testKernel().spawn({
        source: `local zx, t, turns, is_sending = require "zx", {}, 0, false
          for i = 1, 40000 do t[i] = 0 end
          zx.thread.spawn(function()
            while true do
              if is_sending then turns = turns + 1 t[40000] = turns end
              zx.sleep(0)
            end
          end)
          is_sending = true host.send(t) host.send(turns) os.exit()`,
      }),
    );
    expect(messages[0].at(-1)).toBe(0);
    expect(messages[1]).toBeGreaterThan(10);
  });

  test('is not charged twice, but a second at the same time is', async () => {
    const source = `local zx, row, t = require "zx", {}, {}
      for i = 1, 300 do row[i] = i t[i] = row end
      for _ = 2, ... do zx.thread.spawn(host.send, t) end
      host.send(t)`;
    const ending = (threads) => finish(testKernel().spawn({ source, args: [threads], limits: { memory: 2 << 20 } }));
    expect((await ending(1)).reason).toBe('exited');
    expect((await ending(8)).reason).toBe('memory');
  });

  test('that is refused keeps none of the functions that it had yet to lend', async () => {
    const source = `local t = {} for i = 1, 300 do t[i] = function() return i end end
      for _ = 1, 100 do
        local body = ("x"):rep(100000)
        t[301], t[302] = function() return body end, coroutine.running()
        assert(not pcall(host.send, t))
      end`;
    expect((await finish(testKernel().spawn({ source, limits: { memory: 4 << 20 } }))).reason).toBe('exited');
  });

  test('has its functions charged before they are all made', async () => {
    const kernel = testKernel();
    let most = 0;
    const limits = { memory: 8 << 20 };
    const script = kernel.spawn({
      source: 'local t = {} for i = 1, 40000 do t[i] = function() return i end end take(t)',
      globals: { take: () => expect.unreachable() },
      limits,
    });
    kernel.events$.subscribe(() => {
      most = Math.max(most, script.stats().memory);
    });
    expect((await script.exited).reason).toBe('memory');
    expect(most).toBeLessThan(3 * limits.memory);
  });
});

describe('of the host', () => {
  function Bare() {
    this.token = 'secret';
  }
  Bare.prototype = Object.create(null);
  const extending = (base, ...args) => {
    class Listed extends base {
      token = 'secret';
    }
    return [base.name, Listed, () => new Listed(...args)];
  };

  test.each([
    ['nothing', Bare, () => new Bare()],
    ...[[Array, 1, 2], [Promise, () => {}], [Map], [Date], [Uint8Array, 2], [Function], [Error, 'secret']].map((each) =>
      extending(...each),
    ),
  ])('an instance of a listed class that extends %s shows no more than is listed', async (_, listed, make) => {
    const kernel = record();
    const seen = await kernel.evaluate(
      `local seen = {}
      for _, value in ipairs { make(), constant, nested.list[1], ... } do seen[#seen + 1] = type(value) .. tostring(value.token) end
      return seen`,
      { globals: { make, constant: make(), nested: { list: [make()] } }, args: [make()], classes: [{ class: listed }] },
    );
    expect(seen).toEqual(Array(4).fill('userdatanil'));
    kernel.dispose();
    expect(kernel.trace()).not.toContain('secret');
    await replay(kernel.trace());
  });

  test.each([
    [{ status: 401, token: 'secret' }, 'the host function failed'],
    [{ message: 'refused', token: 'secret' }, 'refused'],
    [{ message: ['secret'] }, 'the host function failed'],
    [['secret'], 'the host function failed'],
    [() => 'secret', 'the host function failed'],
    ['refused', 'refused'],
    [404, '404'],
  ])('only the message of %o reaches Lua', async (thrown, message) => {
    const fail = () => {
      throw thrown;
    };
    const seen = await testKernel().evaluate('return { select(2, pcall(fail)), (select(2, pcall(reject))) }', {
      globals: { fail, reject: async () => fail() },
    });
    expect(seen).toEqual([`script:1: fail: ${message}`, `script:1: reject: ${message}`]);
  });
});

describe('a signal', () => {
  async function signalled(handler = '') {
    const job = testKernel().createJob();
    const target = await load(
      `local zx, seen = require "zx", 0
      require("userland").on_signal("usr1", function() ${handler} seen = seen + 1 end)
      function wait() host.send() host.receive() end
      function count() zx.sleep(100) return seen end`,
      {},
      job,
    );
    const sender = await load('function send(pid) require("userland").signal(pid, "usr1") end', {}, job);
    return { target, send: () => sender.callSync('send', target.pid) };
  }

  test.each([
    ['before its handler begins', '', 0],
    ['while its handler waits', 'zx.sleep(1)', 1],
  ])('is handled though the call that it interrupts is aborted %s', async (_, handler, turns) => {
    const { target, send } = await signalled(handler);
    for (let round = 1; round <= 4; round++) {
      const stop = new AbortController();
      const calls = [1, 2, 3].map(() => failureOf(target.within({ signal: stop.signal }).call('wait')));
      for (const _ of calls) await firstValueFrom(target.messages$);
      send();
      if (turns > 0) await nextTurn();
      stop.abort();
      await Promise.all(calls);
      expect(await target.call('count')).toBe(round);
    }
  });

  test('that is pending when a handler is ended for its work is handled next', async () => {
    const { target, send } = await signalled('if not spun then spun = true while true do end end');
    const call = failureOf(target.within({ instructions: 1e5 }).call('wait'));
    await firstValueFrom(target.messages$);
    send();
    send();
    expect((await call).reason).toBe('instructions');
    expect(await target.call('count')).toBe(1);
  });
});
