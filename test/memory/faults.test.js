import { expect, test } from 'vitest';
import { finish, printed, testKernel } from '../support/kernel.js';

/** `handle(mend)` calls `mend(report)` for each fault of the process, and resumes the thread. */
const handled = (code) =>
  printed(`local PAGE, AT = 4096, 0x100000
    local vmar, vmo = zx.process.self():vmar(), zx.vmo.create(4 * PAGE)
    local function handle(mend)
      local faults = zx.process.self():exception_channel()
      zx.thread.spawn(function()
        while true do local e = faults:receive_exception(); mend(e:report()); e:set_state "HANDLED"; e:close() end
      end)
    end
    ${code}`);

test('an unhandled page fault ends the process, whatever pcall does, and says where and why', async () => {
  const kernel = testKernel();
  const faults = [];
  kernel.faults$.subscribe((fault) => faults.push(fault));
  const source = 'local zx = require "zx"\npcall(zx.memory.write, 0x1234, "x")\nprint "survived"';
  const ending = await finish(kernel.spawn({ source, name: 'test.lua' }));
  expect(ending).toMatchObject({ code: -1028, reason: 'error', stdout: '' });
  expect(ending.message).toMatch(
    /^test.lua:2: page fault: cannot write address 0x1234: nothing is mapped there\nstack/,
  );
  expect(faults).toMatchObject([{ exception: 'FATAL_PAGE_FAULT', address: 0x1234 }]);
});

test('a handler mends each cause of a fault in turn, and the access goes on in place', async () => {
  const lines = await handled(`
    local growing = zx.vmo.create(0, { resizable = true })
    local cures = {
      [-25] = function() vmar:map(growing, { at = AT, length = PAGE, perms = "r", allow_faults = true }) end,
      [-30] = function() vmar:protect(AT, PAGE, "rw") end,
      [-14] = function() growing:set_size(PAGE) end,
    }
    handle(function(report) print(report.type, report.address - AT, report.access, report.code) cures[report.code]() end)
    print(zx.memory.write(AT + 5, "hi"), growing:read(5, 2))`);
  expect(lines).toEqual([...[-25, -30, -14].map((code) => `FATAL_PAGE_FAULT 5 write ${code}`), 'true hi']);
});

test('a fault that was not mended fires again', async () => {
  const lines = await handled(`
    local count = 0
    handle(function() count = count + 1 if count == 3 then vmar:map(vmo, { at = AT }) end end)
    print(zx.memory.load(AT), count)`);
  expect(lines).toEqual(['0 3']);
});

test('a long access gets through with one page mapped at a time, even inside a coroutine', async () => {
  const lines = await handled(`
    local data = ("0123456789"):rep(1000)
    vmo:write(10, data)
    handle(function(report)
      local offset = (report.address - AT) // PAGE * PAGE
      print(report.access, report.address - AT)
      vmar:unmap(AT, 4 * PAGE); vmar:map(vmo, { at = AT + offset, offset = offset, length = PAGE })
    end)
    print(coroutine.wrap(zx.memory.read)(AT + 10, #data) == data)`);
  expect(lines).toEqual(['read 10', 'read 4096', 'read 8192', 'true']);
});

test('words are signed, little-endian and aligned, and each update gives the old value', async () => {
  const lines = await handled(`
    local memory, at = zx.memory, vmar:map(vmo)
    print(memory.store(at, 0x01020304), memory.read(at, 4):byte(1, 4))
    print(memory.exchange(at, 7), memory.compare_exchange(at, 1, 2), memory.compare_exchange(at, 7, 0x7fffffff))
    print(memory.fetch_add(at, 2), memory.fetch_add(at, -1), memory.load(at))
    for _, call in ipairs { "load", "store", "exchange", "compare_exchange", "fetch_add" } do
      print(memory[call](at + 2, 0, 0))
    end
    print(memory.read(at, (64 << 20) + 1))`);
  expect(lines).toEqual([
    'true 4 3 2 1',
    '16909060 7 7',
    '2147483647 -2147483647 -2147483648',
    ...Array(5).fill('nil INVALID_ARGS -10'),
    'nil OUT_OF_RANGE -14',
  ]);
});

test('fetch_add loses no update between processes that are pre-empted', async () => {
  const lines = await handled(`
    local children = {}
    for index = 1, 3 do
      children[index] = zx.job.self():spawn { handles = { vmo:duplicate() }, source = [[
        local zx = require "zx"
        local at = zx.process.self():vmar():map(zx.process.handles()[1])
        for _ = 1, 2000 do zx.memory.fetch_add(at, 1) end]] }
    end
    for _, child in ipairs(children) do child:await() end
    print(zx.memory.load(vmar:map(vmo)))`);
  expect(lines).toEqual(['6000']);
});
