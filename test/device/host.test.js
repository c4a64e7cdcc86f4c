import { firstValueFrom } from 'rxjs';
import { expect, test } from 'vitest';
import { finish, printed, testKernel } from '../support/kernel.js';

const NOTHING = new Uint8Array(0);

/** Pins a page that holds `hello`, tells the host its address, and waits for an interrupt. */
const driver = (perms, then) => `
  local zx = require "zx"
  local bti, interrupt = zx.device.open "card"
  local vmo = zx.vmo.create(4096)
  vmo:write(0, "hello")
  local pmt, addresses = bti:pin(vmo, 0, 4096, { perms = "${perms}" })
  require("host").send(addresses[1])
  interrupt:wait(zx.signals.SIGNALED)
  ${then}`;

test("the host reads and writes a driver's pinned bytes, in order, and interrupts it", async () => {
  const source = driver('rw', 'print(vmo:read(0, 5), bti:name(), bti:info().aspace_size, pmt:unpin())');
  const script = testKernel().spawn({ source, devices: { card: { aspaceSize: 1 << 20 } } });
  const { card } = script.devices;
  const address = await firstValueFrom(script.messages$);
  const bytes = Uint8Array.of(74);
  const results = [card.read(address + 1, 2), card.write(address, bytes), card.write(address + 4, 'y')];
  bytes.fill(0);
  card.interrupt();
  expect(await Promise.all(results)).toEqual([
    { status: 'OK', bytes: Uint8Array.of(101, 108) },
    { status: 'OK', bytes: NOTHING },
    { status: 'OK', bytes: NOTHING },
  ]);
  expect(await finish(script)).toMatchObject({ code: 0, stdout: 'Jelly\tcard\t1048576\ttrue\n' });
  expect(await card.read(address, 1)).toEqual({ status: 'PEER_CLOSED', bytes: NOTHING });
});

test.each([
  ['translating', 'ACCESS_DENIED', 'hello\ttrue\n'],
  ['stub', 'OK', 'wrong\tfalse\n'],
])("a %s IOMMU treats the host's bad write as it would any device's", async (iommu, status, stdout) => {
  const source = driver('r', 'print(vmo:read(0, 5), bti:info().in_fault_state)');
  const script = testKernel().spawn({ source, devices: { card: { iommu } } });
  expect(await script.devices.card.write(await firstValueFrom(script.messages$), 'wrong')).toMatchObject({ status });
  script.devices.card.interrupt();
  expect(await finish(script)).toMatchObject({ code: 0, stdout });
});

test('a host function can do DMA, as a register that starts a transfer does', async () => {
  const copy = async (from, to) =>
    (await job.devices.dma.write(to, (await job.devices.dma.read(from, 3)).bytes)).status;
  const job = testKernel().createJob({ devices: { dma: {} }, modules: { engine: { copy } } });
  const source = `
    local zx = require "zx"
    local vmo = zx.vmo.create(8192)
    local _, addresses = zx.device.open("dma"):pin(vmo, 0, 8192)
    vmo:write(0, "abc")
    print(require("engine").copy(addresses[1], addresses[2]), vmo:read(4096, 3))`;
  expect(await finish(job.spawn({ source }))).toMatchObject({ code: 0, stdout: 'OK\tabc\n' });
});

test("a job's device outlasts a driver, so that the next can recover it", async () => {
  const job = testKernel().createJob({ devices: { card: { iommu: 'stub' } } });
  const first = job.spawn({ source: driver('rw', 'error "crash"') });
  const address = await firstValueFrom(first.messages$);
  job.devices.card.interrupt();
  await first.exited;
  expect((await job.devices.card.read(address, 1)).bytes).toEqual(Uint8Array.of(104));
  const source =
    'local bti = require("zx").device.open "card" print(bti:info().quarantine_count, bti:release_quarantine())';
  expect(await finish(job.spawn({ source }))).toMatchObject({ stdout: '1\ttrue\n' });
  expect((await job.devices.card.read(address, 1)).bytes).toEqual(Uint8Array.of(255));
});

test('a transfer that the end of the job overtakes is answered all the same', async () => {
  let late;
  const unplug = () => {
    job.kill();
    late = job.devices.card.read(0, 1);
  };
  const kernel = testKernel();
  const job = kernel.createJob({ devices: { card: {} } });
  await kernel.spawn({ source: 'require("board").unplug()', modules: { board: { unplug } } }).exited;
  expect(await late).toEqual({ status: 'PEER_CLOSED', bytes: NOTHING });
});

test('only the job that was given a device can open it', async () => {
  const lines = await printed(
    `print(zx.device.open "constructor")
    zx.job.self():create_job():spawn { source = [[print(require("zx").device.open "card")]] }:await()`,
    { devices: { card: {} } },
  );
  expect(lines).toEqual(['nil NOT_FOUND -25', 'nil NOT_FOUND -25']);
});

test("the host's mistakes are TypeErrors that name the argument", () => {
  const kernel = testKernel();
  const { card } = kernel.createJob({ devices: { card: {} } }).devices;
  for (const [mistake, message] of [
    [() => kernel.createJob({ devices: { a: { iommu: 'none' } } }), /devices\["a"\]\.iommu must be one of stub,/],
    [() => kernel.createJob({ devices: { a: { aspaceSize: 100 } } }), /aspaceSize must be a multiple of 4096/],
    [() => card.read(-1, 1), /^address must be/],
    [() => card.read(0, 1 << 30), /^length must be/],
    [() => card.write(0, 5), /^data must be/],
  ]) {
    expect(mistake).toThrow(TypeError);
    expect(mistake).toThrow(message);
  }
});
