import { describe, expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

/** Whether a second thread got a turn while `work` was evaluated, and its value. */
async function alongside(work) {
  const [line] = await printed(`
    local text, turns = ("ab c"):rep(500000), 0
    zx.thread.spawn(function() while true do turns = turns + 1; zx.thread.yield() end end)
    zx.thread.yield()
    local before = turns
    local value = ${work}
    print(turns - before > 5, value)`);
  return line;
}

describe('long work on a string is pre-empted, and gives the right answer', () => {
  test.each([
    ['text:find("d")', 'nil'],
    ['text:find(("ab c"):rep(400000) .. "a", 1, true)', '1'],
    ['#text:match("^[abc ]*$")', '2000000'],
    ['text:match("^.-()$")', '2000001'],
    ['("(" .. text .. ")"):match("%b()()")', '2000003'],
    ['text:gmatch("cc")()', 'nil'],
    ['#text:gsub("b", "%0%0")', '2500000'],
    ['text:upper() == ("AB C"):rep(500000)', 'true'],
    ['text:reverse() == ("c ba"):rep(500000)', 'true'],
    ['("%q"):format(text .. ("\\0001"):rep(40000)) == \'"\' .. text .. ("\\\\0001"):rep(40000) .. \'"\'', 'true'],
    ['#("%5.1f,"):rep(20000):format(text:byte(1, 20000))', '120000'],
    ['utf8.len(text .. ("é€"):rep(50000))', '2100000'],
  ])('%s', async (work, value) => {
    expect(await alongside(work)).toBe(`true ${value}`);
  });
});

test('repeating gives every byte, whatever the lengths of the text and the separator', async () => {
  expect(
    await printed(`
      for _, size in ipairs { 0, 1, 3, 64, 5001 } do
        local text = ("0123456"):rep(1000):sub(1, size)
        for _, count in ipairs { 1, 2, 1500 } do
          local parts = {}
          for index = 1, count do parts[index] = text end
          assert(text:rep(count, "<>") == table.concat(parts, "<>") and text:rep(count) == table.concat(parts))
        end
      end
      print(#(""):rep(2000000000), pcall(string.rep, "abc", 2000000000))`),
  ).toEqual(['0 false resulting string too large']);
});

test('a gsub callback, an __index and a __tostring may block, spin and yield', async () => {
  expect(
    await printed(`
      local function slow(text) zx.sleep(1) for _ = 1, 30000 do end return text:upper() end
      print(("ab"):gsub(".", slow))
      print(("ab"):gsub(".", setmetatable({}, { __index = function(_, key) return slow(key) end })))
      print(("%d %3s"):format(1, setmetatable({}, { __tostring = function() return slow("c") end })))
      local asking = coroutine.wrap(function() return ("ab"):gsub(".", coroutine.yield) end)
      print(asking(), asking("1"), asking("2"))`),
  ).toEqual(['AB 2', 'AB 2', '1   C', 'a b 12 2']);
});

describe('a runaway string function is stopped, and pcall does not help it', () => {
  const limits = { memory: 8 << 20, instructions: 30_000_000 };

  test.each([
    ['("a"):rep(3000):find("a*a*a*a*a*b")', 'instructions'],
    ['("a"):rep(200000):find(("a"):rep(100000) .. "b", 1, true)', 'instructions'],
    ['("("):rep(1000000):gsub("%b()", "")', 'instructions'],
    ['("a"):rep(100000):find("[" .. ("b"):rep(100000) .. "]")', 'instructions'],
    ['("a"):rep(1000000000)', 'memory'],
    ['("a"):rep(10000):gsub(".", ("b"):rep(10000))', 'memory'],
    ['("%s"):rep(20):format(table.unpack(setmetatable({}, { __index = function() return big end }), 1, 20))', 'memory'],
    ['("z"):rep(20):pack(table.unpack(setmetatable({}, { __index = function() return big end }), 1, 20))', 'memory'],
    ['big:match(("("):rep(30) .. ".*" .. (")"):rep(30))', 'memory'],
  ])('%s', async (work, reason) => {
    const source = `local big = ("x"):rep(1000000)\nprint(pcall(function() local _ = ${work} end))`;
    expect(await run(source, { limits })).toMatchObject({
      reason,
      stdout: '',
      message: expect.stringContaining('test.lua:2:'),
    });
  });
});

test('a long set has the members of its short form', async () => {
  const lines = await printed(`local all = "" for byte = 0, 255 do all = all .. string.char(byte) end
    for _, set in ipairs { "a-f%d%]", "^%s0-4", "]z-", "%W^", "b-a%%-x" } do
      local long = "[" .. set:gsub("^%^?%]?", "%0" .. ("q"):rep(20000)) .. "]"
      local short = long:gsub("q+", "q")
      print(all:gsub(long .. "+", "") == all:gsub(short .. "+", ""), all:find("%f" .. long) == all:find("%f" .. short))
    end
    print(select(2, pcall(string.find, "x", "[" .. ("q"):rep(20000))))`);
  expect(lines).toEqual([...Array(5).fill('true true'), "malformed pattern (missing ']')"]);
});
