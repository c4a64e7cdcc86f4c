/** A huge table grows, is compacted and changes its form in several steps. No entry may be lost or seen twice on the way. */
import { expect, test } from 'vitest';
import { SplitMap } from '../../runtime/engines/vm/values/split-map.js';
import { onlyFengari } from '../support/engine.js';
import { createFakeKernel, runOnEngine } from './fake-kernel.js';

test.each([
  ['a queue', 'i', 70_000, 540_000],
  ['a cache with keys of every kind', 'i % 3 == 0 and "k" .. i or i % 3 == 1 and -i or i + 0.5', 90_000, 180_000],
])('%s keeps just its entries while it is rebuilt', (_, key, width, count) => {
  const { output, message } = runOnEngine(`local function key(i) return ${key} end
    local t = { __index = function() return "inherited" end }
    for i = 1, ${count} do
      t[key(i)] = i
      if i > ${width} then
        local old, middle = i - ${width}, i - ${width / 2}
        assert(t[key(old)] == old and t[key(middle)] == middle)
        t[key(old)] = nil
        assert(t[key(old)] == nil)
      end
      if i == ${count - 10_000} then collectgarbage() end
    end
    local seen = 0
    for k, i in pairs(t) do if k ~= "__index" then seen = seen + 1 assert(key(i) == k and t[k] == i) end end
    print(seen, setmetatable({}, t).anything)`);
  expect(output, message).toBe(`${width}\tinherited\n`);
});

onlyFengari(test).each(['t[i] = i', 't[-i] = i', 'rawset(t, i, i)', 'table.insert(t, i)'])(
  'a huge table does not grow by %s until the memory is granted',
  (assign) => {
    const kernel = createFakeKernel({ memory: 7 << 20 });
    const fiber = kernel.start(`t = {} for i = 1, 1e9 do ${assign} end`);
    expect(kernel.finish(fiber).kind).toBe('starved');
    fiber.dispose();
    const count = kernel.finish(kernel.start('local n = 0 for _ in next, t do n = n + 1 end print(n)'));
    expect(count.output).toBe(assign === 't[-i] = i' ? '131072\n' : '262144\n');
  },
);

onlyFengari(test)('a slice can end between the tables in which a long key is looked up', () => {
  const { longest, output } = runOnEngine(`local key, t = ("x"):rep(1 << 20), {}
    for _ = 1, 50 do t = setmetatable({ [1.5] = 1 }, { __index = t, __newindex = t }) end
    t[key] = 7
    local loop = {} setmetatable(loop, { __index = loop })
    print(t[key], rawget(t, key), pcall(function() return loop[key] end))`);
  expect(output).toMatch(/^7\tnil\tfalse\t.*chain too long/);
  expect(longest).toBeLessThan(100_000);
});

test('long keys that differ in one byte are different keys', () => {
  const { output } = runOnEngine(`local t, count = {}, 0
    for _, at in ipairs { 0, 4, 65535, 65536, 69000, 4 } do t[("x"):rep((1 << 20) + at) .. "y" .. ("x"):rep(70000 - at)] = 1 end
    for _ in pairs(t) do count = count + 1 end print(count)`);
  expect(output).toBe('5\n');
});

onlyFengari(test)('a map that is split finds, deletes and lists its keys as one', () => {
  const map = new SplitMap(2);
  for (const key of 'abcde') map.add(key, key.toUpperCase());
  for (const key of 'abd') map.delete(key);
  for (const key of 'afg') map.add(key, 0);
  expect([...map.keys()].join('')).toBe('ceafg');
  expect([map.size, map.get('c'), map.get('a'), map.get('b')]).toEqual([5, 'C', 0, undefined]);
});
