import { expect, test } from 'vitest';
import { orrery } from '../support/command.js';

const REFUSED = ['disk: memory access refused; halting'];

test.each([
  ['translating', REFUSED, 4],
  ['passthrough', REFUSED, 0],
  ['stub', [], 4],
])("behind a %s IOMMU, a crashed driver's successor recovers the disk", async (kind, fromDisk, quarantined) => {
  const { status, stdout, stderr } = await orrery([
    'run',
    '--virtual-time',
    'programs/examples/block-device.lua',
    kind,
  ]);
  expect(status, stderr).toBe(0);
  expect(stdout.trimEnd().split('\n')).toEqual([
    'driver: starting at request 1 of 16',
    'supervisor: restarting the driver',
    ...fromDisk,
    `driver: the BTI is in its fault state, with ${quarantined} PMTs in quarantine`,
    'driver: quieted the device and released the quarantine',
    'driver: starting at request 4 of 16',
    'all 8 sectors are intact, and 0 pins are left',
  ]);
  expect(stderr).toMatch(/driver\.lua:\d+: a bug, with 3 transfers in flight/);
});
