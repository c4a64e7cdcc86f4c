/** `io` and `os` against PUC Lua: the same random program must print the same on both. */
import fc from 'fast-check';
import { hostDirectory } from 'orrery-kernel/node';
import { describe, expect, test } from 'vitest';
import { scratch, start } from '../support/command.js';
import { run } from '../support/kernel.js';
import { has } from '../support/packages.js';

const SHOW = `
  local function show(...)
    local values = table.pack(...)
    for i = 1, values.n do
      local value = values[i]
      values[i] = io.type(value) or type(value) == "string" and ("%q"):format(value):gsub("\\n", "n") or tostring(value)
    end
    print(table.concat(values, " "))
  end
  local function try(action) show(pcall(action)) end
  local file`;

async function expectSameAsLua(lines, options = {}) {
  const source = `${SHOW}\n${lines.join('\n')}`;
  const cwd = scratch({ 'test.lua': source });
  const real = await start('lua5.3', ['test.lua'], { cwd, input: '', env: { PATH: process.env.PATH, TZ: 'UTC' } }).done;
  const ours = await run(source, options);
  expect([real.stderr, ours.message]).toEqual(['', undefined]);
  const [got, wanted] = [ours, real].map(({ stdout }) => stdout.split('\n'));
  const differences = wanted.flatMap((line, index) =>
    line === got[index] ? [] : [{ index, lua: line, ours: got[index] }],
  );
  expect(differences.slice(0, 8)).toEqual([]);
  expect(got).toHaveLength(wanted.length);
}

const pick = (...options) => fc.constantFrom(...options);
const quoted = (...options) => pick(...options).map((text) => JSON.stringify(text));
const name = quoted('a', 'a', 'b', 'none/c', 'a/d');
const text = fc
  .array(pick('\\n', '\\n', ' ', '12', '-', '+', '.', '5', 'e', 'E', '0x', 'p', 'f', 'word', '\\0', '\\r'), {
    maxLength: 9,
  })
  .map((parts) => `"${parts.join('')}"`);
const format = pick('"n"', '"n"', '"l"', '"L"', '"a"', '"*l"', '"*n"', '"*a"', '"line"', '0', '1', '3', '100');
const formats = fc.array(format, { maxLength: 3 }).map((list) => list.join(', '));

// C needs a seek between a read and a write, and a flush before another reader looks; these programs have them.
const operation = fc.oneof(
  fc
    .tuple(name, quoted('r', 'w', 'a', 'r+', 'w+', 'w+', 'a+', 'rb'))
    .map(
      ([path, mode]) =>
        `try(function() local new, why, code = io.open(${path}, ${mode}) file = new or file return new, why, code end)`,
    ),
  {
    weight: 3,
    arbitrary: fc
      .array(fc.oneof(text, pick('7', '2.5')), { minLength: 1, maxLength: 3 })
      .map(
        (parts) =>
          `try(function() file:seek() local a, b, c = file:write(${parts}) file:flush() return a, a or b, a or c end)`,
      ),
  },
  { weight: 3, arbitrary: formats.map((list) => `try(function() return file:read(${list}) end)`) },
  {
    weight: 2,
    arbitrary: fc
      .tuple(quoted('set', 'set', 'cur', 'end'), fc.integer({ min: -4, max: 9 }))
      .map(([whence, offset]) => `try(function() return file:seek(${whence}, ${offset}) end)`),
  },
  fc
    .tuple(name, pick('', ', "L"', ', 2, "l"', ', "n"'))
    .map(([path, list]) => `try(function() for a, b in io.lines(${path}${list}) do show(a, b) end end)`),
  fc.oneof(
    name.map((path) => `show(os.remove(${path}))`),
    fc.tuple(name, name).map(([from, to]) => `show(os.rename(${from}, ${to}))`),
    pick('try(function() return file:close() end)'),
  ),
);

const sessions = (seed, usable = () => true) =>
  fc
    .sample(fc.array(operation, { minLength: 15, maxLength: 30 }), { seed, numRuns: 120 })
    .flatMap((operations) => ['os.remove "a" os.remove "b" file = io.open("a", "w+")', ...operations.filter(usable)]);

describe.runIf(has('lua5.3'))('gives the answers of PUC Lua for', () => {
  test('random file operations in memory', () => expectSameAsLua(sessions(1)));

  test('random file operations in a host directory', () =>
    // A host file is found by its name on each use, so it does not stay open once it is removed or renamed.
    expectSameAsLua(
      sessions(2, (line) => !line.startsWith('show(os.')),
      { cwd: '/work', mounts: { '/work': hostDirectory(scratch(), { writable: true }) } },
    ));

  test('default files, and misuse', () =>
    expectSameAsLua([
      'io.output "a"; io.write(1, " ", 2.0, " ", 1e15, "\\n"); io.close(); io.output(io.stdout)',
      'io.input "a"; show(io.read("n", "n", "n", "n")); io.input():close()',
      ...[
        'io.read()',
        'io.input(io.stdin) == io.stdin',
        'io.read "a", io.read(), io.read(0)',
        'io.input "none"',
        'io.lines "none"',
        'io.open("a", "rw")',
        'io.open({})',
        'io.open("a"):read "x"',
        'io.open("a"):read(1.5)',
        'io.open("a"):seek "middle"',
        'io.open("a"):setvbuf "no"',
        'io.open("a"):write "x"',
        'io.open("a", "a"):read()',
        'io.open("."):read()',
        'io.open ""',
        'io.write({})',
        'io.stdout:write(nil)',
        'io.stdout:close()',
        'io.type(1), type(io.stdout), tostring(io.stdout):match "^file %(0x%x+%)$" ~= nil',
        'os.time { year = 2000 }',
        'os.time { year = 2000, month = "x", day = 1 }',
        'os.date "%Ez"',
        'os.date("%d", 1e300)',
        'os.difftime(10, 4), os.setlocale(), os.setlocale "nowhere", os.getenv "NONE"',
      ].map((expression) => `try(function() show(${expression}) end)`),
    ]));

  test('random dates', () => {
    const conversions = [...'aAbBcCdDeFgGhHIjmMnprRStTuUVwWxXyYzZ%', 'Ec', 'EY', 'Od', 'OV'].map(
      (letter) => `%${letter}`,
    );
    const time = fc.integer({ min: -(2 ** 31) + 1, max: 2 ** 31 - 1 });
    const part = (min, max) => fc.integer({ min, max });
    const cases = fc.oneof(
      fc
        .tuple(pick('', '!'), fc.array(pick(...conversions, ' ', 'é'), { maxLength: 8 }), time)
        .map(([zone, parts, when]) => `show(os.date("${zone}${parts.join('')}", ${when}))`),
      fc.tuple(part(1950, 2030), part(-20, 30), part(-50, 400), part(-30, 50), part(-99, 99)).map(
        ([year, month, day, hour, sec]) =>
          `do local t = { year = ${year}, month = ${month}, day = ${day}, hour = ${hour}, sec = ${sec} }
           show(os.time(t), t.year, t.month, t.day, t.hour, t.min, t.sec, t.wday, t.yday, t.isdst) end`,
      ),
    );
    return expectSameAsLua(fc.sample(cases, { seed: 3, numRuns: 2000 }));
  });
});
