/** Heaps start as copies of one template. Nothing that a process does to its own may show in another's, or in its counts. */
import { describe, expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { SHARED } from '../../runtime/engines/vm/values/sizes.js';
import { createFakeKernel } from '../engine/fake-kernel.js';
import { engineName, onlyFengari, engine as testedEngine } from '../support/engine.js';
import { finish, printed, testKernel } from '../support/kernel.js';

/** Lua for `everything()`: all that a program can reach, `debug` included, in an order that depends on nothing else. */
const EVERYTHING = `local next, type, pcall, rawset, rawget, tostring, sort, concat, getupvalue, getmetatable =
    next, type, pcall, rawset, rawget, tostring, table.sort, table.concat, debug.getupvalue, debug.getmetatable
  local function everything()
    local zx = require "zx"
    local found, paths, seen = {}, {}, {}
    local function add(value, path)
      if value == nil or seen[value] then return end
      seen[value] = type(value) == "table" or type(value) == "function" or type(value) == "userdata"
      found[#found + 1], paths[#paths + 1] = value, path
    end
    add(_G, "_G") add("", "a string") add(require "json", "json") add(zx.rights, "rights") add(zx.vmo, "vmo")
    add(zx.channel.create(), "channel") add(zx.job.self(), "job") add(zx.process.self(), "process")
    add(zx.thread.self(), "thread") add(zx.event.create(), "event")
    for at, value in ipairs(found) do
      add(getmetatable(value), paths[at] .. " metatable")
      if type(value) == "function" then
        for index = 1, 20 do add(({ getupvalue(value, index) })[2], paths[at] .. " upvalue") end
      elseif type(value) == "table" then
        local keys = {}
        for key in next, value do keys[#keys + 1] = key end
        sort(keys, function(a, b) return tostring(a) < tostring(b) end)
        for _, key in ipairs(keys) do add(rawget(value, key), paths[at] .. "." .. key) end
      end
    end
    return found, paths
  end`;

/** Prints all that it can reach, before and after a pause, and uses the libraries. */
const WITNESS = `${EVERYTHING}
  local function tell()
    local found, paths = everything()
    for at, value in ipairs(found) do paths[at] = paths[at] .. " " .. (type(value) == "string" and value or type(value)) end
    print(#found, concat(paths, "\\n"))
  end
  tell()
  require("zx").sleep(2)
  tell()
  io.stdout:write(("%s %s\\n"):format(os.date("!%Y", 0), select(2, pcall(require, "missing"))))
  print(host.null, package.searchers[1] "missing", getmetatable(print), getmetatable(1))`;

const VANDALISM = {
  'replaces every value': 'for key in next, value do rawset(value, key, spoil) end',
  'clears every table': 'for key in next, value do rawset(value, key, nil) end',
  'adds to every table': 'for n = 1, 40 do rawset(value, "key" .. n, n) rawset(value, n, n) end',
  'gives every table a metatable': 'setmetatable(value, { __index = spoil, __newindex = spoil, __mode = "v" })',
};

const vandal = (harm) => `${EVERYTHING}
  local setmetatable, setupvalue, upvaluejoin, collect, ipairs = debug.setmetatable, debug.setupvalue, debug.upvaluejoin, collectgarbage, ipairs
  local sleep, send, count = require("zx").sleep, host.send, 0
  sleep(1)
  local function spoil() return count end
  -- These assign to variables of the system's functions, or to tables that only those hold.
  require "orrery.process"
  package.preload.missing = error
  for _ = 1, 7 do pcall(require, "missing") end
  for _, value in ipairs((everything())) do
    if type(value) == "table" then
      ${harm}
      count = count + 1
    elseif type(value) == "function" then
      for index = 1, 20 do setupvalue(value, index, spoil) pcall(upvaluejoin, value, index, spoil, 1) end
      setmetatable(value, {})
    else
      pcall(setmetatable, value, {})
    end
  end
  collect()
  send(count)
  sleep(9)`;

const newEngine = () => (engineName === 'wasm' ? testedEngine : createVmEngine());

async function testimony(kernel) {
  const script = kernel.spawn({ source: WITNESS, name: 'witness' });
  const { reason, message, stdout } = await finish(script);
  expect(reason, message).toBe('exited');
  return { stdout, instructions: script.stats().instructions };
}

test.each(Object.entries(VANDALISM))('a process that %s changes nothing for another', async (_, harm) => {
  const alone = await testimony(testKernel({ engine: newEngine() }));
  expect(Number.parseInt(alone.stdout, 10)).toBeGreaterThan(300);

  const kernel = testKernel({ engine: newEngine() });
  const [{ messages, message }, beside] = await Promise.all([
    finish(kernel.spawn({ source: vandal(harm) })),
    testimony(kernel),
  ]);
  expect(messages[0], message).toBeGreaterThan(40);
  expect(beside.stdout).toBe(alone.stdout);
  expect((await testimony(kernel)).stdout).toBe(alone.stdout);
  if (engineName !== 'wasm') expect(beside.instructions).toBe(alone.instructions);
});

test("each heap has its own variables in the system's functions", async () => {
  const kernel = testKernel();
  const [first, second] = await Promise.all(
    ['first', 'second'].map((name) => kernel.load({ source: `return { name = function() return "${name}" end }` })),
  );
  expect([first.callSync('name'), second.callSync('name')]).toEqual(['first', 'second']);
  const prints = async (options) => (await finish(kernel.spawn({ source: 'print(1, 2)', ...options }))).stdout;
  expect([await prints({ system: 'ulos' }), await prints()]).toEqual(['1  2\n', '1\t2\n']);
});

test("each process reads its own LUA_PATH, and the first one's does not stay", async () => {
  const kernel = { engine: newEngine() };
  expect(await printed('print(package.path)', { kernel, env: { LUA_PATH: '/own/?.lua' } })).toEqual(['/own/?.lua']);
  expect((await printed('print(package.path)', { kernel }))[0]).toMatch(/^\.\/\?\.lua;/);
});

onlyFengari(describe)('a shared library', () => {
  const heapsWith = (source) => {
    const engine = createVmEngine();
    const libraries = { 'stdlib/shared': '(...).library "subject"', subject: source };
    return () => createFakeKernel({ engine, libraries });
  };
  const output = (kernel, source) => {
    kernel.output = '';
    const { output, message } = kernel.finish(kernel.start(`local it = system "subject" ${source}`));
    return message ?? output;
  };

  test('has its tables and variables anew in each heap, however they are reached', () => {
    const newHeap = heapsWith(`local count, deep, hidden, ring = 0, 0, { 0 }, {}
      ring.next = setmetatable({ ring }, { __index = ring })
      return {
        ring = ring,
        add = function() count, hidden[1] = count + 1, hidden[1] + 1 end,
        adder = function() return function() deep = deep + 1 end end,
        read = function() return count, deep, hidden[1], ring.mark end,
      }`);
    const [first, second] = [newHeap(), newHeap()];
    expect(output(first, 'for _ = 1, 300 do it.add() it.adder()() end it.ring.next[1].mark = "x"')).toBe('');
    first.collect();
    expect(output(second, 'print(it.read())')).toBe('0\t0\t0\tnil\n');
    expect(output(first, 'print(it.ring.next.mark, it.read())')).toBe('x\t300\t300\t300\tx\n');
  });

  test('is charged for what a heap puts in its hidden tables and variables', () => {
    const kernel = heapsWith('local t, v = {} return function(a, b) t[1], v = a, b end')();
    output(kernel, 'it(("x"):rep(1 << 20), ("y"):rep(1 << 20))');
    kernel.collect();
    expect(kernel.booked).toBeGreaterThan(2 << 20);
  });

  test('costs a heap nothing more for being looked at', () => {
    const newHeap = heapsWith('local big = { table.unpack({}, 1, 500) } return function() return #big end');
    const costs = [false, true].map((isWatched) => {
      const kernel = newHeap();
      const fiber = kernel.start('f = system "subject" for _ = 1, 1000 do end f()');
      const seen = new Set();
      const look = (members) => {
        for (const [, view] of members) {
          if (view.identity && !seen.has(view.identity) && seen.add(view.identity)) look(view.members());
        }
      };
      const onSlice = () => {
        seen.clear();
        if (isWatched) look(fiber.contents());
      };
      return [kernel.finish(fiber, { instructions: 300, onSlice }).used, kernel.booked];
    });
    expect(costs[1]).toEqual(costs[0]);
  });

  test.each([
    ['(...).sys.write "x"', 'cannot make a syscall'],
    ['return coroutine.create(type)', 'cannot share a coroutine'],
    ['return ("x"):gmatch "."', "only the system's functions"],
    ['return load "return 1"', "only the system's functions"],
    ['return { [true] = 1 }', 'only lists and records'],
  ])('is refused for %s', (source, cause) => {
    expect(heapsWith(source)).toThrow(cause);
  });
});

onlyFengari(test)('two heaps reach no table in common, and no shape from which another has grown', async () => {
  const engine = createVmEngine();
  const fibers = [];
  const createHeap = (host) => {
    const heap = engine.createHeap(host);
    return { ...heap, createFiber: (...args) => fibers[fibers.push(heap.createFiber(...args)) - 1] };
  };
  const kernel = testKernel({ engine: { ...engine, createHeap } });
  const source = `${EVERYTHING} kept = everything()
    for _, value in ipairs(kept) do if type(value) == "table" and value ~= kept then rawset(value, "more", 1) end end`;
  await Promise.all([kernel.load({ source }), kernel.load({ source })]);
  const reached = [...new Set(fibers.map(({ state }) => state))].map(({ libraries }) => {
    const { list, listLength } = libraries.globals.field('kept');
    return list.slice(0, listLength).filter((value) => value.shape);
  });
  expect(reached.map((tables) => tables.length > 40)).toEqual([true, true]);
  expect(reached[0].filter((table) => table.mark === SHARED || reached[1].includes(table))).toEqual([]);
  const hasSharedAncestor = (shape) => shape !== null && (shape.mark === SHARED || hasSharedAncestor(shape.parent));
  expect(reached[0].filter(({ shape }) => hasSharedAncestor(shape))).toEqual([]);
});

onlyFengari(test)('the globals are listed in the order in which they came, whichever a process has', async () => {
  const last = (count) => `later = 1 local names = {} for name in pairs(_G) do names[#names + 1] = name end
    print(table.concat(names, " ", #names - ${count - 1}))`;
  expect(await printed(last(4))).toEqual(['require host arg later']);
  expect(await printed(last(5), { globals: { given: 1 } })).toEqual(['require host given arg later']);
  expect(await printed(`host = 1 ${last(4)}`, { libraries: ['zx'] })).toEqual(['require arg host later']);
});
