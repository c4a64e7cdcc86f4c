/** An image is input: it may be cut short, damaged, or made to lie. */
import { createKernel, ImageError } from 'orrery-kernel';
import { describe, expect, test } from 'vitest';
import { createRandom } from '../../runtime/kernel/random.ts';
import { finish, NOTHING_LEFT, printed, testKernel } from '../support/kernel.js';
import { lieAbout, putTogether, takeApart } from './lying.js';
import { HOST, resume } from './situations.js';
import { storedImages } from './stored.js';
import { failureOf } from './support.js';

/** `IMAGE_LIES=100000` runs for longer. */
const LIES = Number(process.env.IMAGE_LIES ?? 600);
const FIRST = Number(process.env.IMAGE_FIRST ?? 1);
const images = storedImages().map(({ image }) => image);

describe('an image that is not whole', () => {
  const [image] = images;

  async function kindsOf(changed) {
    const [kernel, kinds] = [testKernel(), new Set()];
    for (const bytes of changed) {
      const error = await failureOf(kernel.restore(bytes));
      expect(error).toBeInstanceOf(ImageError);
      kinds.add(error.kind);
    }
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
    return [...kinds];
  }

  const offsets = Array.from({ length: 60 }, (_, at) => Math.ceil(1 + (image.length - 2) * (at / 59) ** 3));
  const withByte = (at, change) => image.map((byte, index) => (index === at ? change(byte) : byte));

  test('is damaged if it is cut short, lengthened or changed', async () => {
    const changed = offsets.filter((at) => at > 11).map((at) => withByte(at, (byte) => byte ^ 16));
    expect(
      await kindsOf([...offsets.map((at) => image.subarray(0, at)), ...changed, Uint8Array.of(...image, 0)]),
    ).toEqual(['damaged']);
  });

  test('is foreign if it is anything else, and newer if its version is', async () => {
    expect(
      await kindsOf([
        new Uint8Array(),
        Buffer.from('print "hello"'),
        Buffer.from(image.toString()),
        new Uint8Array(1e5),
      ]),
    ).toEqual(['foreign']);
    expect(await kindsOf([withByte(11, () => 2)])).toEqual(['newer']);
  });
});

describe('an image that lies', () => {
  const LIMITS = { memory: 4 << 20, instructions: 2e6, seconds: 100, threads: 40, processes: 10, handles: 200 };

  /** Gives how it ended, and what went wrong for the host. */
  async function tryOut(image) {
    const kernel = createKernel({ clock: 'manual', seed: 1 });
    const faults = [];
    kernel.events$.subscribe(({ type, message }) => type === 'panic' && faults.push(message));
    const script = await kernel
      .restore(image, { ...HOST, resume, limits: LIMITS, output() {} })
      .catch((error) => error);
    if (script instanceof Error) {
      if (!(script instanceof ImageError || script.reason === 'memory')) faults.push(script.stack);
      if (kernel.stats().objects > 0) faults.push('a refused image has left objects');
    } else {
      if (script.stats().memory > LIMITS.memory) faults.push('it has more memory than it may');
      kernel.advance(2);
      const error = await failureOf(script.save());
      if (error && error.kind !== 'unsavable') faults.push(error.stack);
      kernel.advance(200);
    }
    kernel.dispose();
    for (const name of Object.keys(NOTHING_LEFT))
      if (kernel.stats()[name] !== 0) faults.push(`${kernel.stats()[name]} ${name} left`);
    return { isRefused: script instanceof Error, faults };
  }

  test('gets no memory past the limits, causes no panic and leaves nothing', { timeout: 0 }, async () => {
    const found = new Map();
    let restored = 0;
    for (let seed = FIRST; seed < FIRST + LIES; seed++) {
      const {
        isRefused,
        faults: [fault],
      } = await tryOut(lieAbout(images[seed % images.length], createRandom(seed)));
      if (fault) found.set(fault.replace(/\d+/g, '').slice(0, 80), `seed ${seed}: ${fault}`);
      if (!isRefused) restored++;
    }
    expect([...found.values()]).toEqual([]);
    // Or the first checks would be all that is tested.
    expect(restored).toBeGreaterThan(LIES / 5);
    expect(await printed('print(("%s"):format(table.concat({ 1, 2 })), zx.sleep(1))')).toEqual(['12 true']);
  });

  async function edited(source, edit) {
    const kernel = testKernel({ clock: 'manual' });
    const script = kernel.spawn({
      source: `local zx = require "zx" ${source}`,
      modules: { secret: { read: () => 'leaked' } },
    });
    kernel.advance(0);
    const parts = takeApart(await script.save());
    edit(parts.job);
    return putTogether(parts);
  }

  test("cannot give a child job more than the restorer's limits, or loosen its policy", async () => {
    const source =
      'local job = zx.job.self():create_job { memory = 1 << 20 } zx.sleep(1) print(job:info().limits.memory, job:policy().NEW_VMO.action)';
    const image = await edited(source, ({ objects }) => {
      const { state } = objects.findLast(({ type }) => type === 'job');
      state.limits[0].most = 2 ** 40;
      state.policy.push({ condition: 'NEW_VMO', action: 'ALLOW', locked: false });
    });
    const script = await testKernel().restore(image, { limits: { memory: 8 << 20 }, policy: { NEW_VMO: 'DENY' } });
    expect((await finish(script)).stdout).toBe(`${8 << 20}\tDENY\n`);
  });

  test("cannot reach the kernel's other jobs, by their ids or by being above them", async () => {
    const kernel = testKernel();
    const neighbour = await kernel.load({ source: 'function alive() return true end' });
    const source = 'local own = zx.job.self() zx.sleep(1) own:kill()';
    for (const koid of kernel.processes().flatMap(({ koid, job }) => [koid, job, 1, 1024])) {
      const image = await edited(source, ({ objects }) => {
        for (const { handle } of objects.find(({ type }) => type === 'process').state.live.handles.slice(3))
          handle.object = koid;
      });
      await kernel.restore(image).then(finish, (error) => expect(error.kind).toBe('damaged'));
    }
    expect(await neighbour.call('alive')).toBe(true);
  });

  test('has no module that the restorer does not give', async () => {
    const image = await edited('local secret = require "secret" zx.sleep(1) print(pcall(secret.read))', () => {});
    expect((await finish(await testKernel().restore(image))).stdout).toMatch(/^false\t.*restored without it/);
  });
});
