/** What Lua's libraries say about bad arguments, against PUC Lua. */
import { describe, expect, test } from 'vitest';
import { scratch, start } from '../support/command.js';
import { printed, run } from '../support/kernel.js';
import { has } from '../support/packages.js';

/** Each is called with every list of up to two of the values, by `pcall` and by Lua code. */
const FUNCTIONS = `require dofile loadfile io.open io.lines io.type os.date os.time os.difftime os.getenv os.setlocale
  package.searchpath file.read file.lines file.seek file.setvbuf file.flush`.split(/\s+/);

const PROGRAM = `local file = io.tmpfile()
  local function try(label, ...)
    local isDone, problem = pcall(...)
    print(label, isDone or problem:match "[^\\n]*")
  end
  local VALUES = { "nil", "1.5", "'x'", "{}", "false" }
  local lists = { "" }
  for _, first in ipairs(VALUES) do
    lists[#lists + 1] = first
    for _, second in ipairs(VALUES) do lists[#lists + 1] = first .. ", " .. second end
  end
  local function attempt(source) try(source, load("local file = ... " .. source, "=case"), file) end
  for name in ("${FUNCTIONS.join(' ')}"):gmatch "%S+" do
    for _, list in ipairs(lists) do
      -- Ours takes a time with a fraction.
      local list = name == "os.date" and list:gsub("1%.5", "1e300") or list
      local rest = list == "" and "" or ", " .. list
      local isMethod = name:find "^file"
      attempt(("local isDone, problem = pcall(%s%s%s) assert(isDone, problem)"):format(name, isMethod and ", file" or "", rest))
      attempt(("%s(%s)"):format(isMethod and name:gsub("%.", ":") or name, list))
    end
  end
  for source in ([[
    local open = io.open open();  return io.open();  io.read "x";  io.read(1, {});  assert(pcall(io.read, "x"))
    io.close(nil);  io.input {};  os.exit {};  os.remove();  os.rename "a";  os.execute {};  os.date "%q";  os.date "a%é"
    os.date("*t", 1 << 60);  os.date("%c", math.mininteger);  file.seek(file, "x");  file.read();  file:seek("set", false)
    for _ in file:lines "x" do end;  local t = { read = file.read } t:read();  assert(pcall(os.date, "%q"))
  ]]):gmatch "[^;\\n]+" do attempt(source) end
  if _VERSION == "Lua 5.3" then
    try("5.3", debug.setlocal)
    try("5.3", bit32.arshift, 1.5, "x")
    try("5.3", table.concat, {}, "", 1 << 32, 1 << 33)
  end`;

describe.skipIf(!has('lua5.3'))('as in PUC Lua', () => {
  test('a complaint names the function as it was called, and the line of a caller that has one', async () => {
    const real = await start('lua5.3', ['test.lua'], { cwd: scratch({ 'test.lua': PROGRAM }), input: '' }).done;
    const ours = await run(PROGRAM);
    expect([real.stderr, ours.message]).toEqual(['', undefined]);
    const [got, wanted] = [ours, real].map(({ stdout }) => stdout.split('\n').slice(0, -1));
    const differences = got.flatMap((line, at) => (line === wanted[at] ? [] : [{ lua: wanted[at], ours: line }]));
    expect(differences.slice(0, 8)).toEqual([]);
    expect(got.length).toBeGreaterThanOrEqual(wanted.length - 3);
  });
});

test('an error that quotes or cuts UTF-8 text keeps its characters whole', async () => {
  const lines = await printed(
    `local json, tried = require "json", 0
    local function shell(command)
      local file = io.tmpfile()
      zx.job.self():spawn { path = "/bin/sh", args = { "-c", command }, stderr = file }:await()
      file:seek "set"
      error(file:read "a", 0)
    end
    local FAILURES = {
      function(text, character) json.decode("{" .. character) end,
      function(text) json.encode { [text] = print } end,
      function(text) os.date("%q" .. text) end,
      function(text) require(text) end,
      function(text) io.lines(text) end,
      function(text) io.open(setmetatable({}, { __name = text })) end,
      function(text) string.rep(setmetatable({}, { __name = text })) end,
      function(text) collectgarbage(text) end,
      function(text) assert(load("", "", text)) end,
      function(text) assert(load("x = 1 '" .. text:rep(20) .. "'", "=chunk")) end,
      function(text) return ({})[text].x end,
      function(text) assert(load("({})['" .. text .. "']()", "=chunk"))() end,
      function(text) zx.vmo.create(1, { [text] = 1 }) end,
      function(text) zx.port.create():queue { [text] = print } end,
      function(text) package.loaded[text] = { [text] = function() error(debug.traceback()) end } package.loaded[text][text]() end,
      function(text) load("error 'x' -- " .. text)() end,
      function(text) load("string.rep() -- " .. text)() end,
      function(text) load("return {} + 1", "=" .. text)() end,
      function(text) load("return {} + 1", "@" .. text .. ("a"):rep(#text % 4))() end,
      function(text) assert(load("? -- " .. text)) end,
      function(text) error(load("return debug.traceback() -- " .. text)()) end,
      function(text, character) shell("(true) " .. character) end,
      function(text, character) shell("ls -" .. character) end,
    }
    for number, fail in ipairs(FAILURES) do
      for _, character in ipairs { "é", "😀" } do
        for offset = 0, #character - 1 do
          local _, problem = pcall(fail, ("a"):rep(offset) .. character:rep(character == "é" and 200 or 100), character)
          local isWhole = problem and utf8.len(problem) and not problem:find "\\u{FFFD}" and not problem:find "\\u{C3}" and not problem:find "\\u{F0}"
          if not isWhole then print(number, character, offset) end
          tried = tried + 1
        end
      end
    end
    print(tried)`,
  );
  expect(lines).toEqual(['138']);
});
