import { describe, expect, test } from 'vitest';
import { onlyFengari } from '../support/engine.js';
import { printed, run } from '../support/kernel.js';

const COUNT = 'local function count(t) local n = 0 for _ in pairs(t) do n = n + 1 end return n end';

describe('weak tables', () => {
  test('lose the objects that nothing else holds, and keep strings and numbers', async () => {
    const lines = await printed(`${COUNT} local kept = {}
      for _, mode in ipairs { "k", "v", "kv" } do
        local t = setmetatable({ {}, kept, "text", [{}] = 1, [kept] = 2, name = print, [1.5] = function() return mode end }, { __mode = mode })
        collectgarbage()
        print(mode, count(t), t[1] ~= nil, t[2] == kept, t[3], t[kept])
      end`);
    expect(lines).toEqual(['k 6 true true text 2', 'v 5 false true text 2', 'kv 4 false true text 2']);
  });

  test('keep a value with a weak key only while the key lives, through any chain of them', async () => {
    const lines = await printed(`${COUNT} local t = setmetatable({}, { __mode = "k" })
      local function chain(length)
        local key = {}
        for _ = 1, length do local new = {} t[new] = { key, new } key = new end
        return key
      end
      local head = chain(300)
      chain(300)
      collectgarbage() print(count(t))
      head = nil
      collectgarbage() print(count(t))`);
    expect(lines).toEqual(['300', '0']);
  });

  test('let a cache of any size stay within a small limit', async () => {
    const source = `local cache = setmetatable({}, { __mode = "v" })
      for i = 1, 3000 do cache[i] = { ("x"):rep(10000) .. i } end print "done"`;
    expect(await printed(source, { limits: { memory: 4 << 20 } })).toEqual(['done']);
  });

  test('can be traversed while their entries die', async () => {
    const lines = await printed(`local t, seen = setmetatable({}, { __mode = "k" }), 0
      local keys = {}
      for i = 1, 50 do keys[i] = {} t[keys[i]] = i end
      for _ in pairs(t) do keys, seen = nil, seen + 1 collectgarbage() end
      print(seen)`);
    expect(lines).toEqual(['1']);
  });
});

describe('finalizers', () => {
  test('run once, the youngest first, and may bring their object back', async () => {
    const lines = await printed(`local back
      local class = { __gc = function(object) back = object print(object.name) end }
      local function make() for _, name in ipairs { "a", "b" } do setmetatable({ name = name }, class) end end
      make() collectgarbage() collectgarbage()
      print("back", back.name)
      back = nil collectgarbage()`);
    expect(lines).toEqual(['b', 'a', 'back a']);
  });

  test('run without being asked for, at the same points in every run', async () => {
    const source = `local points = {}
      for i = 1, 50000 do setmetatable({}, { __gc = function() points[#points + 1] = i end }) end
      print(#points > 0, #points)`;
    const lines = await printed(source);
    expect(lines[0]).toMatch(/^true /);
    expect(await printed(source)).toEqual(lines);
  });

  test('may block, and one that never ends is stopped by a limit', async () => {
    const source = `local zx = require "zx"
      local function make() setmetatable({}, { __gc = function() zx.sleep(1) print "slept" while true do end end }) end
      make() collectgarbage()`;
    expect(await run(source, { limits: { instructions: 1e6 } })).toMatchObject({
      reason: 'instructions',
      stdout: 'slept\n',
    });
  });

  onlyFengari(test)('run when the program ends, and pass their errors on before that', async () => {
    const lines = await printed(`local function make() setmetatable({}, { __gc = function() error("no", 0) end }) end
      make() print(pcall(collectgarbage))
      kept = setmetatable({}, { __gc = function() print "at the end" end })`);
    expect(lines).toEqual(['false error in __gc metamethod (no)', 'at the end']);
  });
});

describe('what nothing refers to is closed before a call fails for want of handles', () => {
  const options = { limits: { handles: 20 }, files: { '/a': 'one\ntwo\n' } };

  test.each([
    ['files', 'assert(io.open "/a")'],
    ['files that a loop has left', 'for _ in io.lines "/a" do break end'],
    ['finished threads', 'assert(zx.thread.spawn(function() end)) zx.sleep(1)'],
    ['finished processes', 'assert(zx.job.self():spawn { source = "" }):await()'],
    ['events', 'assert(zx.event.create())'],
  ])('%s', async (_name, body) => {
    expect(await printed(`for _ = 1, 200 do ${body} end print "done"`, options)).toEqual(['done']);
  });

  test('and what is still held is not', async () => {
    const lines = await printed(
      `local files = {}
      while true do
        local file, problem = io.open "/a"
        if not file then print(#files, problem) break end
        files[#files + 1] = file
      end
      print(files[1]:read(), files[#files]:read())`,
      options,
    );
    expect(lines).toEqual(['20 /a: Too many open files', 'one one']);
  });

  test('nor is a handle whose closing somebody could see', async () => {
    const lines = await printed(`local function make() return (zx.channel.create()) end
      local ours = make()
      collectgarbage() collectgarbage()
      print(ours:write "anybody?")`);
    expect(lines).toEqual(['true']);
  });
});
