import { expect, test } from 'vitest';
import { createFakeKernel } from '../engine/fake-kernel.js';
import { engine } from '../support/engine.js';

const PROGRAM = `local function twice(...)
  return ... * 2
end
local numbers = coroutine.wrap(function()
  for i = 1, 2 do
    coroutine.yield(twice(i))
  end
end)
local sum = numbers() + numbers()
pcall(error, sum)
local text = ("a"):gsub(".", function()
  return "b"
end)`;

test.each([1, 2, 3, 5, 17, 10_000])('each line start is reported once, with slices of %i', (instructions) => {
  const fiber = createFakeKernel({ engine }).start(PROGRAM);
  const lines = [];
  for (let stop = { kind: 'preempted' }; stop.kind === 'preempted'; ) {
    stop = fiber.run({ instructions, lines: true });
    if (stop.line) lines.push(fiber.position().line);
  }
  expect(lines).toEqual([3, 4, 8, 4, 9, 5, 6, 2, 5, 6, 2, 10, 11, 13, 11, 12, 13]);
});

test('slices as long as what others used end at the same places', () => {
  const source = `local t = setmetatable({}, { __index = function(_, key) return #("x"):rep(key):gsub("x", tostring) end })
    for round = 1, 30 do
      local inner = coroutine.wrap(function() for i = 1, 9 do coroutine.yield(select(2, xpcall(error, tostring, t[i]))) end end)
      setmetatable({}, { __gc = function() sys.write "." end })
      local list = { inner(), inner(), ("y"):rep(5000):find("y-z", 4990) or "none" }
      table.sort(list, function(a, b) return a > b end); sys.write(list[1])
      if round % 9 == 0 then collectgarbage() end
    end`;
  const follow = (lengthOf) => {
    const kernel = createFakeKernel({ engine });
    const fiber = kernel.start(source);
    const places = [];
    while (fiber.run({ instructions: lengthOf(places.length) }).kind === 'preempted') {
      places.push({ used: fiber.used, output: kernel.output, frames: fiber.frames(9) });
    }
    return places;
  };
  const recorded = follow((turn) => 1 + (turn % 61));
  expect(recorded.length).toBeGreaterThan(300);
  expect(follow((turn) => recorded[turn]?.used ?? Infinity)).toEqual(recorded);
});

test('an empty slice takes a reply and runs nothing', () => {
  const kernel = createFakeKernel({ engine, syscalls: { wait: () => undefined } });
  const fiber = kernel.start('sys.write(sys.wait())');
  expect(kernel.finish(fiber).kind).toBe('blocked');
  expect(fiber.run({ instructions: 0 }, ['kept'])).toEqual({ kind: 'preempted' });
  expect(fiber.run({ instructions: -5 })).toEqual({ kind: 'preempted' });
  expect(kernel.output).toBe('');
  expect(kernel.finish(fiber)).toMatchObject({ kind: 'returned', output: 'kept' });
});
