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

test('an empty slice takes a reply and runs nothing', () => {
  const kernel = createFakeKernel({ engine, syscalls: { wait: () => undefined } });
  const fiber = kernel.start('sys.write(sys.wait())');
  expect(kernel.finish(fiber).kind).toBe('blocked');
  expect(fiber.run({ instructions: 0 }, ['kept'])).toEqual({ kind: 'preempted' });
  expect(fiber.run({ instructions: -5 })).toEqual({ kind: 'preempted' });
  expect(kernel.output).toBe('');
  expect(kernel.finish(fiber)).toMatchObject({ kind: 'returned', output: 'kept' });
});
