import { record, replay } from 'orrery-kernel/check';
import { expect, test } from 'vitest';
import { engine } from '../support/engine.js';
import { finish } from '../support/kernel.js';

test("a run with the host's device repeats without the device", async () => {
  const kernel = record({ clock: 'virtual', seed: 1, engine });
  const script = kernel.spawn({
    devices: { card: {} },
    source: `
      local zx = require "zx"
      local bti, interrupt = zx.device.open "card"
      local vmo = zx.vmo.create(4096)
      local _, addresses = bti:pin(vmo, 0, 4096)
      require("host").send(addresses[1])
      interrupt:wait(zx.signals.SIGNALED)
      print(vmo:read(0, 4), bti:info().fault_address)`,
  });
  const { card } = script.devices;
  script.messages$.subscribe(async (address) => {
    await card.write(address, 'data');
    await card.read(12, 1);
    card.interrupt();
  });
  const expected = { code: 0, stdout: 'data\t12\n' };
  expect(await finish(script)).toMatchObject(expected);
  kernel.dispose();
  expect(await replay(kernel.trace(), { engine })).toMatchObject(expected);
});
