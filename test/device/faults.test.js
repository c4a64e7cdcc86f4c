import { describe, expect, test } from 'vitest';
import { drive, KINDS } from './support.js';

const DENIED = 'nil ACCESS_DENIED -30';
const totals = (warnings) => warnings.map(({ reason, pages, vmos }) => `${reason} ${pages} ${vmos}`);

describe.each(KINDS)('behind a %s IOMMU', (kind) => {
  test('a leak faults the BTI until the quarantine is released, and other pins are untouched', async () => {
    const { lines, states } = await drive(
      kind,
      `print(bti:release_quarantine())
      local early, kept, address = pin(0), pin(1)
      pin(2):close()
      print(bti:info().in_fault_state, bti:pin(vmo, 0, PAGE))
      print(early:unpin(), bti:duplicate(zx.rights.READ):release_quarantine())
      print(bti:release_quarantine()); state()
      print(iommu:dma_write(7, address, "ok"), vmo:read(PAGE, 2), vmo:set_size(2 * PAGE), pin(0):unpin(), kept:unpin())`,
    );
    expect(lines).toEqual([
      'true',
      'true nil BAD_STATE -20',
      `true ${DENIED}`,
      'true',
      '1 0 false',
      'true ok true true true',
    ]);
    expect(states('bti')).toEqual(['active', 'fault', 'active', 'destroyed']);
    expect(states('pmt').join(' ')).toBe('pinned pinned pinned quarantined released released pinned released released');
  });

  test("a driver's death leaks its pins", async () => {
    const { lines, warnings } = await drive(
      kind,
      `bti:set_name "nic"
      zx.job.self():spawn { handles = { bti:duplicate(), vmo }, source = [[
        local bti, vmo = table.unpack(require("zx").process.handles())
        bti:pin(vmo, 0, 8192)]] }:await()
      print(bti:info().in_fault_state, bti:release_quarantine())`,
    );
    expect(lines).toEqual(['true true']);
    expect(warnings).toMatchObject([{ reason: 'PmtQuarantined', pages: 2, vmos: 1, object: { name: 'nic' } }]);
    expect(warnings[0].message).toMatch(/^bti \d+ "nic" leaked 2 pinned pages in 1 VMO: a PMT was closed without an/);
  });

  test('an orphan serves its pins, and goes with the last of them', async () => {
    const { lines, warnings, states } = await drive(
      kind,
      `local pmt, address = pin(0)
      bti:close()
      print(iommu:dma_write(7, address, "x"), pmt:unpin(), iommu:dma_read(7, address, 1))`,
    );
    expect(lines).toEqual(['true true nil NOT_FOUND -25']);
    expect(states('bti')).toEqual(['active', 'orphaned', 'destroyed']);
    expect(warnings).toEqual([]);
  });

  test('a new BTI with the id of a lost one takes over its device', async () => {
    const { lines } = await drive(
      kind,
      `pin(0):close(); bti:close()
      bti = iommu:create_bti(7)
      local _, address = pin(1)
      print(iommu:dma_write(7, address, "new"), vmo:read(PAGE, 3)); state()`,
    );
    expect(lines).toEqual(['true new', '1 0 false']);
  });

  test('playing a device gains no right to a VMO', async () => {
    const { lines } = await drive(
      kind,
      `vmo:write(0, "mine"); vmo:write(PAGE, "secret")
      local _, lent = bti:pin(vmo:duplicate(zx.rights.MAP | zx.rights.READ), 0, PAGE, { perms = "r" })
      local _, blind = bti:pin(vmo:duplicate(zx.rights.MAP | zx.rights.WRITE), PAGE, PAGE, { perms = "w" })
      iommu:dma_write(7, lent[1], "ours"); bti:release_quarantine()
      local stranger = zx.iommu.create "stub"
      stranger:create_bti(7)
      print(vmo:read(0, 4), iommu:dma_read(7, blind[1], 6) == "secret", stranger:dma_read(7, lent[1], 4) == "mine")`,
    );
    expect(lines).toEqual(['mine false false']);
  });
});

describe.each(['stub', 'passthrough'])('a %s IOMMU', (kind) => {
  test('notices no bad access, so a careless device corrupts memory', async () => {
    const { lines } = await drive(
      kind,
      `local pmt, address = pin(0, "r")
      print(iommu:dma_write(7, address, "read-only"), vmo:read(0, 9))
      pmt:unpin()
      print(iommu:dma_write(7, address, "unpinned"), vmo:read(0, 8))
      vmo:decommit(0, PAGE)
      print(iommu:dma_write(7, address, "freed"), vmo:read(0, 1):byte(), iommu:dma_read(7, address, 2):byte(1, 2))
      state()`,
    );
    expect(lines).toEqual(['true read-only', 'true unpinned', 'true 0 255 255', '0 0 false']);
  });
});

/** Leaks 4 MiB whose VMO has no handle left, beside a sound pin. */
const LEAK = `
  local function megabytes() return zx.job.self():info().used.memory >> 22 << 2 end
  local big = zx.vmo.create(4 << 20)
  local _, sound = pin(0)
  local pmt, leaked = bti:pin(big, 0, 4 << 20)
  big:close(); pmt:close(); state()
  print(megabytes(), iommu:dma_write(7, sound, "x"))
  print(iommu:dma_write(7, leaked[1], "x"))
  print(iommu:dma_write(7, sound, "x"))
  bti:release_quarantine()
  print(megabytes(), iommu:dma_write(7, sound, "x"))`;

test('a stub keeps leaked pages quarantined and charged, as the device can still reach them', async () => {
  expect((await drive('stub', LEAK)).lines).toEqual(['2 1 true', '4 true', 'true', 'true', '0 true']);
});

test('a passthrough revokes the whole device over a leak, and then gives the pages back', async () => {
  expect((await drive('passthrough', LEAK)).lines).toEqual(['1 0 true', `0 ${DENIED}`, DENIED, DENIED, '0 true']);
});

test('a translating IOMMU takes away only the leaked pages, until the device tries one', async () => {
  expect((await drive('translating', LEAK)).lines).toEqual(['2 1 true', '4 true', DENIED, DENIED, '0 true']);
});

test.each([
  ['an address that was never pinned', 'iommu:dma_read(7, 0, 1)', '0', 'read'],
  ['a write to a page pinned for reading', 'iommu:dma_write(7, readable + 3, "x")', 'readable + 3', 'write'],
  ['a read of a page pinned for writing', 'iommu:dma_read(7, writable, 1)', 'writable', 'read'],
  ['an address that was unpinned', 'iommu:dma_read(7, stale, 1)', 'stale', 'read'],
  ['an overrun', 'iommu:dma_write(7, writable + PAGE - 1, "xy")', 'writable + PAGE', 'write'],
])('%s faults a translating BTI once, and revokes all access', async (_, access, address, kindOfAccess) => {
  const { lines, states } = await drive(
    'translating',
    `local pmt, stale = pin(0)
    pmt:unpin()
    local _, readable = pin(1, "r")
    local _, writable = pin(2, "w")
    for _ = 1, 100 do assert(select(2, ${access}) == "ACCESS_DENIED") end
    local info = bti:info()
    print(info.fault_count, info.fault_address == ${address}, info.fault_access, info.revoked); state()
    print(vmo:read(0, 4 * PAGE):find "x", iommu:dma_read(7, readable, 1))
    print(bti:pin(vmo, 0, PAGE))
    print(bti:release_quarantine(), #iommu:dma_read(7, readable, 1)); state()`,
  );
  expect(lines).toEqual([
    `1 true ${kindOfAccess} true`,
    '2 0 true',
    `nil ${DENIED}`,
    'nil BAD_STATE -20',
    'true 1',
    '2 0 false',
  ]);
  expect(states('bti').slice(0, 3)).toEqual(['active', 'fault', 'active']);
});

test("one device's fault leaves the others on its IOMMU alone, and its addresses mean nothing to them", async () => {
  const { lines } = await drive(
    'translating',
    `local other = iommu:create_bti(8)
    local _, address = pin(0)
    print(iommu:dma_read(8, address, 1)); print(other:info().in_fault_state, iommu:dma_write(7, address, "x")); state()`,
  );
  expect(lines).toEqual([DENIED, 'true true', '1 0 false']);
});

test('orphaning a quarantine loses it for as long as the job lives, and each warning gives the totals', async () => {
  const { lines, warnings, states } = await drive(
    'stub',
    `local first, second, third = pin(0), bti:pin(vmo, 0, 3 * PAGE), pin(3)
    first:close(); second:close(); bti:close(); third:close(); iommu:close()
    print(vmo:set_size(0))`,
  );
  expect(lines).toEqual(['nil BAD_STATE -20']);
  expect(totals(warnings)).toEqual([
    'PmtQuarantined 1 1',
    'PmtQuarantined 4 2',
    'BtiOrphanedWithQuarantinedPmts 4 2',
    'PmtQuarantined 5 3',
  ]);
  expect(states('bti')).toEqual(['active', 'fault', 'orphaned', 'destroyed']);
});

test.each([
  ['stub', ['PmtQuarantinedWhenBtiOrphaned 1 1', 'PmtQuarantined 2 2']],
  ['translating', ['PmtQuarantinedWhenBtiOrphaned 1 1', 'PmtQuarantined 2 2']],
  ['passthrough', ['PmtQuarantinedWhenBtiOrphaned 1 1', 'PmtQuarantinedWhenBtiOrphaned 1 1']],
])("a leak into an orphan's empty quarantine has its own reason (%s)", async (kind, expected) => {
  const { warnings } = await drive(kind, 'local a, b = pin(0), pin(1) bti:close() iommu:close() a:close() b:close()');
  expect(totals(warnings)).toEqual(expected);
});
