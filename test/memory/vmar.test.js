import { expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

const INVALID = 'nil INVALID_ARGS -10';
const DENIED = 'nil ACCESS_DENIED -30';

/** `layout` shows what each of some pages allows, as seen by a thread that tries. */
const mapped = (code, options) =>
  printed(
    `local self, PAGE, AT = zx.process.self(), 4096, 0x100000
    local vmar, vmo = self:vmar(), zx.vmo.create(4 * PAGE)
    local faults = self:exception_channel()
    zx.thread.spawn(function()
      while true do local e = faults:receive_exception(); e:set_state "THREAD_EXIT"; e:close() end
    end)
    local function layout(start, pages)
      local seen = {}
      for page = 1, pages do
        seen[page] = "-"
        zx.thread.spawn(function(address)
          local word = zx.memory.load(address); seen[page] = "r"
          zx.memory.store(address, word); seen[page] = "w"
        end, start + (page - 1) * PAGE):wait(zx.signals.TERMINATED)
      end
      return table.concat(seen)
    end
    ${code}`,
    options,
  );

test('mappings show the bytes of their VMO, from the offset given', async () => {
  const lines = await mapped(`
    local whole, part = vmar:map(vmo), vmar:map(vmo, { offset = PAGE, length = PAGE, perms = "r" })
    zx.memory.write(whole + PAGE - 2, "abcd")
    print(vmo:read(PAGE - 2, 4), zx.memory.read(part, 2), math.type(whole), whole % PAGE)
    print(layout(whole, 5), layout(part, 2), vmar:map(vmo, { at = AT }) == AT)
    local info = vmar:info()
    print(info.type, info.base, info.length, ("%X"):format(info.rights), vmar == self:vmar())`);
  expect(lines).toEqual(['abcd cd integer 0', 'wwww- r- true', 'vmar 4096 2147475456 20801F true']);
});

test('map refuses bad arguments', async () => {
  const lines = await mapped(`
    for _, options in ipairs {
      { length = 0 }, { length = 100 }, { offset = 1, length = PAGE }, { at = AT + 1 }, { at = 0 }, { at = 0x7fffe000 },
      { overwrite = true }, { perms = "w" }, { perms = "rq" }, { perms = "rr" },
    } do print(vmar:map(vmo, options)) end`);
  expect(lines).toEqual(Array(10).fill(INVALID));
});

test('map needs room, and replaces a mapping only when told to', async () => {
  const lines = await mapped(`
    vmar:map(vmo, { at = AT })
    print(vmar:map(vmo, { at = AT - 3 * PAGE }))
    vmar:map(vmo, { at = AT + PAGE, length = PAGE, perms = "r", overwrite = true })
    print(layout(AT, 4))
    local huge = zx.vmo.create(1 << 30)
    print(vmar:map(huge) > 0, vmar:map(huge))`);
  expect(lines).toEqual(['nil ALREADY_EXISTS -26', 'wrww', 'true nil NO_RESOURCES -3']);
});

test('map needs MAP, and each permission from both handles', async () => {
  const lines = await mapped(`
    local R = zx.rights
    print(vmar:map(vmo:duplicate(R.IO)))
    print(vmar:map(vmo:duplicate(R.MAP | R.READ)))
    print(vmar:duplicate(R.READ):map(vmo))
    print(vmar:map(vmo, { perms = "rx" }))
    print(self:duplicate(R.READ):vmar())
    print(vmar:map(vmo:replace_as_executable(), { perms = "rx", at = AT }) == AT)`);
  expect(lines).toEqual([...Array(5).fill(DENIED), 'true']);
});

test('a mapping that could reach past its VMO needs allow_faults', async () => {
  const lines = await mapped(`
    local resizable = zx.vmo.create(2 * PAGE, { resizable = true })
    print(vmar:map(resizable))
    print(vmar:map(vmo, { offset = PAGE, length = 4 * PAGE }))
    local address = vmar:map(resizable, { length = 3 * PAGE, allow_faults = true })
    for _, pages in ipairs { 2, 1, 3 } do resizable:set_size(pages * PAGE); print(layout(address, 3)) end`);
  expect(lines).toEqual(['nil NOT_SUPPORTED -2', 'nil BUFFER_TOO_SMALL -15', 'ww-', 'w--', 'www']);
});

test('unmap splits mappings and passes over gaps', async () => {
  const lines = await mapped(`
    vmo:write(3 * PAGE, "last"); vmar:map(vmo, { at = AT }); vmo:close()
    print(vmar:unmap(AT + PAGE, PAGE), layout(AT, 4), zx.memory.read(AT + 3 * PAGE, 4))
    print(vmar:unmap(AT - PAGE, 4 * PAGE), layout(AT, 4), zx.memory.read(AT + 3 * PAGE, 4))
    for _, range in ipairs { { AT + 1, PAGE }, { AT, 1 }, { AT, 0 }, { 0, PAGE } } do print(vmar:unmap(table.unpack(range))) end`);
  expect(lines).toEqual(['true w-ww last', 'true ---w last', ...Array(4).fill(INVALID)]);
});

test('protect changes part of a mapping, within what its handles allowed', async () => {
  const lines = await mapped(`
    vmar:map(vmo, { at = AT })
    vmar:map(vmo:duplicate(zx.rights.MAP | zx.rights.READ), { at = AT + 4 * PAGE, length = PAGE, perms = "r" })
    print(vmar:protect(AT + PAGE, 2 * PAGE, "r"), layout(AT, 5))
    print(vmar:protect(AT + 2 * PAGE, 3 * PAGE, ""), layout(AT, 5))
    print(vmar:protect(AT, PAGE, "w"))
    print(vmar:protect(AT + 1, PAGE, "r"))
    print(vmar:protect(AT, 6 * PAGE, "r"))
    print(vmar:protect(AT, 5 * PAGE, "rw"))
    print(vmar:duplicate(zx.rights.READ):protect(AT, PAGE, "rw"))
    print(layout(AT, 5), vmar:protect(AT, 4 * PAGE, "rw"), layout(AT, 5))`);
  expect(lines).toEqual([
    'true wrrwr',
    'true wr---',
    INVALID,
    INVALID,
    'nil NOT_FOUND -25',
    DENIED,
    DENIED,
    'wr--- true wwww-',
  ]);
});

test('one call can change hundreds of mappings', async () => {
  const lines = await mapped(`
    for page = 0, 299 do vmar:map(vmo, { at = AT + page * PAGE, length = PAGE }) end
    print(vmar:protect(AT + PAGE, 298 * PAGE, "r"), layout(AT, 3), layout(AT + 298 * PAGE, 3))`);
  expect(lines).toEqual(['true wrr rw-']);
});

test('a region confines its mappings, in place and in permissions', async () => {
  const lines = await mapped(`
    local region, base = vmar:allocate(5 * PAGE, { perms = "r", at = AT })
    print(base == AT, region:map(vmo, { perms = "r" }) == AT, layout(AT, 5))
    print(region:map(vmo, { perms = "r" }))
    print(region:map(vmo, { length = PAGE }))
    print(region:allocate(PAGE, { perms = "rw" }))
    print(region:map(vmo, { perms = "r", at = AT + 4 * PAGE }))
    print(vmar:map(vmo, { at = AT + 4 * PAGE }))
    print(region:allocate(0)); print(region:allocate(1)); print(region:allocate(PAGE, { at = AT - PAGE }))`);
  expect(lines).toEqual([
    'true true rrrr-',
    'nil NO_RESOURCES -3',
    DENIED,
    DENIED,
    INVALID,
    'nil ALREADY_EXISTS -26',
    ...Array(3).fill(INVALID),
  ]);
});

test('a region goes as a whole, by destroy or by an unmap that covers it', async () => {
  const lines = await mapped(`
    for _, remove in ipairs { vmar.destroy, function() return vmar:unmap(AT, 8 * PAGE) end } do
      local region = vmar:allocate(4 * PAGE, { at = AT })
      local inner = region:allocate(4 * PAGE)
      inner:map(vmo); inner:close()
      print(layout(AT, 4), remove(region), layout(AT, 4))
      print(select(2, region:destroy()), select(2, region:map(vmo)), select(2, region:allocate(PAGE)))
    end
    vmar:allocate(4 * PAGE, { at = AT })
    print(vmar:unmap(AT, PAGE))
    print(vmar:duplicate(zx.rights.IO):unmap(AT, 4 * PAGE))
    print(vmar:protect(AT, 4 * PAGE, "r"))
    print(vmar:map(vmo, { at = AT, overwrite = true }))
    print(vmar:destroy())`);
  expect(lines.slice(0, 4)).toEqual(Array(2).fill(['wwww true ----', 'BAD_STATE BAD_STATE BAD_STATE -20']).flat());
  expect(lines.slice(4)).toEqual([...Array(4).fill(INVALID), 'nil NOT_SUPPORTED -2']);
});

test('regions nest 32 deep, and hold 32768 children each', async () => {
  const lines = await mapped(`
    local region, depth, count = vmar, 0, 0
    while true do
      local inner, status = region:allocate(PAGE)
      if not inner then print(depth, status) break end
      region, depth = inner, depth + 1
    end
    region = vmar:allocate(1 << 28)
    local two = { length = 2 * PAGE }
    while region:map(vmo, two) do count = count + 1 end
    print(count, region:protect(region:info().base, PAGE, "r"))`);
  expect(lines).toEqual(['32 NO_RESOURCES', '32768 nil NO_RESOURCES -3']);
});

test("a process's VMAR can be filled before it starts, and ends with it", async () => {
  const lines = await mapped(
    `local child = zx.job.self():create_process "child"
    local theirs = child:vmar()
    vmo:write(0, "hello"); theirs:map(vmo, { at = AT })
    child:start(child:create_thread "main", "/child.lua", nil, AT); child:await()
    print(layout(AT, 1), theirs:map(vmo))
    print(child:vmar())
    print(child:read_memory(AT, 1))`,
    { files: { '/child.lua': 'print(require("zx").memory.read(select(2, ...), 5))' } },
  );
  expect(lines).toEqual(['hello', '- nil BAD_STATE -20', 'nil BAD_STATE -20', 'nil BAD_STATE -20']);
});

test("a debugger reads and writes a process's memory as far as one mapping goes", async () => {
  const lines = await mapped(`
    vmar:map(vmo, { at = AT, length = PAGE, perms = "" }); vmar:map(vmo, { at = AT + PAGE })
    print(self:write_memory(AT + PAGE - 2, "abcd"), self:read_memory(AT + PAGE - 2, 100), vmo:read(PAGE, 1):byte())
    print(self:read_memory(AT, 0)); print(self:read_memory(AT, (64 << 20) + 1)); print(self:write_memory(AT, ""))
    print(self:read_memory(AT - 1, 2)); print(self:write_memory(AT - 1, "x"))
    print(self:duplicate(zx.rights.READ):read_memory(AT, 1)); print(self:duplicate(zx.rights.WRITE):read_memory(AT, 1))
    print(self:duplicate(zx.rights.READ):write_memory(AT, "x"))`);
  expect(lines).toEqual([
    '2 ab 0',
    ...Array(3).fill(INVALID),
    ...Array(2).fill('nil NOT_FOUND -25'),
    ...Array(3).fill(DENIED),
  ]);
});

test('write_memory is no way to change a VMO that was lent for reading', async () => {
  const lines = await mapped(`
    local address = vmar:map(vmo:duplicate(zx.rights.MAP | zx.rights.READ), { perms = "r" })
    print(self:write_memory(address, "x"))`);
  expect(lines).toEqual([DENIED]);
});

test('VMAR_WX governs memory that is both writable and executable', async () => {
  const code = `
    vmo = vmo:replace_as_executable()
    print(vmar:map(vmo, { perms = "rx", at = AT }) == AT, vmar:protect(AT, PAGE, "rwx"))
    print(vmar:map(vmo, { perms = "rwx", at = 2 * AT }))`;
  expect(await mapped(code)).toEqual(['true true', '2097152']);
  expect(await mapped(code, { policy: { VMAR_WX: 'DENY' } })).toEqual([`true ${DENIED}`, DENIED]);
  const source = 'local zx = require "zx" zx.process.self():vmar():map(zx.vmo.create(1), { perms = "rwx" })';
  expect(await run(source, { policy: { VMAR_WX: 'KILL' } })).toMatchObject({ code: -1026, reason: 'policy' });
});

test('random maps, unmaps and protects agree with a plain list of pages', async () => {
  const lines = await mapped(`
    local PAGES, model, outcomes = 16, {}, {}
    for page = 0, 3 do vmo:write(page * PAGE, tostring(page)) end
    for _ = 1, 600 do
      local count = math.random(4)
      local first, offset, readable = math.random(0, PAGES - count), math.random(0, 4 - count), math.random(2) == 1
      local at, length, perms, taken = AT + first * PAGE, count * PAGE, readable and "r" or "", 0
      for page = first, first + count - 1 do taken = taken + (model[page] and 1 or 0) end
      local call = ({ "map", "overwrite", "unmap", "protect" })[math.random(4)]
      local ok, status
      if call == "unmap" or call == "protect" then ok, status = vmar[call](vmar, at, length, perms)
      else ok, status = vmar:map(vmo, { at = at, length = length, offset = offset * PAGE, perms = perms, overwrite = call ~= "map" }) end
      assert(status == (call == "map" and taken > 0 and "ALREADY_EXISTS" or call == "protect" and taken < count and "NOT_FOUND" or nil))
      outcomes[call .. tostring(status)] = true
      for page = first, ok and first + count - 1 or -1 do
        local shows = call == "protect" and model[page].shows or tostring(offset + page - first)
        model[page] = call ~= "unmap" and { shows = shows, readable = readable } or nil
      end
      for page = 0, PAGES - 1 do
        local expected = model[page] or { readable = false }
        assert(self:read_memory(AT + page * PAGE, 1) == expected.shows)
        -- A futex wait tells whether a word is readable, without a fault.
        assert((select(2, zx.futex.wait(AT + page * PAGE, -1)) == "BAD_STATE") == expected.readable)
      end
    end
    local kinds = 0
    for _ in pairs(outcomes) do kinds = kinds + 1 end
    print(kinds)`);
  expect(lines).toEqual(['6']);
});
