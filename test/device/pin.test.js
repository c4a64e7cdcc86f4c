import { describe, expect, test } from 'vitest';
import { printed } from '../support/kernel.js';
import { drive, KINDS } from './support.js';

const INVALID = 'nil INVALID_ARGS -10';
const DENIED = 'nil ACCESS_DENIED -30';

test('an IOMMU needs a known kind and a geometry that suits it', async () => {
  const lines = await printed(`
    print(zx.iommu.create "magic")
    for _, size in ipairs { 4096, 10000, 512 << 20 } do print(zx.iommu.create("stub", { aspace_size = size })) end
    print(zx.iommu.create("stub", { minimum_contiguity = 8192 }))
    print(zx.iommu.create("translating", { minimum_contiguity = 3 * 4096 }))`);
  expect(lines).toEqual(Array(6).fill(INVALID));
});

describe.each(KINDS)('behind a %s IOMMU', (kind) => {
  const linesOf = async (code, geometry) => (await drive(kind, code, geometry)).lines;

  test("handles have Zircon's rights, and a BTI tells its id, geometry, counts and name", async () => {
    const lines = await linesOf(`
      local info = bti:info()
      print(info.bti_id, info.aspace_size, info.minimum_contiguity, iommu:info().kind); state()
      print(bti:name() == "", bti:set_name(("n"):rep(40)), #bti:name())
      local pmt = pin(0); state()
      for _, each in ipairs { iommu, bti, pmt } do print(each:info().type, ("%X"):format(each:info().rights)) end
      print(pmt:duplicate())
      print(pmt:unpin()); state()
      print(iommu:replace(0):create_bti(-1):info().bti_id)`);
    expect(lines).toEqual([
      `7 67108864 ${kind === 'translating' ? 1048576 : 4096} ${kind}`,
      '0 0 false',
      'true true 31',
      '1 0 false',
      ...['iommu 8003', 'bti 80EF', 'pmt 8000', DENIED],
      ...['true', '0 0 false', '-1'],
    ]);
  });

  test("pin checks in Zircon's order, and a failure leaves nothing pinned", async () => {
    // Each call is wrong in the way shown, and also in a way that is checked later.
    const lines = await linesOf(`
      local R, FAR = zx.rights, 64 * PAGE
      local function try(...) print((select(2, bti.pin(...)))) end
      local unmappable, readable, writable = vmo:duplicate(R.IO), vmo:duplicate(R.MAP | R.READ), vmo:duplicate(R.MAP | R.WRITE)
      try(bti:duplicate(R.IO), vmo, 1, PAGE)
      try(bti, unmappable, 1, PAGE); try(bti, unmappable, 0, 1); try(bti, unmappable, 0, 32769 * PAGE)
      try(bti, unmappable, 0, 0)
      try(bti, readable, 0, 0, { perms = "w" }); try(bti, writable, 0, 0, { perms = "r" }); try(bti, writable, 0, 0, { perms = "x" })
      try(bti, vmo, FAR, PAGE, { perms = "q" }); try(bti, vmo, FAR, PAGE, { contiguous = true })
      try(bti, bti:create_contiguous_vmo(PAGE), FAR, PAGE, { contiguous = true, compress = true })
      try(bti, vmo, FAR, 0)
      try(bti, vmo, 0, PAGE, { perms = "" }); try(bti, vmo, 0, PAGE, { count = 2 })
      try(bti, bti, 0, PAGE); state()
      pin(0):close()
      try(bti, vmo, FAR, PAGE); try(bti, vmo, 0, PAGE, { perms = "" })
      bti:release_quarantine(); print(vmo:set_size(0))`);
    expect(lines).toEqual([
      'ACCESS_DENIED',
      ...Array(3).fill('INVALID_ARGS'),
      ...Array(4).fill('ACCESS_DENIED'),
      ...Array(6).fill('INVALID_ARGS'),
      ...['WRONG_TYPE', '0 0 false', 'OUT_OF_RANGE', 'BAD_STATE', 'true'],
    ]);
  });

  test('there is an address for each page, and each leads to its own page', async () => {
    const lines = await linesOf(`
      for page = 0, 3 do vmo:write(page * PAGE + 9, "p" .. page) end
      local pmt, addresses = bti:pin(vmo, PAGE, 3 * PAGE, { count = 3 })
      for _, address in ipairs(addresses) do print(address % PAGE, iommu:dma_read(7, address + 9, 2)) end
      print(iommu:dma_write(7, addresses[3] + 1, "dma"), vmo:read(3 * PAGE + 1, 3))
      print(iommu:dma_read(8, addresses[1], 1))`);
    expect(lines).toEqual(['0 p1', '0 p2', '0 p3', 'true dma', 'nil NOT_FOUND -25']);
  });

  test('a contiguous VMO lies in a row, aligned as asked', async () => {
    const lines = await linesOf(`
      pin(0)
      local buffer, data = bti:create_contiguous_vmo(40 * PAGE, 16), ("0123456789abcdef"):rep(39 * 256)
      local pmt, one = bti:pin(buffer, PAGE, 39 * PAGE, { contiguous = true })
      local _, each = bti:pin(buffer, 0, 3 * PAGE)
      print(#one, one[1] % 65536, each[1] % 65536, each[2] - each[1], each[3] - each[2], buffer:info().contiguous)
      print(iommu:dma_write(7, one[1], data), buffer:read(PAGE, #data) == data, iommu:dma_read(7, one[1], #data) == data)
      local address, length = pmt:query_address(5)
      print(address - one[1], length, buffer:decommit(39 * PAGE, PAGE))
      for _, arguments in ipairs { { 0 }, { PAGE, 11 }, { PAGE, 64 } } do
        print(bti:create_contiguous_vmo(table.unpack(arguments)))
      end
      print(bti:duplicate(zx.rights.IO):create_contiguous_vmo(PAGE))`);
    expect(lines).toEqual([
      '1 4096 0 4096 4096 true',
      'true true true',
      '5 159739 nil NOT_SUPPORTED -2',
      ...[INVALID, INVALID, INVALID, DENIED],
    ]);
  });

  test('compress gives an address for each contiguous run, and a query tells how far one goes', async () => {
    const run = kind === 'translating' ? 2 : 1;
    const lines = await linesOf(
      `vmo:write(2 * PAGE, "third")
      local pmt, addresses = bti:pin(vmo, 0, 3 * PAGE, { compress = true })
      print(#addresses, iommu:dma_read(7, addresses[#addresses], 5))
      local address, length = pmt:query_address(100, 10000)
      print(address - addresses[1], length, select(2, pmt:query_address(100, 7)))
      print(pmt:query_address(3 * PAGE)); print(pmt:query_address(1, 3 * PAGE)); print(pmt:query_address(0, 0))`,
      `{ minimum_contiguity = ${run} * 4096 }`,
    );
    const outside = 'nil OUT_OF_RANGE -14';
    expect(lines).toEqual([`${Math.ceil(3 / run)} third`, `100 ${run * 4096 - 100} 7`, outside, outside, INVALID]);
  });

  test('pinned pages cannot be taken away, and outlive the handles of their VMO', async () => {
    const lines = await linesOf(`
      local pmt, address = pin(1)
      vmo:write(PAGE, "kept")
      print(vmo:set_size(PAGE)); print(vmo:decommit(0, 2 * PAGE)); print(vmo:set_size(2 * PAGE), vmo:decommit(0, PAGE))
      vmo:close(); iommu:dma_write(7, address, "s")
      print(iommu:dma_read(7, address, 4))`);
    expect(lines).toEqual(['nil BAD_STATE -20', 'nil BAD_STATE -20', 'true true', 'sept']);
  });

  test('the 32nd pin of a page is unavailable, and pins none of its other pages', async () => {
    const lines = await linesOf(`
      local pmt
      for _ = 1, 31 do pmt = pin(1) end
      print(bti:pin(vmo, 0, 3 * PAGE)); print(vmo:set_size(2 * PAGE), vmo:decommit(0, PAGE))
      pmt:unpin(); pin(1); state()`);
    expect(lines).toEqual(['nil UNAVAILABLE -28', 'true true', '31 0 false']);
  });

  test('unpin consumes its handle, even one of the wrong kind', async () => {
    const lines = await linesOf(`
      local pmt = pin(0)
      print(pmt:unpin(), pmt:unpin()); print(pmt.unpin(vmo)); print(vmo:size())`);
    expect(lines).toEqual(['true nil BAD_HANDLE -11', 'nil WRONG_TYPE -12', 'nil BAD_HANDLE -11']);
  });

  test('the address space runs out, and an unpin makes room', async () => {
    const lines = await linesOf(
      `local other = zx.vmo.create(8 * PAGE, { resizable = true })
      print(bti:pin(other, 0, 8 * PAGE))
      local pmt = bti:pin(vmo, 0, 4 * PAGE)
      print(bti:pin(other, 0, 4 * PAGE)); print(bti:pin(bti:create_contiguous_vmo(4 * PAGE), 0, 4 * PAGE))
      state(); print(other:set_size(0), other:set_size(7 * PAGE))
      pmt:unpin()
      local _, addresses = bti:pin(other, 0, 7 * PAGE)
      table.sort(addresses); print(addresses[1], addresses[7])`,
      '{ aspace_size = 8 * 4096, minimum_contiguity = 4096 }',
    );
    expect(lines).toEqual([...Array(3).fill('nil NO_RESOURCES -3'), '1 0 false', 'true true', '4096 28672']);
  });
});

test.each(KINDS)(
  'behind a %s IOMMU, a device writes through a pinned slice, and into a snapshot alone',
  async (kind) => {
    const { lines } = await drive(
      kind,
      `local parent = zx.vmo.create(2 * PAGE) parent:write(PAGE, "old")
    for _, child in ipairs { parent:create_child("SNAPSHOT", PAGE, PAGE), (parent:create_child("SLICE", PAGE, PAGE)) } do
      local pmt, addresses = bti:pin(child, 0, PAGE, { perms = "rw" })
      iommu:dma_write(7, addresses[1], "new") print(child:read(0, 3), parent:read(PAGE, 3))
      print((select(2, child:create_child("SNAPSHOT", 0, PAGE)))) pmt:unpin()
    end`,
    );
    expect(lines).toEqual(['new old', 'BAD_STATE', 'new new', 'BAD_STATE']);
  },
);
