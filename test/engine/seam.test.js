import { describe, expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { GuestObject, GuestTable, WholeFloat } from '../../runtime/kernel/values.js';
import { onlyFengari } from '../support/engine.js';
import { runawayPrograms } from '../support/runaway-programs.js';
import { createFakeKernel, runOnEngine } from './fake-kernel.js';

const bytes = (text) => new TextEncoder().encode(text);
const block = () => undefined;

/** Touches each kind of instruction that can be interrupted. */
const MIXED = `
  local mt = { __add = function(a, b) return a[1] + b end, __lt = function(a, b) return a[1] < b[1] end,
    __le = function(a, b) return a[1] <= b[1] end, __concat = function() return "joined" end, __index = function(_, key) return key end, __call = select }
  local one, two = setmetatable({ 1 }, mt), setmetatable({ 2 }, mt)
  local list, closures = {}, {}
  for i = 1, 50 do list[i] = (i * 37) % 50 closures[i] = function() return i end end
  table.sort(list, function(a, b) return a > b end)
  local generate = coroutine.wrap(function(...) for _, v in ipairs({ ... }) do coroutine.yield(v, closures[v]()) end end)
  print(one + 2, one <= two, one >= two, "a" .. one .. "b", one.key, list[1], generate(table.unpack(list, 1, 3)))
  print(select("#", generate()), xpcall(load("error('x', 0)"), string.upper))
  print(#(("x"):rep(70000) .. "y" .. ("z"):rep(70000)))`;
const MIXED_OUTPUT = '3\ttrue\tfalse\tajoined\tkey\t49\t49\t49\n2\tfalse\tX\n140001\n';

describe('slices', () => {
  test.each([1, 2, 7, 10_000, Infinity])('of %d instructions change no result', (instructions) => {
    expect(runOnEngine(MIXED, { instructions })).toMatchObject({ kind: 'returned', output: MIXED_OUTPUT });
  });

  test('a collection between any two instructions changes no result', () => {
    const kernel = createFakeKernel();
    const result = kernel.finish(kernel.start(MIXED), { instructions: 1, onSlice: kernel.collect });
    expect(result).toMatchObject({ kind: 'returned', output: MIXED_OUTPUT });
  });

  test('of fibers that share a coroutine hand each of its values to one of them', () => {
    const kernel = createFakeKernel();
    kernel.finish(
      kernel.start(`taken = {} co = coroutine.create(function() for i = 1, 300 do coroutine.yield(i, -i) end end)`),
    );
    const source = `while coroutine.status(co) ~= "dead" do
      local ok, up, down = coroutine.resume(co)
      if ok and up then assert(up == -down and not taken[up]) taken[up] = true end
    end`;
    const fibers = [kernel.start(source), kernel.start(source)];
    let stops = ['preempted'];
    for (let turn = 0; stops.includes('preempted'); turn++) {
      stops = fibers.map((fiber, index) => fiber.run({ instructions: index ? 50 : 1 + (turn % 7) }).kind);
    }
    expect(stops).toEqual(['returned', 'returned']);
    expect(kernel.finish(kernel.start('print(#taken)')).output).toBe('300\n');
  });

  test('and a collection may fall anywhere in the passing of very many values', () => {
    const kernel = createFakeKernel();
    const fiber = kernel.start(`local t = {} for i = 1, 3000 do t[i] = i end
      local echo = coroutine.wrap(function(...) return coroutine.yield(...) end)
      local first, second = { 0, echo(table.unpack(t)) }, { echo(table.unpack(t)) }
      print(#first, first[3001], table.concat(second) == table.concat(t))`);
    expect(kernel.finish(fiber, { instructions: 500, onSlice: kernel.collect }).output).toBe('3001\t3000\ttrue\n');
  });

  onlyFengari(test)('count the same in a fresh engine as in one that has run before', () => {
    const engine = createVmEngine();
    const [first, second] = [1, 2].map(() => runOnEngine(MIXED, { engine }).used);
    expect(second).toBe(first);
  });

  const spinners = Object.entries(runawayPrograms).filter(([, { reason }]) => reason === 'instructions');
  // One instruction may move a whole stack of values, or hash or scan a whole string or table, and counts as such.
  const INDIVISIBLE = /varargs|unpacks|cleared|keys|numerals|comparisons|tracebacks|collections/;

  onlyFengari(test).each(spinners.filter(([name]) => !INDIVISIBLE.test(name)))(
    'are not overrun by %s',
    (_name, { source }) => {
      const { kind, longest } = runOnEngine(source, { limit: 1e6 });
      expect(kind).toBe('preempted');
      expect(longest).toBeLessThan(20_000);
    },
  );

  test.each([1, 3, 1e6])('of %d by lines stop once wherever a line hook would be called', (instructions) => {
    const fiber = createFakeKernel().start('local function f()\n  return 1\nend\nfor _ = 1, 2 do\n  f()\nend\nprint()');
    const lines = [];
    for (let stop = { kind: 'preempted' }; stop.kind === 'preempted'; ) {
      stop = fiber.run({ instructions, lines: true });
      if (stop.line) lines.push(fiber.position().line);
    }
    expect(lines).toEqual([3, 4, 5, 2, 4, 5, 2, 4, 7]);
  });
});

describe('syscalls', () => {
  test('get copies of their arguments', () => {
    const seen = [];
    const look = (args) => {
      for (let index = 0; index < args.count; index++) seen.push([args.type(index), args.copy(index)]);
      return [];
    };
    runOnEngine('sys.look(nil, true, 1, 2.0, 0.5, "é", { 1, 2, nil, 4, key = {} })', { syscalls: { look } });
    const table = new GuestTable(
      [1, 2],
      [
        [4, 4],
        [bytes('key'), new GuestTable([], [])],
      ],
    );
    expect(seen).toEqual([
      ['nil', undefined],
      ['boolean', true],
      ['number', 1],
      ['number', new WholeFloat(2)],
      ['number', 0.5],
      ['string', bytes('é')],
      ['table', table],
    ]);
  });

  test.each([
    ['{ print }', 'cannot copy a function'],
    ['coroutine.running()', 'cannot copy a coroutine'],
    ['(function() local t = {} t[t] = 1 return t end)()', 'cannot copy a value with a cycle'],
    [
      '(function() local t for _ = 1, 65 do t = { t } end return t end)()',
      'cannot copy a value that is too deep (over 64 levels)',
    ],
    [
      '(function() local t for _ = 1, 60 do t = { t, t } end return t end)()',
      'cannot copy a value that is too large (over 100000 parts)',
    ],
    ['("x"):rep(17 << 20)', 'cannot copy a value that is too large (over 16777216 bytes)'],
  ])('cannot copy %s', (value, message) => {
    const copy = (args) => {
      expect(() => args.copy(0)).toThrow(message);
      return ['refused'];
    };
    expect(runOnEngine(`print(sys.copy(${value}))`, { syscalls: { copy } }).output).toBe('refused\n');
  });

  test('give back values of every kind', () => {
    const give = () => [
      1,
      2 ** 70,
      new WholeFloat(3),
      4n,
      -0,
      'é',
      Buffer.from('ab'),
      [5],
      { key: 6 },
      new GuestObject('thing', 7),
    ];
    const libraries = { 'class/thing': 'local vm = ... return { __index = { identify = vm.identify } }' };
    const source =
      'local r = { sys.give() } print(r[1], r[2], r[3], r[4], r[5], #r[6], r[7], r[8][1], r[9].key, r[10]:identify())';
    expect(runOnEngine(source, { syscalls: { give }, libraries }).output).toBe(
      '1\t1.1805916207174e+21\t3.0\t4\t-0.0\t2\tab\t5\t6\tthing\t7\n',
    );
  });

  test('raise as C functions do, whether or not they have blocked', () => {
    const refusal = { raise: 'string expected, got table', argument: 1 };
    const kernel = createFakeKernel({ syscalls: { now: () => refusal, later: block } });
    const fiber = kernel.start('print(pcall(function() sys.now(1, {}) end))\nsys:later({})');
    expect(kernel.finish(fiber).output).toBe(
      "false\tmain.lua:1: bad argument #2 to 'now' (string expected, got table)\n",
    );
    expect(kernel.finish(fiber, { reply: refusal }).message).toBe(
      "main.lua:2: bad argument #1 to 'later' (string expected, got table)",
    );
  });

  onlyFengari(test)('count the same whether or not they block', () => {
    const source = 'for _ = 1, 3 do sys.ask() end';
    const kernel = createFakeKernel({ syscalls: { ask: block } });
    const fiber = kernel.start(source);
    const stops = [undefined, ['a'], ['a'], ['a']].map((reply) => kernel.finish(fiber, { reply }));
    expect(stops.map(({ kind }) => kind)).toEqual(['blocked', 'blocked', 'blocked', 'returned']);
    const total = stops.reduce((sum, { used }) => sum + used, 0);
    expect(total).toBe(runOnEngine(source, { syscalls: { ask: () => ['a'] } }).used);
  });

  test('can pin a value, which stays booked until it is released', () => {
    let pinned;
    const pin = (args) => {
      pinned = args.pin(0);
      return [];
    };
    const kernel = createFakeKernel({ syscalls: { pin } });
    const finishAndCollect = (main) => {
      const fiber = kernel.start(main);
      kernel.finish(fiber);
      fiber.dispose();
      kernel.collect();
      return Math.round(kernel.booked / 1e6);
    };
    expect(finishAndCollect('local text = ("x"):rep(3000000) sys.pin(function() print(#text) end)')).toBe(3);
    expect(finishAndCollect(pinned)).toBe(3);
    pinned.release();
    expect(finishAndCollect('')).toBe(0);
    expect(kernel.output).toBe('3000000\n');
  });
});

describe('a stopped fiber', () => {
  const SOURCE = `local count, action = 1, print
    local function inner(text)
      for i = 1, 1 do sys.block() end
      print(text)
    end
    coroutine.wrap(function() inner("old") end)()`;

  test('shows its frames across coroutines, and lets a local be set', () => {
    const kernel = createFakeKernel({ syscalls: { block } });
    const fiber = kernel.start(SOURCE);
    kernel.finish(fiber);
    const frames = fiber.frames(10);
    expect(frames.map(({ source, line, name }) => `${source}:${line} ${name}`)).toEqual([
      "main.lua:3 upvalue 'inner'",
      'main.lua:6 function <main.lua:6>',
      'main.lua:6 main chunk',
    ]);
    expect(frames[0].locals).toEqual([
      { name: 'text', type: 'string', value: bytes('old') },
      { name: 'i', type: 'number', value: 1 },
    ]);
    expect(frames[2].locals[1]).toEqual({ name: 'action', type: 'function', value: undefined });
    expect(fiber.frames(1)).toHaveLength(1);
    expect([fiber.setLocal(0, 'text', 'new'), fiber.setLocal(0, 'count', 2)]).toEqual([true, false]);
    expect(kernel.finish(fiber, { reply: [] }).output).toBe('new\n');
  });

  test('counts the same whether or not it is watched', () => {
    const [plain, watched] = [false, true].map((watch) => {
      const kernel = createFakeKernel();
      const fiber = kernel.start(`local unopened = math ${MIXED} print(unopened.pi)`);
      const onSlice = () => watch && [fiber.frames(10), fiber.traceback(), fiber.position()];
      return [kernel.finish(fiber, { instructions: 50, onSlice }), kernel.booked];
    });
    expect(watched).toEqual(plain);
  });

  test('keeps its frames after an uncaught error', () => {
    const kernel = createFakeKernel();
    const fiber = kernel.start('local function fail(t)\n  return t.field\nend\nfail()');
    expect(kernel.finish(fiber).message).toBe("main.lua:2: attempt to index a nil value (local 't')");
    expect(fiber.traceback()).toBe("stack traceback:\n\tmain.lua:2: in local 'fail'\n\tmain.lua:4: in main chunk");
  });
});

describe('a system library', () => {
  test('runs once in each heap, and gives nil if there is none', () => {
    const libraries = { counted: 'local vm = ... vm.sys.write("run ") return {}' };
    const source = 'print(system("counted") == system("counted"), system("none"))';
    for (const _heap of [1, 2]) expect(runOnEngine(source, { libraries }).output).toBe('run true\tnil\n');
  });

  onlyFengari(test)('cannot be made to run guest code while nothing can pre-empt it', () => {
    const libraries = { nosy: 'local vm = ... return vm.globals.missing' };
    const source = 'setmetatable(_G, { __index = function() while true do end end }) print(pcall(system, "nosy"))';
    expect(runOnEngine(source, { libraries }).output).toBe(
      'false\ta system library cannot call this function while it loads\n',
    );
  });

  onlyFengari(test)('that blocks while it loads is an error, once the kernel has answered', () => {
    const kernel = createFakeKernel({ syscalls: { block }, libraries: { slow: 'local vm = ... vm.sys.block()' } });
    const fiber = kernel.start('print(pcall(system, "slow"))');
    expect(kernel.finish(fiber).kind).toBe('blocked');
    expect(kernel.finish(fiber, { reply: [1] }).output).toBe("false\tsystem library 'slow' could not finish loading\n");
  });
});
