// The engine replaces parts of Lua's library. Plain wasmoon, which replaces none, says what they must do.
import { expect, test } from 'vitest';
import { LuaFactory } from 'wasmoon';
import { runOnEngine } from '../engine/fake-kernel.js';
import { engine } from '../support/engine.js';
import { printed } from '../support/kernel.js';

const HELPERS = `
local function try(...) print(pcall(...)) end
local function logged(items)
  return setmetatable({}, {
    __index = function(_, key) print("get", key) return items[key] end,
    __newindex = function(_, key, value) print("set", key, value) items[key] = value end,
    __len = function() return #items end })
end
local function count(n) local list = {} for i = 1, n do list[i] = i end return list end
local function digest(text) local sum = 0 for i = 1, #text, 7 do sum = sum * 31 + text:byte(i) end return #text, sum end
local function closer(name, problem)
  return setmetatable({}, { __close = function(_, e) print("close", name, e) if problem then error(problem, 0) end end })
end`;

async function plainOutput(source) {
  const lua = await new LuaFactory().createEngine({ injectObjects: false, enableProxy: false });
  lua.global.set('source', source);
  const output = lua.doStringSync(`
    local lines = {}
    function print(...)
      local texts = table.pack(...)
      for i = 1, texts.n do texts[i] = tostring(texts[i]) end
      lines[#lines + 1] = table.concat(texts, "\\t") .. "\\n"
    end
    assert(load(source, "@main.lua"))()
    return table.concat(lines)`);
  lua.global.close();
  return output;
}

const PROGRAMS = {
  'table functions with metamethods': `
    table.insert(logged { 1, 2, 3 }, 2, "x"); table.insert(logged { 1 }, "y")
    print(table.remove(logged { 1, 2, 3 }, 1), table.remove(logged {}), table.remove(logged { 1 }, 2))
    print(table.concat(logged { 1, "b", 2.5 }, "-"), table.unpack(logged { 1, 2 }, 0, 3))
    table.move(logged { 1, 2, 3 }, 1, 3, 2); table.move(logged { 1, 2, 3 }, 2, 3, 1, logged {})
    for i, v in ipairs(logged { "a", "b" }) do print(i, v) end`,
  'table functions on long lists': `
    local list = count(3000)
    table.insert(list, 1, 0); print(table.remove(list, 2), #list, digest(table.concat(list, ", ")))
    print(table.concat(list, "", 5, 4), digest(table.concat(table.move(list, 1, 3000, 7), "", 1000, 2025)))
    list[2500] = {}; try(function() return (table.concat(list)) end)`,
  'errors of table functions': `
    for _, list in ipairs { count(2000), setmetatable({ 1 }, {}) } do
      try(function() table.insert(list, -1, 0) end); try(function() table.insert(list, 1, 2, 3) end)
      try(function() table.remove(list, -5) end); try(table.remove, list, "x"); try(table.concat, list, {})
      try(table.move, list, -1, math.maxinteger, 1); try(table.move, list, 1, 5000, math.maxinteger)
      try(table.unpack, list, 1, 1e7); try(table.sort, list, 3); try(table.concat, list, "", 1, 3000)
    end
    try(table.insert, 1, 2); try(table.sort); try(table.unpack); try(table.unpack, 1, 1, 1); try(ipairs)
    try(table.concat, setmetatable({}, { __len = function() return 1.5 end }))`,
  sort: `
    for size = 0, 60, 3 do
      local list, calls = {}, 0
      for i = 1, size do list[i] = { key = i * 7919 % 5, id = i } end
      table.sort(list, function(a, b) calls = calls + 1 return a.key < b.key end)
      for i, item in ipairs(list) do list[i] = item.id end
      print(calls, table.concat(list, " ")); table.sort(list); print(table.concat(list, " "))
    end
    try(table.sort, { 1, "x" }); try(function() table.sort(count(9), function() return true end) end)`,
  'format, case and utf8.len where they go by pieces': `
    local named, long = setmetatable({}, { __tostring = function() return "name" end }), ("aB\\0" .. "1\\n"):rep(14000)
    print(("%5s|%-6.2f|%%|%q|%s|%x"):format(named, 1.5, "a", 1, 255))
    for _, format in ipairs { "%s %d", "%s %s %s", "%s %y", "%s %", "%s %123d", "%s %10q" } do
      try(function() return (format:format(named, "x")) end)
    end
    print(digest(("%q"):format(long))); print(digest(long:upper())); print(digest(long:reverse()))
    local text = ("é€a"):rep(12000)
    print(utf8.len(text), utf8.len(text, 3, -7), utf8.len(text, 2)); print(utf8.len(text .. "\\x80" .. text))
    try(utf8.len, text, 0); try(utf8.len, text, 1, 1e6)`,
  'patterns, with what 5.4 adds': `
    for k, v in ("a=1, b=2, c=3"):gmatch("(%w)=(%w)", 4) do print(k, v) end
    print(("abc"):gmatch("", 9)(), ("abc"):find("", 4), ("abc"):find("", 5), ("abc"):find("b", math.mininteger))
    print(string.gsub(123, 2, 4.5)); try(string.gsub, "a", "a"); try(function() ("a"):gsub(".", "%2") end)
    try(function() ("a"):find("[") end); try(string.find); try(string.rep, "x", 1 << 40)`,
  'patterns on subjects too long for the matcher that cannot pause': `
    local text = ("-"):rep(300000) .. "a=1, bb=22, (c)=3"
    for k, at, v in text:gmatch("(%a+)()=(%d+)", 300002) do print(k, at, v) end
    print(text:gmatch("", 400000)(), text:find("", #text + 1), text:find("", #text + 2), text:find("(c)", -9, true))
    print(text:match("%b()=(.)", 299000), text:find("(b)%1"), text:match("^%-(%-)"), text:find("=2", math.mininteger))
    print(digest((text:gsub("(%a+)()=", "%2%%%1%0")))); print(select(2, text:gsub("%d", 7, 2)), text:gsub("z", "") == text)
    for _, template in ipairs { "%2", "%", "%z" } do try(function() text:gsub("a", template) end) end
    try(function() text:find("a[") end); try(function() text:match("(a") end); try(string.find, text, "a", {})`,
  'metamethods that built-ins call': `
    local meta = { __add = function(a) return "added " .. a end, __lt = function(a, b) return a.n < b.n end }
    local one, two = setmetatable({ n = 1 }, meta), setmetatable({ n = 2 }, meta)
    print("10" + one, "10" + 1, "3" * "4", math.max(one, two).n, math.min(two, one).n, math.max("a", "b"))
    try(function() return "a" + {} end); try(math.max); try(math.min, 1, "x"); try(tostring)
    for _, value in ipairs { 5, true } do
      try(function() return (tostring(setmetatable({}, { __tostring = function() return value end }))) end)
    end`,
  'error levels and message handlers': `
    local function fails(level) error("boom", level) end
    for level = 0, 3 do try(function() fails(level) end) end
    print(xpcall(function() local _ <close> = closer("a") fails(1) end, function(e)
      print("handler", debug.getinfo(3, "l").currentline) return e .. "!" end))
    print(xpcall(function(...) return ... end, error, 1, 2)); try(xpcall, print)
    print(xpcall(error, function(e) return type(e) end, {})); print(xpcall(function() return #nil end, string.upper))
    local again = 0
    print(xpcall(error, function(e) again = again + 1 if again < 3 then error("again", 0) end return e end, "first"))
    print(xpcall(load, print, "return +"))`,
  coroutines: `
    local outer; outer = coroutine.create(function(...)
      local inner = coroutine.wrap(function(a)
        print(coroutine.status(outer), coroutine.isyieldable(), coroutine.resume(outer))
        error(coroutine.yield(a + 1)) end)
      print(coroutine.status(outer), inner(...), coroutine.yield("out")); try(inner, "bad"); try(inner)
      return "done", nil end)
    repeat print(coroutine.resume(outer, 1)) until coroutine.status(outer) == "dead"
    print(coroutine.resume(outer)); try(coroutine.resume); try(coroutine.wrap); print(coroutine.isyieldable())
    local function nest() return coroutine.wrap(nest)() end
    print((select(2, pcall(nest)):match("C stack overflow")))`,
  'closing coroutines': `
    local function body(problem)
      local a <close>, _ = closer("a"), nil
      local b <close> = closer("b", problem)
      error(coroutine.yield(), 0)
    end
    for _, problem in ipairs { false, "worse" } do
      local waiting, failed, wrapped = coroutine.create(body), coroutine.create(body), coroutine.wrap(body)
      coroutine.resume(waiting, problem); print(coroutine.close(waiting)); print(coroutine.status(waiting))
      coroutine.resume(failed, problem); coroutine.resume(failed, "bad"); print(coroutine.close(failed))
      print(coroutine.close(failed)); wrapped(problem); try(wrapped, "bad")
    end
    try(coroutine.close, coroutine.running())`,
  load: `
    local pieces, at = { "return ", 1, " + x" }, 0
    print(load(function() at = at + 1 return pieces[at] end, "=r", "t", { x = 2 })())
    print(load(function() error("no", 0) end)); print(load("x =")); print(load("x = 1", "n", "b")); try(load, {})
    x = 5; print(load("return x")()); try(load("return x", "=e", "t", nil))`,
  'finalizers and weak tables': `
    local weak = setmetatable({ {}, "kept" }, { __mode = "v" })
    local function litter()
      for i = 1, 3 do setmetatable({}, { __gc = function() print("finalized", i) error("ignored") end }) end
    end
    collectgarbage("stop"); litter(); collectgarbage(); print(weak[1], weak[2], collectgarbage("isrunning"))
    try(collectgarbage, "what")`,
  debug: `
    local up = 1
    local function f(a, ...)
      local b = up
      print(debug.getlocal(1, 2)); print(debug.getlocal(1, -1)); print(debug.setlocal(1, 1, "new"), a)
      local info = debug.getinfo(1)
      print(info.name, info.currentline, info.short_src, info.nparams, info.func == f, debug.getinfo(50))
    end
    f(1, "extra"); print(debug.getupvalue(f, 1)); print(debug.setupvalue(f, 1, 2), up, debug.getlocal(f, 1))
    print(debug.getinfo(string.find).what, debug.getinfo(ipairs, "f").func == ipairs); try(debug.getlocal, 50, 1)
    local co = coroutine.create(function(x) coroutine.yield() end); coroutine.resume(co, 7)
    print(debug.traceback(co, "here")); print(debug.getlocal(co, 1, 1))`,
};

test.each(Object.entries(PROGRAMS))('as in plain Lua 5.4, however short the slices: %s', async (_, program) => {
  const source = `${HELPERS}\n${program}`;
  const output = await plainOutput(source);
  for (const instructions of [1, 13, 10_000]) {
    expect(runOnEngine(source, { engine, instructions })).toMatchObject({ kind: 'returned', output });
  }
});

test('a coroutine is running while it is closed, and cannot be closed again', async () => {
  const source = `local co
    co = coroutine.create(function()
      local _ <close> = setmetatable({}, { __close = function() print(coroutine.status(co), pcall(coroutine.close, co)) end })
      coroutine.yield()
    end)
    coroutine.resume(co) print(coroutine.close(co), coroutine.status(co))`;
  expect(await printed(source)).toEqual(['running false cannot close a running coroutine', 'true dead']);
});

test('keys that differ only in their fractions do not collide', async () => {
  const source = 'local seen = {} for ms = 1, 50000 do seen[1797644107 + ms / 1000] = ms end print(seen[1797644107.5])';
  expect(await printed(source, { limits: { instructions: 2e6 } })).toEqual(['500']);
});

test('an infinite key is found again, whichever float was hashed before it', async () => {
  const lines = await printed(`local t, missed = { [math.huge] = true }, 0
    for bits = 1, 200 do t["k" .. bits] = true end
    for bits = 1, 200 do
      local _, found = t[0.75 / 2 ^ bits], t[math.huge]
      if not found then missed = missed + 1 end
    end
    print(missed)`);
  expect(lines).toEqual(['0']);
});

test("string.dump is refused, and so is what the default engine's makes", async () => {
  const lines = await printed(`print(pcall(string.dump, function() end))
    print(load("\\27Lua source 1\\n" .. ("\\0"):rep(8) .. "return 1", "chunk", "b"))`);
  expect(lines).toEqual(['false unable to dump given function', "nil attempt to load a binary chunk (mode is 't')"]);
});
