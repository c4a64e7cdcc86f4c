import { expect } from 'vitest';
import { finish, NOTHING_LEFT, testKernel } from '../support/kernel.js';

export const KINDS = ['stub', 'passthrough', 'translating'];

/**
 * Runs `code` with an `iommu`, its `bti` with id 7, and a resizable `vmo` of four pages. `state()` prints the BTI's
 * counts and whether it is in its fault state. Gives the lines printed, the warnings, and all the kernel's events.
 */
export async function drive(kind, code, geometry = 'nil') {
  const kernel = testKernel();
  const events = [];
  kernel.events$.subscribe((event) => events.push(event));
  const source = `local zx, PAGE = require "zx", 4096
    local iommu = assert(zx.iommu.create("${kind}", ${geometry}))
    local bti, vmo = iommu:create_bti(7), zx.vmo.create(4 * PAGE, { resizable = true })
    local function state() local info = bti:info() print(info.pmo_count, info.quarantine_count, info.in_fault_state) end
    local function pin(page, perms)
      local pmt, addresses = assert(bti:pin(vmo, page * PAGE, PAGE, { perms = perms }))
      return pmt, addresses[1]
    end
    ${code}`;
  const { reason, message, stdout } = await finish(kernel.spawn({ source }));
  expect(reason, `${message}\n${stdout}`).toBe('exited');
  expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  return {
    lines: stdout.replaceAll('\t', ' ').split('\n').slice(0, -1),
    warnings: events.filter(({ type }) => type === 'warning'),
    states: (of) =>
      events.filter(({ type, object }) => type === 'state' && object.type === of).map(({ state }) => state),
  };
}
