import { wasmEngine } from 'orrery-kernel/wasm';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createFakeKernel, runOnEngine } from '../engine/fake-kernel.js';
import { engine } from '../support/engine.js';
import { finish, printed, run, testKernel } from '../support/kernel.js';

/** Shows whatever could depend on addresses: table order, `tostring` and the collector's timing. */
const REVEALING = `
  local zx, keys, order = require "zx", {}, {}
  for i = 1, 40 do keys[{}], keys["k" .. i], keys[function() return i end] = i, -i, i + 0.5; zx.thread.yield() end
  for _, value in pairs(keys) do order[#order + 1] = value end
  print(table.concat(order, " "), {}, print, coroutine.running(), collectgarbage("count"))`;

/** Counts the WebAssembly memories that are made, and refuses any beyond `most`, as a browser does. */
function watchInstances(most = Infinity) {
  const { Instance } = WebAssembly;
  const memories = [];
  // biome-ignore lint/complexity/useArrowFunction: it is called with `new`
  const spy = vi.spyOn(WebAssembly, 'Instance').mockImplementation(function (...args) {
    const instance = new Instance(...args);
    if (instance.exports.memory && memories.length >= most) throw new RangeError('Out of memory');
    if (instance.exports.memory) memories.push(instance.exports.memory);
    return instance;
  });
  onTestFinished(() => spy.mockRestore());
  return memories;
}

describe('a run repeats exactly', () => {
  test('on a new engine, on a used one, and among a hundred other heaps', async () => {
    const fresh = await run(REVEALING, { kernel: { engine: await wasmEngine() } });
    expect(fresh).toMatchObject({ reason: 'exited', stdout: expect.stringContaining('table: 0x') });
    const kernel = testKernel();
    const crowd = Array.from({ length: 100 }, () => finish(kernel.spawn({ source: REVEALING, name: 'test.lua' })));
    for (const result of await Promise.all(crowd)) expect(result).toEqual(fresh);
  });

  test('whether or not it is watched', () => {
    const source =
      'local t = {} for i = 1, 3000 do local s = { i .. "" } t[i % 9] = s end print({}, collectgarbage "count")';
    const kernel = createFakeKernel({ engine });
    const fiber = kernel.start(source);
    const onSlice = () => [fiber.frames(5), fiber.traceback(), fiber.position()];
    const watched = kernel.finish(fiber, { instructions: 100, onSlice });
    expect(watched).toEqual(runOnEngine(source, { engine, instructions: 100 }));
  });
});

describe('heaps and WebAssembly memories', () => {
  const summing = (size) => `
    local text, list = ("x"):rep(${size}), {}
    for i = 1, 20 do list[i] = { i + ... }; require("zx").sleep(1) end
    local sum = 0
    for _, item in ipairs(list) do sum = sum + item[1] end
    return sum + #text`;
  const codes = async (kernel, count, source) => {
    const scripts = Array.from({ length: count }, (_, index) => kernel.spawn({ source, args: [`${index}`] }));
    return (await Promise.all(scripts.map((script) => script.exited))).map(({ code }) => code);
  };

  test('300 heaps share a few', async () => {
    const memories = watchInstances();
    const kernel = testKernel({ engine: await wasmEngine() });
    expect(await codes(kernel, 300, summing(0))).toEqual(Array.from({ length: 300 }, (_, index) => 210 + 20 * index));
    expect(memories.length).toBeLessThan(40);
  });

  test('large heaps take turns too when the host has no room for more', async () => {
    watchInstances(3);
    const kernel = testKernel({ engine: await wasmEngine() });
    expect(await codes(kernel, 6, summing(4e6))).toEqual([0, 1, 2, 3, 4, 5].map((index) => 4e6 + 210 + 20 * index));
  });

  test('a job whose memory cannot grow ends for that reason, and no other does', async () => {
    const kernel = testKernel();
    const { grow } = WebAssembly.Memory.prototype;
    const spy = vi.spyOn(WebAssembly.Memory.prototype, 'grow').mockImplementation(function (pages) {
      if (pages > 200) throw new RangeError('Out of memory');
      return grow.call(this, pages);
    });
    onTestFinished(() => spy.mockRestore());
    const modest = kernel.spawn({ source: summing(1e6), args: ['0'] });
    const greedy = kernel.spawn({ source: 'pcall(string.rep, "x", 50000000) return 1' });
    expect(await greedy.exited).toMatchObject({ reason: 'memory' });
    expect(await modest.exited).toMatchObject({ reason: 'exited', code: 1000210 });
  });

  test.each([
    ['doubling a string', 'local s = "x" while true do pcall(function() s = s .. s end) end'],
    [
      'one huge concatenation',
      'local s = ("x"):rep(1e6) while true do pcall(table.concat, { s, s, s, s, s, s, s, s, s }) end',
    ],
    ['growing a list', 'local t = {} while true do pcall(table.insert, t, 1) end'],
    ['recursion', 'local function f() return 1 + f() end while true do pcall(f) end'],
    [
      'leaving holes that nothing fits',
      `local pins = {}
       for bits = 7, 19, 3 do
         local fill = {}
         for i = 1, 5e6 // 2 ^ bits do fill[i] = ("x"):rep(2 ^ bits) end
         for i = 1, #fill, 6 do pins[#pins + 1] = fill[i] end
         fill = nil
         collectgarbage()
       end`,
    ],
  ])('%s never takes much over twice the limit', async (_, source) => {
    const memories = watchInstances();
    const limit = 8 << 20;
    const { reason } = await run(source, { kernel: { engine: await wasmEngine() }, limits: { memory: limit } });
    const written = memories.map(({ buffer }) => {
      const words = new Int32Array(buffer);
      let pages = 0;
      for (let at = 0; at < words.length; at += 1024) if (words.subarray(at, at + 1024).some(Boolean)) pages++;
      return pages * 4096;
    });
    expect(reason).toBe('memory');
    expect(Math.max(...written)).toBeLessThan(2 * limit + (1 << 20));
  });

  test("a list may double while another process's garbage fills the job", async () => {
    const litterer = 'local text = ("x"):rep(13e6) text = nil require("zx").sleep(100)';
    expect(
      await printed(
        `local list = {}
         for i = 1, 1 << 17 do list[i] = i end
         zx.job.self():spawn { source = [[${litterer}]] }; zx.sleep(5)
         list[#list + 1] = 0; print(#list)`,
        { limits: { memory: 16 << 20 } },
      ),
    ).toEqual(['131073']);
  });

  test('memory that one process has freed is there for the next', async () => {
    const worker = 'local t = {} for i = 1, 90 do t[i] = ("x"):rep(1e5) end t = nil require("zx").sleep(100)';
    expect(
      await printed(
        `for _ = 1, 6 do zx.job.self():spawn { source = [[${worker}]] }; zx.sleep(5) end print "all fitted"`,
        { limits: { memory: 16 << 20 } },
      ),
    ).toEqual(['all fitted']);
  });
});

test("copies of a syscall's arguments count against the limit while the kernel may hold them", () => {
  const held = [];
  const hold = (args) => {
    try {
      held.push(args.bytes(0), args.bytes(1));
      return undefined;
    } catch (error) {
      return { raise: error.message };
    }
  };
  const kernel = createFakeKernel({ engine, memory: 4 << 20, syscalls: { hold } });
  const fibers = Array.from({ length: 5 }, () => kernel.start('big = big or ("x"):rep(1e6) sys.hold(big, big)'));
  const stops = fibers.map((fiber) => kernel.finish(fiber));
  expect(stops.map(({ kind }) => kind)).toEqual(['blocked', 'blocked', 'blocked', 'blocked', 'raised']);
  expect(stops[4].message).toBe('main.lua:1: cannot copy a value: not enough memory');
  expect(new Set(held).size).toBe(4);
  for (const fiber of fibers.slice(0, 4)) kernel.finish(fiber, { reply: [] });
  expect(kernel.booked).toBeLessThan(1.3e6);
});

describe('nothing holds the host', () => {
  const spin = 'function() while true do end end';

  test.each([
    `setmetatable({}, { __gc = ${spin} }) for _ = 1, 1e9 do local _ = {} end`,
    `local c = coroutine.create(function() local _ <close> = setmetatable({}, { __close = ${spin} }) coroutine.yield() end) coroutine.resume(c) coroutine.close(c)`,
    `xpcall(error, ${spin})`,
    `error(setmetatable({}, { __tostring = ${spin} }))`,
    `local _ = "1" + setmetatable({}, { __add = ${spin} })`,
    `local t = setmetatable({}, { __lt = ${spin} }) math.max(t, t)`,
    `debug.setmetatable(nil, { __index = ${spin} }) table.unpack(nil, 1, 1)`,
    'table.insert(setmetatable({}, { __len = function() return 1 << 60 end }), 1, 1)',
    'local t = {} for i = 50, 0, -1 do t[1 << i] = i end table.remove(t, 1) while true do end',
    'local a, b = ("x"):rep(1e6), ("x"):rep(1e6) while a <= b do end',
  ])('%s', async (source) => {
    expect(await run(source, { limits: { instructions: 2_000_000 } })).toMatchObject({
      reason: 'instructions',
      message: expect.stringContaining('test.lua:1:'),
    });
  });

  test('a step that Lua cannot split ends its heap, and no other', async () => {
    const kernel = testKernel();
    const colliding = 'pcall(function() local t = {} for i = 1, 1e6 do t[i * 65535 * 32767 * 16383] = i end end)';
    const [stuck, other] = [colliding, 'require("zx").sleep(1000) return 7'].map((source) => kernel.spawn({ source }));
    expect(await stuck.exited).toMatchObject({
      reason: 'error',
      message: expect.stringContaining('a step that cannot be pre-empted took too long'),
    });
    expect(await other.exited).toMatchObject({ reason: 'exited', code: 7 });
  });

  test('load and pack refuse what would take too long', async () => {
    expect(
      await printed(`print(load("return " .. ("a or "):rep(100000) .. "a")) print(pcall(string.pack, "c5000000", ""))`),
    ).toEqual([
      'nil chunk is too large for the wasm engine to compile in one step',
      "false bad argument #1 to 'string.pack' (format too large for the wasm engine)",
    ]);
  });

  test('a JavaScript exception inside a heap ends that heap alone', () => {
    const syscalls = {
      overflow() {
        throw new RangeError('Maximum call stack size exceeded');
      },
    };
    const bystander = createFakeKernel({ engine });
    const fiber = bystander.start('for _ = 1, 1000 do end print "unharmed"');
    expect(fiber.run({ instructions: 100 })).toEqual({ kind: 'preempted' });
    expect(runOnEngine('pcall(sys.overflow) print "went on"', { engine, syscalls })).toMatchObject({
      kind: 'raised',
      message: 'the Lua engine failed: RangeError: Maximum call stack size exceeded',
      output: '',
    });
    expect(bystander.finish(fiber)).toMatchObject({ kind: 'returned', output: 'unharmed\n' });
  });
});

test('finalizers and __close may block', async () => {
  expect(
    await printed(`
      local function sleepy(name) return function() zx.sleep(1) print(name) end end
      setmetatable({}, { __gc = sleepy "finalized" }); collectgarbage()
      local waiting = coroutine.create(function()
        local _ <close> = setmetatable({}, { __close = sleepy "closed" })
        coroutine.yield()
      end)
      coroutine.resume(waiting); print(coroutine.close(waiting), zx.now())`),
  ).toEqual(['finalized', 'closed', 'true 2.0']);
});

test('integers have 64 bits, on the way to the host and back too', async () => {
  const modules = { big: { echo: (value) => value } };
  const source = `
    local host, big = require "host", require "big"
    host.send { math.maxinteger, -(1 << 53) + 1, 100000 * 100000 }
    print(big.echo(math.mininteger), math.type(big.echo(1 << 40)), math.random(1 << 62, 1 << 62))`;
  expect(await run(source, { modules })).toMatchObject({
    messages: [[2n ** 63n - 1n, -(2 ** 53) + 1, 1e10]],
    stdout: '-9223372036854775808\tinteger\t4611686018427387904\n',
  });
});

test('a seed gives the same random numbers as on the default engine', async () => {
  const source = 'print(math.random(), math.random(10)) math.randomseed(7) print(math.random(-5, 1e6))';
  expect(await run(source)).toEqual(await run(source, { kernel: { engine: undefined } }));
});
