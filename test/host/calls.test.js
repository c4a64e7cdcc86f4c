import { LuaError } from 'orrery-kernel';
import { describe, expect, test } from 'vitest';
import { LATER_RELEASES, laterEngine, record, replay } from '../check/support.js';
import { finish, NOTHING_LEFT, testKernel } from '../support/kernel.js';

const ZX = 'local zx = require "zx" ';
const load = (source, options) => testKernel().load({ name: 'a.lua', source: ZX + source, ...options });

async function failure(action) {
  const error = await (async () => action())().then(expect.unreachable, (thrown) => thrown);
  expect(error).toBeInstanceOf(LuaError);
  return error;
}

describe('evaluate', () => {
  test('gives the first result, and leaves nothing behind', async () => {
    const kernel = testKernel();
    expect(
      await kernel.evaluate('print "unread" return { n = 6 * ... + x }, 2', { args: [7], globals: { x: 1 } }),
    ).toEqual({ n: 43 });
    expect(await kernel.evaluate('')).toBeUndefined();
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  });

  test.each([
    ['x x', {}, { reason: 'error', file: 'script', line: 1 }],
    ['while true do end', { budget: { instructions: 1e5 } }, { reason: 'instructions' }],
    [
      'while true do end',
      { limits: { cpu: 0.05 } },
      { reason: 'timeout', message: 'script:1: timeout: CPU limit of 0.05 s exceeded' },
    ],
    ['local s = "x" while true do s = s .. s end', { limits: { memory: 1 << 20 } }, { reason: 'memory' }],
    ['os.exit(3)', {}, { reason: 'exited', message: 'the script has exited with status 3' }],
  ])('of %s fails', async (source, options, expected) => {
    const kernel = testKernel();
    expect(await failure(() => kernel.evaluate(source, options))).toMatchObject(expected);
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  });
});

describe('a name', () => {
  test("is found in the chunk's table, then in the globals, and may be dotted", async () => {
    const lua = await load(`function both() return "global" end function only() return "only" end
      setmetatable(_G, { __index = function() error "strict" end })
      return setmetatable({ both = function() return "own" end, n = 1 }, { __index = { deep = { er = tostring } } })`);
    expect([lua.callSync('both'), await lua.call('only'), lua.callSync('deep.er', 5)]).toEqual(['own', 'only', '5']);
    expect(['both', 'math.floor', 'n', 'n.x', 'none', ''].map(lua.has)).toEqual([
      true,
      true,
      false,
      false,
      false,
      false,
    ]);
    expect(await failure(() => lua.call('none'))).toMatchObject({
      reason: 'missing',
      message: "there is no function 'none'",
    });
  });

  test('means the new function after a reload, unless that does not compile', async () => {
    const lua = await load('count = 0 return { step = function() count = count + 1 return count end }');
    lua.callSync('step');
    expect(await failure(() => lua.reload({ source: '\nreturn {' }))).toMatchObject({ file: 'a.lua', line: 2 });
    expect(lua.callSync('step')).toBe(2);
    await lua.reload({ source: 'function step() return -count end' });
    expect(lua.callSync('step')).toBe(-2);
  });

  test('may come from a file of a job that several instances share', async () => {
    const job = testKernel().createJob({ files: { '/a.lua': 'n = ... function get() return n end' } });
    const [one, two] = await Promise.all([1, 2].map((n) => job.load({ path: '/a.lua', args: [n] })));
    one.kill();
    expect(two.callSync('get')).toBe(2);
    expect(await failure(() => job.load({ path: '/b.lua' }))).toMatchObject({
      message: 'cannot open /b.lua: No such file or directory',
    });
  });
});

describe('calls', () => {
  const LOGGING = `local log = {}
    function work(name, pause)
      log[#log + 1] = name
      for _ = 1, 50000 do end
      tick()
      if pause then zx.sleep(pause) end
      for _ = 1, 50000 do end
      log[#log + 1] = name:upper()
      return table.concat(log)
    end`;
  const logging = () => load(LOGGING, { globals: { tick() {} } });

  test('start in order, and interleave only where one waits', async () => {
    const lua = await logging();
    const logs = await Promise.all([
      lua.call('work', 'a', 1e-9),
      lua.call('work', 'b'),
      lua.call('work', 'c', 1),
      lua.call('work', 'd'),
    ]);
    expect(logs[2]).toBe('abBAcdDC');
  });

  test('that are synchronous come after those made before', async () => {
    const lua = await logging();
    const first = lua.call('work', 'a');
    expect([lua.callSync('work', 'b'), await first]).toEqual(['aAbB', 'aA']);
  });

  test('wait for a thread when the job has no more', async () => {
    const lua = await load('function nap(n) zx.sleep(1) return n end', { limits: { threads: 3 } });
    const numbers = Array.from({ length: 10 }, (_, n) => n);
    expect(await Promise.all(numbers.map((n) => lua.call('nap', n)))).toEqual(numbers);
  });

  test('may come from a host function or a listener, up to a depth', async () => {
    const globals = { down: (n) => lua.callSync('count', n), later: (n) => lua.call('count', n) };
    const lua = await load(
      'function count(n) return n == 0 and 0 or 1 + down(n - 1) end function far() host.send(3) return later(2) end',
      { globals },
    );
    const heard = [];
    lua.messages$.subscribe((n) => heard.push(lua.has('count') && n));
    expect([lua.callSync('count', 20), await lua.call('far'), heard]).toEqual([20, 2, [3]]);
    expect((await failure(() => lua.callSync('count', 500))).message).toContain('inside 100 other synchronous calls');
  });

  test('run on a thread actor that has their name', async () => {
    const kernel = testKernel();
    const lua = await kernel.load({ source: 'function price() error "no" end' });
    const seen = [];
    kernel.events$.subscribe(({ type, by }) => seen.push([type, by]));
    await failure(() => lua.call('price'));
    expect(seen.map(([type]) => type)).toEqual(['message', 'receipt', 'call']);
    await lua.reload({ source: 'function price() return require("zx").thread.self():name() end' });
    expect(lua.callSync('price')).toBe('price');
  });
});

describe('a call ends alone, uncatchably,', () => {
  const STUBBORN = `function spin() while true do pcall(function() while true do end end) end end
    function wait() while true do pcall(zx.sleep) end end
    function quit() zx.thread.spawn(zx.sleep) zx.thread.self():kill() end
    function fine() return "fine" end`;

  test.each([
    ['at its instructions', (lua) => lua.within({ instructions: 1e5 }).call('spin'), 'instructions'],
    ['at its CPU time', (lua) => lua.within({ cpu: 0.01 }).callSync('spin'), 'timeout'],
    ['at its time, running', (lua) => lua.within({ seconds: 0.02 }).callSync('spin'), 'timeout'],
    ['at its time, waiting', (lua) => lua.within({ seconds: 100 }).call('wait'), 'timeout'],
    [
      'at the budget that a synchronous one always has',
      (lua) => lua.within({ instructions: Infinity }).callSync('spin'),
      'instructions',
    ],
    ['when a synchronous one would wait', (lua) => lua.callSync('wait'), 'blocked'],
    ['when its thread is killed', (lua) => lua.call('quit'), 'killed'],
    ['when it was aborted before', (lua) => lua.within({ signal: AbortSignal.abort() }).call('fine'), 'aborted'],
  ])('%s', async (_, call, reason) => {
    const lua = await load(STUBBORN);
    expect((await failure(() => call(lua))).reason).toBe(reason);
    expect([lua.callSync('fine'), await lua.call('fine')]).toEqual(['fine', 'fine']);
  });

  test('when it is aborted, whether or not it has begun', async () => {
    const lua = await load(STUBBORN);
    const controller = new AbortController();
    const calls = [1, 2].map(() => failure(() => lua.within({ signal: controller.signal }).call('spin')));
    expect((await failure(() => lua.callSync('fine'))).reason).toBe('blocked');
    controller.abort('enough');
    expect(await Promise.all(calls)).toMatchObject([
      { reason: 'aborted', cause: 'enough', line: 1 },
      { reason: 'aborted' },
    ]);
    expect(lua.callSync('fine')).toBe('fine');
  });

  test("and no other job's load spends its budget", async () => {
    const kernel = testKernel();
    kernel.spawn({ source: 'while true do end' });
    const lua = await kernel.load({
      source: 'function f() for _ = 1, 90000 do end return 1 end',
      budget: { cpu: 0.015 },
    });
    expect(await Promise.all([lua.call('f'), lua.call('f')])).toEqual([1, 1]);
  });
});

describe('an error', () => {
  test('has its place, its traceback and a copy of its value', async () => {
    const lua = await load('\nfunction text() error "no" end\nfunction object() error { code = 7, fix = print } end');
    expect(await failure(() => lua.call('text'))).toMatchObject({
      reason: 'error',
      message: 'a.lua:2: no',
      file: 'a.lua',
      line: 2,
      value: 'a.lua:2: no',
      traceback: expect.stringContaining("a.lua:2: in function 'text'"),
    });
    expect(await failure(() => lua.call('object'))).toMatchObject({ line: 3, value: { code: 7 } });
  });

  test("has the host's own as its cause only if that went through", async () => {
    const mine = new RangeError('mine');
    const lua = await load('function pass() fail() end function other() pcall(fail) error "own" end', {
      globals: { fail: () => Promise.reject(mine) },
    });
    expect((await failure(() => lua.call('pass'))).cause).toBe(mine);
    expect((await failure(() => lua.call('other'))).cause).toBeUndefined();
  });

  test('of a conversion names the call, the argument and the path', async () => {
    const lua = await load(
      'function out() return { a = { 1, coroutine.running() } } end function up() take(1, { x = io.stdout }) end',
      { globals: { take() {} } },
    );
    expect(() => lua.callSync('out', 1, { items: [{ 'a b': Symbol() }] })).toThrow(
      'out: argument #2: cannot pass a symbol to Lua, at items[0]["a b"]',
    );
    expect((await failure(() => lua.call('out'))).message).toContain(
      'out: the result: cannot copy a coroutine, at a[2]',
    );
    expect((await failure(() => lua.call('up'))).message).toBe(
      'a.lua:1: take: argument #2: cannot pass a handle (file) to the host, at x',
    );
  });

  test('answers every call that is under way when the job ends', async () => {
    const lua = await load(
      'function wait() zx.sleep() end function hog() local s = "x" while true do s = s .. s end end',
      { limits: { memory: 1 << 20 } },
    );
    const errors = await Promise.all(['wait', 'hog', 'wait'].map((name) => failure(() => lua.call(name))));
    expect([...errors, await failure(() => lua.callSync('wait'))].map(({ reason }) => reason)).toEqual(
      Array(4).fill('memory'),
    );
    expect(lua.has('wait')).toBe(false);
  });
});

describe('a Lua function', () => {
  test('is the same one each time, in both directions', async () => {
    const lua = await load(
      'local function double(n) return 2 * n end function get() return { double, double } end function is(f) return f == double end',
    );
    const [[one, two], [three]] = [lua.callSync('get'), await lua.call('get')];
    expect([one === two, one === three, await one(2), one.sync(3), lua.callSync('is', one)]).toEqual([
      true,
      true,
      4,
      6,
      true,
    ]);
    const pending = one(5);
    one.release();
    expect([await pending, (await failure(() => one(1))).reason, lua.callSync('get')[0].sync(1)]).toEqual([
      10,
      'missing',
      2,
    ]);
  });

  test('of a plain script can be called while that lives, and cannot go to another', async () => {
    const kernel = testKernel();
    const script = kernel.spawn({
      source: `${ZX} local done = zx.event.create() host.send(function() done:signal(0, zx.signals.SIGNALED) end) done:wait(zx.signals.SIGNALED)`,
    });
    const finished = await new Promise((resolve) => script.messages$.subscribe(resolve));
    const other = await kernel.load({ source: '' });
    expect(() => other.callSync('print', finished)).toThrow("is another script's");
    finished.sync();
    expect((await script.exited).reason).toBe('exited');
    expect((await failure(finished)).reason).toBe('exited');
  });

  test('is charged to its job until it is released', async () => {
    const source = 'function make() local text = ("x"):rep(100000) return function() return #text end end';
    const [kept, released] = await Promise.all([1, 2].map(() => load(source, { limits: { memory: 2 << 20 } })));
    for (let count = 0; count < 100; count++) released.callSync('make').release();
    const hoard = [];
    expect((await failure(() => Array.from({ length: 100 }, () => hoard.push(kept.callSync('make'))))).reason).toBe(
      'memory',
    );
  });
});

describe('an object', () => {
  class Entity {
    hp = 3;
    name = '';
    secret = 'hidden';
    hurt(points) {
      this.hp -= points;
      return this;
    }
  }
  class Boss extends Entity {}
  class Door {
    open() {}
  }
  const classes = [
    { class: Entity, methods: ['hurt'], get: ['hp'], set: ['name'] },
    { class: Door, methods: ['open'] },
  ];

  test('has the listed members, and keeps its identity both ways', async () => {
    const boss = new Boss();
    const lua = await load(
      'function use(e) e.name = "big" return { e:hurt(1) == e, e == first, e.hp, tostring(e), e } end',
      { classes, globals: { first: boss } },
    );
    const result = lua.callSync('use', boss);
    expect([...result.slice(0, 4), result[4] === boss, boss.name]).toEqual([true, true, 2, 'Entity', true, 'big']);
  });

  test('shows nothing else', async () => {
    const lua = await load(
      `function probe(e, door)
      local function fails(f) return not pcall(f) end
      for _, key in ipairs { "secret", "name", "constructor", "__proto__", "toString", "open", 1 } do assert(e[key] == nil) end
      return { fails(function() e.hp = 9 end), fails(function() e.__proto__ = {} end), fails(function() e.hurt(door, 1) end),
        fails(function() e.hurt(io.stdout, 1) end), fails(function() e.hurt(1) end), type(debug.getmetatable(e)) ~= "table" }
    end`,
      { classes },
    );
    expect(lua.callSync('probe', new Entity(), new Door())).toEqual(Array(6).fill(true));
    expect(() => lua.callSync('probe', new (class Other {})())).toThrow('cannot pass an instance of Other to Lua');
  });

  test('is of no use once it has been revoked', async () => {
    const entity = new Entity();
    const lua = await load('function hp(e) kept = e or kept return kept.hp end', { classes });
    lua.callSync('hp', entity);
    lua.revoke(entity);
    expect((await failure(() => lua.call('hp'))).message).toBe('a.lua:1: Entity.hp: the object has been revoked');
    expect(lua.callSync('hp', entity)).toBe(3);
  });

  test('leaks nothing, and nor do calls, callbacks and overruns', async () => {
    const kernel = testKernel();
    const source =
      'function use(e) each(function() return e.hp end) end function spin() while true do end end function clean() collectgarbage() collectgarbage() end';
    const each = (callback) => void [callback.sync(), callback.release()];
    const lua = await kernel.load({ source, classes, globals: { each }, limits: { memory: 1 << 20 } });
    const brief = lua.within({ instructions: 500, seconds: 100 });
    const afterMore = (count) => {
      for (let done = 0; done < count; done++) {
        lua.callSync('use', new Entity());
        expect(() => brief.callSync('spin')).toThrow(LuaError);
      }
      lua.callSync('clean');
      return kernel.stats();
    };
    const [{ memory, objects, waits, timers }, later] = [afterMore(300), afterMore(3000)];
    expect(later).toMatchObject({ objects, waits, timers });
    expect(later.memory).toBeLessThan(memory + 100_000);
  });

  test('is recorded and replayed, with calls, callbacks, budgets and aborts', async () => {
    const kernel = record();
    const lua = await kernel.load({
      source: `${ZX} function use(e, n) print(e:hurt(n).hp, first.hp, again(function() return n end), when) zx.sleep(n) print "up" end
        function spin() print "in" while true do end end`,
      classes,
      globals: { first: new Entity(), when: new Date(5000), again: (callback) => callback.sync() },
      budget: { instructions: 50_000 },
    });
    const ending = finish(lua);
    await Promise.allSettled([lua.call('use', new Boss(), 2), lua.call('spin'), lua.call('use', new Entity(), 1)]);
    await failure(() => lua.callSync('use', new Entity(), 3));
    lua.kill();
    const { stdout } = await ending;
    expect(stdout).toBe('1\t3\t2\t5\nin\n2\t3\t1\t5\nup\nup\n0\t3\t3\t5\n');
    for (const engine of [undefined, ...LATER_RELEASES.map((release) => laterEngine(...release))]) {
      expect(await replay(kernel.trace(), engine && { engine })).toMatchObject({ stdout, reason: 'killed' });
    }
  });
});

describe('data', () => {
  const echo = async (value, options) => (await load('function echo(v) return v end', options)).callSync('echo', value);

  test.each([
    [
      { a: {}, b: [] },
      { a: {}, b: [] },
    ],
    [
      [2n ** 63n - 1n, -(2n ** 63n), 5n, 2 ** 60],
      [2n ** 63n - 1n, -(2n ** 63n), 5, 2 ** 60],
    ],
    [new Date(1500), 1.5],
    [
      new Map([
        ['a', 1],
        [7, null],
      ]),
      { a: 1, 7: null },
    ],
  ])('%o comes back as %o', async (value, expected) => {
    expect(await echo(value)).toEqual(expected);
  });

  test('follows the options of its job', async () => {
    const map = new Map([
      [true, 1],
      [2, { a: 1 }],
    ]);
    expect(await echo([map, { gone: null, kept: 1 }], { values: { maps: true, null: 'nil' } })).toEqual([
      map,
      { kept: 1 },
    ]);
  });

  test("has host.null for a null among a module's constants, and a float for a huge number", async () => {
    const modules = { m: { none: null, huge: 2 ** 60 } };
    expect(
      await testKernel().evaluate('local m = require "m" return { m.none == host.null, math.type(m.huge) }', {
        modules,
      }),
    ).toEqual([true, 'float']);
  });

  test('shows in the message when a table is raised, but not when the host throws an object', async () => {
    const fails = (source) =>
      testKernel().spawn({ source, globals: { get: () => Promise.reject({ status: 404 }) } }).exited;
    expect((await fails('error { message = "boom", 1 }')).message).toContain('\n{1, message = "boom"}\n');
    expect((await fails('get()')).message).toContain('get: the host function failed\n');
  });
});

describe('back-pressure', () => {
  test('lets a host send any amount to a slow script', async () => {
    const source = `${ZX} local sum = 0 for _ = 1, 5000 do sum = sum + host.receive().n zx.sleep(0.001) end return sum // 5000`;
    const script = testKernel().spawn({ source, limits: { memory: 1 << 20 } });
    let waits = 0;
    for (let n = 0; n < 5000; n++) if (!script.send({ n: 7 })) await script.drained().then(() => waits++);
    expect([(await script.exited).code, waits > 5, script.send(1)]).toEqual([7, true, false]);
  });

  test('makes a script wait for the reader of its output', async () => {
    const script = testKernel().spawn({
      source: 'for i = 1, 400 do io.write(("x"):rep(10000)) end',
      limits: { memory: 1 << 20 },
    });
    const sizes = [];
    for await (const text of script.read()) {
      sizes.push(text.length);
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    expect(sizes.reduce((sum, size) => sum + size)).toBe(4e6);
    expect(Math.max(...sizes)).toBeLessThan(1e6);
  });

  test('is missed in the ending of a script that is flooded', async () => {
    const script = testKernel().spawn({ source: `${ZX} zx.sleep(1)`, limits: { memory: 1 << 20 } });
    for (let n = 0; n < 200; n++) script.send('x'.repeat(10_000));
    expect((await script.exited).message).toContain('memory limit of 1 MiB exceeded, mostly by unread messages');
  });
});

describe('system modules', () => {
  test('are only those that the job lists', async () => {
    const source = `local found = {}
      for _, name in ipairs { "json", "orrery.json", "zx", "orrery.zx", "host", "process" } do found[#found + 1] = pcall(require, name) end
      return { found, host == nil, os.time() > 0, io.tmpfile():write "x" ~= nil }`;
    expect(await testKernel().evaluate(source, { libraries: ['json'] })).toEqual([
      [true, true, false, false, false, false],
      true,
      true,
      true,
    ]);
  });

  test("yield to the program's own files if they are new, and otherwise say which file they hide", async () => {
    const kernel = testKernel();
    const warnings = [];
    kernel.events$.subscribe(({ type, message }) => type === 'warning' && warnings.push(message));
    const files = { '/json.lua': 'return "mine"', '/lib/thread.lua': 'return "mine"' };
    const source =
      'return { (require "json"), type(require "orrery.json"), require "thread" == require "orrery.thread" }';
    expect(await kernel.evaluate(source, { files })).toEqual(['mine', 'table', true]);
    expect(warnings).toEqual([`require "thread" gives the system's module, not /lib/thread.lua: rename the file`]);
  });
});

test('kernels, jobs and scripts can be disposed of', async () => {
  const kernel = testKernel();
  const job = kernel.createJob();
  const scripts = [
    await kernel.load({ source: '' }),
    await job.load({ source: '' }),
    kernel.spawn({ source: 'host.receive()' }),
  ];
  for (const [at, owner] of [scripts[0], job, kernel].entries()) {
    owner[Symbol.dispose]();
    expect((await scripts[at].exited).reason).toBe('killed');
  }
});

describe('signal handlers', () => {
  const budget = { instructions: 1e5 };
  const handling = (body) =>
    `local thread, hits = require "thread", 0
    thread.handleSignal(2, function() hits = hits + 1 ${body} end)
    function poke() thread.signal(thread.current(), 2) zx.sleep(1) return hits end`;

  test('a call keeps its budget while the idle thread is in one', async () => {
    const source = `${handling('host.send() host.receive()')}
      local pid = thread.current()
      zx.thread.spawn(function() zx.sleep(1) thread.signal(pid, 2) end)
      function spin() for _ = 1, 1e6 do end end`;
    const instance = await load(source, { budget });
    await new Promise((resolve) => instance.messages$.subscribe(resolve));
    expect((await failure(() => instance.call('spin'))).reason).toBe('instructions');
  });

  test('they go on after one has been ended with its call', async () => {
    const instance = await load(handling('while hits == 1 do end'), { budget });
    expect((await failure(() => instance.call('poke'))).reason).toBe('instructions');
    expect(await instance.call('poke')).toBe(2);
  });
});
