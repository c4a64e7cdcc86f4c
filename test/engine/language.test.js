import { describe, expect, test } from 'vitest';
import { onlyFengari } from '../support/engine.js';
import { printed, run } from '../support/kernel.js';

/** Longer than a slice, and then a wait in the kernel. */
const WORK = 'local function work() for _ = 1, 30000 do end zx.sleep(1) end';

describe('code that Lua calls back can be pre-empted and can block', () => {
  test.each([
    [
      'a comparator',
      'local t = { 2, 3, 1 } table.sort(t, function(a, b) work() return a > b end) return table.concat(t)',
      '321',
    ],
    [
      '__lt under sort',
      'local mt = { __lt = function(a, b) work() return a[1] < b[1] end } local t = { setmetatable({ 2 }, mt), setmetatable({ 1 }, mt) } table.sort(t) return t[1][1]',
      '1',
    ],
    ['__tostring', 'return tostring(setmetatable({}, { __tostring = function() work() return "shown" end }))', 'shown'],
    [
      '__pairs',
      'for k in pairs(setmetatable({}, { __pairs = function() work() return next, { key = 1 } end })) do return k end',
      'key',
    ],
    ['an iterator', 'for v in function() work() return "item" end do return v end', 'item'],
    [
      '__index under ipairs',
      'for _, v in ipairs(setmetatable({}, { __index = function(_, i) work() return i * 7 end })) do return v end',
      '7',
    ],
    [
      '__index and __len under concat',
      'return table.concat(setmetatable({}, { __len = function() work() return 3 end, __index = function(_, i) work() return i end }), "-")',
      '1-2-3',
    ],
    [
      '__index under unpack',
      'return table.unpack(setmetatable({}, { __index = function(_, i) work() return -i end }), 1, 2)',
      '-1 -2',
    ],
    [
      '__newindex under move',
      'local sum = 0 table.move({ 4, 5 }, 1, 2, 1, setmetatable({}, { __newindex = function(_, _, v) work() sum = sum + v end })) return sum',
      '9',
    ],
    [
      'a reader',
      'local parts = { "2", "return 4" } return load(function() work() return table.remove(parts) end)()',
      '42',
    ],
    ['a message handler', 'return xpcall(error, function(e) work() return e + 1 end, 1)', 'false 2'],
    [
      '__lt, __le and __eq',
      'local function yes() work() return 1 end local mt = { __lt = yes, __le = yes, __eq = yes } local a, b = setmetatable({}, mt), setmetatable({}, mt) return a < b, a <= b, a ~= b',
      'true true false',
    ],
    [
      '__concat in a chain',
      'local o = setmetatable({}, { __concat = function() work() return "o" end }) return "a" .. "b" .. o .. "c" .. "d"',
      'abo',
    ],
    [
      'nested coroutines',
      'local function nest(n) if n == 0 then work() return 0 end return coroutine.wrap(function() coroutine.yield(nest(n - 1) + 1) end)() end return nest(50)',
      '50',
    ],
  ])('%s', async (_name, body, expected) => {
    expect(await printed(`${WORK} print((function() ${body} end)()) print(zx.now() >= 1)`)).toEqual([expected, 'true']);
  });
});

onlyFengari(test)('__lt stands in for a missing __le, also across a wait', async () => {
  const source = `${WORK} local mt = { __lt = function(a, b) work() return a[1] < b[1] end }
    local one, two = setmetatable({ 1 }, mt), setmetatable({ 2 }, mt)
    print(one <= two, one < two, two <= one, one <= one)`;
  expect(await printed(source)).toEqual(['true true false true']);
});

describe('coroutines', () => {
  test('the main chunk is not yieldable, and is the main coroutine', async () => {
    const lines = await printed(`print(coroutine.isyieldable(), select(2, coroutine.running()))
      coroutine.wrap(function() print(coroutine.isyieldable(), select(2, coroutine.running())) end)()`);
    expect(lines).toEqual(['false true', 'true false']);
  });

  test('one that another thread is inside cannot be resumed, and dies with that thread', async () => {
    const lines = await printed(`local co = coroutine.create(function() zx.sleep(100) end)
      local root
      local thread = zx.thread.spawn(function() root = coroutine.running() coroutine.resume(co) end)
      zx.sleep(1)
      print(coroutine.status(co), coroutine.status(root), coroutine.resume(co))
      print(coroutine.resume(root))
      thread:kill()
      zx.sleep(1)
      print(coroutine.status(co), coroutine.status(root))`);
    expect(lines).toEqual([
      'normal normal false cannot resume non-suspended coroutine',
      'false cannot resume non-suspended coroutine',
      'dead dead',
    ]);
  });

  test('endless nesting is an error', async () => {
    const [line] = await printed('local function nest() coroutine.wrap(nest)() end print(pcall(nest))');
    expect(line).toMatch(/^false .*stack overflow$/);
  });
});

describe('errors', () => {
  test.each([
    ['calls', 'local function f() return 1 + f() end f()'],
    ['__index', 'return setmetatable({}, { __index = function(t, k) return t[k] + 1 end }).x'],
    ['__tostring', 'return tostring(setmetatable({}, { __tostring = function(t) return (tostring(t)) end }))'],
    ['comparators', 'local function f() table.sort({ 1, 2 }, f) end f()'],
    ['varargs', 'local function f(...) return 1 + f(1, ...) end f()'],
  ])('endless recursion through %s is a stack overflow that a handler sees', async (_name, body) => {
    const source = `for _ = 1, 2 do print(xpcall(function() ${body} end, function(e) return e:match("stack overflow") end)) end`;
    expect(await printed(source, { limits: { memory: 512 << 20 } })).toEqual(Array(2).fill('false stack overflow'));
  });

  test('deep recursion that ends is no error', async () => {
    const source = 'local function depth(n) return n == 0 and 0 or 1 + depth(n - 1) end print(depth(150000))';
    expect(await printed(source)).toEqual(['150000']);
  });

  test('a handler that always fails ends its xpcall', async () => {
    expect(await printed('print((xpcall(error, function() error("again") end)))')).toEqual(['false']);
  });

  test('deeply nested source is a syntax error', async () => {
    const source =
      'for _, open in ipairs { "(", "{", "-", "function() return " } do print((load("return " .. (open .. " "):rep(5000)))) end';
    expect(await printed(source)).toEqual(['nil', 'nil', 'nil', 'nil']);
  });

  test.each([
    ['error("text")', 'test.lua:1: text'],
    ['error(42)', '42'],
    ['error()', '(error object is a nil value)'],
    ['error({})', '(error object is a table value)'],
    ['error(setmetatable({}, { __tostring = function() require("zx").sleep(1) return "described" end }))', 'described'],
    ['error(setmetatable({}, { __tostring = function() return {} end }))', '(error object is a table value)'],
  ])('the uncaught %s has the message that lua gives', async (source, expected) => {
    const { reason, message } = await run(source);
    expect([reason, message.split('\n')[0]]).toEqual(['error', expected]);
  });

  test('a tail call of a system function keeps its line', async () => {
    const { message } = await run('local function open()\n  return io.open({})\nend\nopen()');
    expect(message.split('\n')[0]).toBe("test.lua:2: bad argument #1 to 'open' (string expected, got table)");
  });

  test('a system function is one level, however many frames it has', async () => {
    const files = { '/lib/blame.lua': 'error("caller", 3)' };
    expect(await printed('\nprint(pcall(function() require "blame" end))', { files })).toEqual([
      'false test.lua:2: caller',
    ]);
  });
});

describe('a guest has no way out', () => {
  test('its globals are an allow-list, in a plain table', async () => {
    const [names, metatable] = await printed(`local names = {}
      for name in pairs(_G) do if name ~= "bit32" and name ~= "warn" then names[#names + 1] = name end end
      table.sort(names) print(table.concat(names, " ")) print(getmetatable(_G))`);
    expect(names).toBe(
      '_G _VERSION arg assert collectgarbage coroutine debug dofile error getmetatable host io ipairs load loadfile ' +
        'math next os package pairs pcall print rawequal rawget rawlen rawset require select setmetatable string ' +
        'table tonumber tostring type utf8 xpcall',
    );
    expect(metatable).toBe('nil');
  });

  test("PUC Lua's binary chunks are refused", async () => {
    const lines = await printed('print(load("\\27LuaS\\0", "chunk", "b"))');
    expect(lines).toEqual(["nil attempt to load a binary chunk (mode is 't')"]);
  });

  onlyFengari(test)('load reads what string.dump writes, with new upvalues', async () => {
    const lines = await printed(`local a, b = 1, 2
      local function outer() return function(x) return tostring(x), a, b, debug.getinfo(1, "l").currentline end end
      local dumped = string.dump(outer())
      print(load(dumped)(5))
      local copy = load(dumped, "name", "b", { tostring = type, debug = debug })
      debug.setupvalue(copy, 3, "set")
      print(copy(5))
      local at = 0
      print(load(function() at = at + 1 return dumped:sub(at, at) end)(6))
      print(load(dumped, "name", "t"))
      print(load(dumped:sub(1, 23)))
      print(load(dumped:sub(1, 14) .. "\\99" .. dumped:sub(16)))
      print(pcall(string.dump, print))
      print(select(2, pcall(load(string.dump(function() error("here") end)))))`);
    expect(lines).toEqual([
      '5 nil nil 2',
      'number nil set 2',
      '6 nil nil 2',
      "nil attempt to load a binary chunk (mode is 't')",
      'nil bad binary format (truncated chunk)',
      'nil bad binary format (no such function)',
      'false unable to dump given function',
      'test.lua:14: here',
    ]);
  });

  test('debug shows nothing of system functions', async () => {
    const lines =
      await printed(`print((pcall(debug.sethook, print, 'l')), debug.getregistry, debug.getinfo(require).what)
      print(debug.getupvalue and debug.getupvalue(require, 1) or nil)
      package.preload.probe = function()
        local info = debug.getinfo(2)
        print(info.what, info.currentline, info.func, debug.getlocal and debug.getlocal(2, 1) or nil)
        print(debug.traceback():find("stdlib/", 1, true))
      end
      require "probe"`);
    expect(lines).toEqual(['false nil C', 'nil', 'C -1 nil nil', 'nil']);
  });

  test('system libraries work after the guest has wrecked its own', async () => {
    const source = `local print, require, pairs, io = print, require, pairs, io
      for _, library in pairs { string, table, math, getmetatable(""), _G } do
        for name in pairs(library) do library[name] = nil end
      end
      print(require "util", io.open("/lib/util.lua"):read("l"))`;
    const { stdout } = await run(source, { files: { '/lib/util.lua': 'return 7' } });
    expect(stdout).toBe('7\treturn 7\n');
  });

  test("names that JavaScript's objects have are ordinary keys", async () => {
    const lines = await printed(`local t = { __proto__ = 1, constructor = 2 }
      local __proto__, hasOwnProperty = 3, 4
      print(t.__proto__, t.constructor, t.toString, __proto__ + hasOwnProperty, ({}).__proto__, constructor)`);
    expect(lines).toEqual(['1 2 nil 7 nil nil']);
  });
});

describe('tables', () => {
  test('every two bytes make a key of their own', async () => {
    const source = `local t, count = {}, 0
      for a = 0, 255 do for b = 0, 40 do t[string.char(a, b)] = true end end
      for _ in pairs(t) do count = count + 1 end print(count)`;
    expect(await printed(source)).toEqual([String(256 * 41)]);
  });

  test('long strings are keys, and compare, by their contents', async () => {
    const lines = await printed(`for _, size in ipairs { 255, 256, 257, 70000, 1100000 } do
        local stem = ("x"):rep(size)
        local t = { [stem .. "a"] = 1, [stem .. "b"] = 2 }
        collectgarbage()
        print(t[stem .. "a"], t[stem .. "b"], t[stem], stem .. "a" < stem .. "b", stem <= stem .. "", stem .. "a" == stem .. "b")
      end`);
    expect(lines).toEqual(Array(5).fill('1 2 nil true true false'));
  });

  test('a traversal that assigns to each key meets each once, however the table was filled', async () => {
    const lines = await printed(`local function visits(t)
        local count = 0
        for key in pairs(t) do t[key], count = 0, count + 1 end
        return count
      end
      local backward, queue = {}, {}
      for i = 10000, 1, -1 do backward[i] = i end
      print(visits(backward))
      for i = 1, 5000 do
        queue[i], queue[i - 300] = i, nil
        if i % 7 == 0 and visits(queue) ~= math.min(i, 300) then print(i) end
      end`);
    expect(lines).toEqual(['10000']);
  });

  test('a long list filled from its end has its length', async () => {
    expect(await printed('local t = {} for i = 20000, 1, -1 do t[i] = i end t[#t + 1] = 0 print(#t)')).toEqual([
      '20001',
    ]);
  });
});

describe('memory', () => {
  const limits = { memory: 4 << 20 };

  test.each([
    ['garbage', 'for i = 1, 100000 do local _ = { i, tostring(i), function() return i end } end'],
    ['a queue', 'local queue = {} for i = 1, 400000 do queue[i] = i queue[i - 10] = nil end'],
    [
      'keys that come and go',
      'local t = {} for i = 1, 200 do local key = { ("x"):rep(100000) } t[key] = 1 t[key] = nil end',
    ],
    [
      'long keys that come and go',
      'local t = {} for i = 1, 200 do local key = ("x"):rep(100000) .. i t[key] = 1 t[key] = nil end',
    ],
    ['abandoned coroutines', 'for _ = 1, 30000 do coroutine.wrap(function() coroutine.yield() end)() end'],
    ['compiled chunks', 'for i = 1, 5000 do load("return function() return " .. i .. " end") end'],
  ])('%s cannot exhaust a small limit', async (_name, source) => {
    expect(await printed(`${source} print("done")`, { limits })).toEqual(['done']);
  });

  test('collectgarbage counts what is alive', async () => {
    const lines = await printed(`collectgarbage()
      local before = collectgarbage("count")
      local kept = {}
      for i = 1, 20 do kept[i] = ("x"):rep(100000 + i) end
      collectgarbage()
      print(math.floor((collectgarbage("count") - before) / 1000 + 0.5))
      kept = nil
      print(collectgarbage(), collectgarbage("count") - before < 200)`);
    expect(lines).toEqual(['2', '0 true']);
  });
});

describe('what varies between runs in PUC Lua', () => {
  const DRAW = 'print(math.random(1 << 30), math.random(1 << 30))';

  test("math.random follows the kernel's seed", async () => {
    const draws = (seed) => printed(DRAW, { kernel: { seed } });
    expect(await draws(1)).toEqual(await draws(1));
    expect(await draws(1)).not.toEqual(await draws(2));
  });

  test('seeding one process leaves another alone', async () => {
    const spawn = (child) => `math.randomseed(5) zx.job.self():spawn { source = "${child}" }:await() ${DRAW}`;
    expect(await printed(spawn('math.randomseed(9) math.random()'))).toEqual(await printed(spawn('')));
  });

  test('math.random is even over its interval', async () => {
    const source = `local counts = {}
      for _ = 1, 30000 do local n = math.random(-1, 1) counts[n] = (counts[n] or 0) + 1 end
      for n = -2, 2 do print(math.floor((counts[n] or 0) / 1000 + 0.5)) end`;
    expect(await printed(source)).toEqual(['0', '10', '10', '10', '0']);
  });

  onlyFengari(test)('addresses count up in each heap', async () => {
    const source = 'local t = {} print(t, type, t, coroutine.running())';
    const expected = ['table: 0x00000010 function: 0x00000020 table: 0x00000010 thread: 0x00000030 true'];
    expect([await printed(source), await printed(source)]).toEqual([expected, expected]);
  });
});

onlyFengari(describe)('debug', () => {
  test('reads and writes the locals, varargs and upvalues of guest code', async () => {
    const lines = await printed(`local up = 1
      local function probe(a, ...)
        local b = up
        print(debug.getlocal(1, 1)) print(debug.getlocal(1, -1)) print(debug.getlocal(1, 3))
        print(debug.setlocal(1, 2, "new"), b)
      end
      print(debug.setupvalue(probe, 1, 5), debug.getupvalue(probe, 1)) print(debug.getlocal(probe, 1))
      probe("first", "extra")
      for _ = 1, 1 do print(debug.setlocal(1, 4, {})) end`);
    expect(lines).toEqual(['up up 5', 'a', 'a first', '(*vararg) extra', 'nil', 'b new', 'nil']);
  });

  test('a traceback names functions as Lua does, and shortens a deep stack', async () => {
    const lines = await printed(`local t = {}
      function t.field() print(debug.traceback("message")) end
      function t:method() t.field() end
      local function tail() return t:method() end
      function global() pcall(tail) end
      global()
      local function dive(n) if n > 0 then dive(n - 1) else print(select(2, debug.traceback():gsub("\\n", ""))) end end
      dive(1000)`);
    expect(lines).toEqual([
      'message',
      'stack traceback:',
      " test.lua:2: in field 'field'",
      ' test.lua:3: in function <test.lua:3>',
      ' (...tail calls...)',
      " [C]: in function 'pcall'",
      " test.lua:5: in function 'global'",
      ' test.lua:6: in main chunk',
      ' [C]: in ?',
      '22',
    ]);
  });
});

test('a huge table finds every key while it grows, also one that was cleared and set again', async () => {
  const lines = await printed(`local t, lost = {}, 0
    for i = 1, 90000 do
      t[-i] = i
      local old = i * 7919 % (i // 2 + 1) + 1
      t[-old] = nil t[-old] = old
      if t[-i] ~= i or t[-(i // 2 + 1)] ~= i // 2 + 1 or t[-i - 1] then lost = lost + 1 end
    end
    local count = 0
    for key, value in pairs(t) do count = count + (key == -value and 1 or 0) end
    print(lost, count)`);
  expect(lines).toEqual(['0 90000']);
});
