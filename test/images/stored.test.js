/** Whatever a release has saved must go on in every later one. `npm run generation` adds today's images. */
import generations from 'virtual:generations';
import programs from 'virtual:programs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { archivedGenerations, archiveGeneration, nameOfGeneration } from '../../.config/generations.ts';
import { BUILTINS, STATEFUL, STEPS } from '../../runtime/engines/vm/image/builtins.ts';
import { EARLIER_GENERATIONS, generationNamed } from '../../runtime/host/images/generations.ts';
import { KINDS } from '../../runtime/host/images/kinds/index.ts';
import { RESTARTS } from '../../runtime/host/images/kinds/syscalls.ts';
import { useGeneration } from '../../runtime/host/images/restoration.ts';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { SYSCALLS } from '../../runtime/syscalls/table.ts';
import { finish, testKernel } from '../support/kernel.js';
import { contentsOf } from './contents.js';
import { HOST, resume } from './situations.js';
import { compiledDigests, storedDigests, storedImages, storeImages } from './stored.js';

if (process.env.STORE_GENERATION && !archivedGenerations().has(generations.current)) {
  await storeImages(generations.current, programs);
  archiveGeneration(programs);
}

const stored = storedImages();

test.each(stored)('$generation/$name goes on as it would have', async ({ image, stdout }) => {
  const script = await testKernel().restore(image, { ...HOST, resume });
  expect(await finish(script)).toMatchObject({ reason: 'exited', stdout });
});

describe('generations', () => {
  test("today's system Lua is archived, and has stored images: if not, see CONTRIBUTING.md", () => {
    const archived = [...archivedGenerations().keys()];
    expect(archived).toContain(generations.current);
    expect(new Set(stored.map(({ generation }) => generation))).toEqual(new Set(archived));
  });

  test('each is built in just as it was archived', () => {
    for (const [name, sources] of archivedGenerations()) {
      expect(nameOfGeneration(sources)).toBe(name);
      expect(generationNamed(name) ?? programs).toEqual(sources);
    }
  });

  test('the compiler makes of each what it did', () => {
    for (const [name, sources] of archivedGenerations()) expect(compiledDigests(sources)).toEqual(storedDigests(name));
  });

  test('an image of another goes on with that one, also in what it loads later, and when it is saved again', async () => {
    const shifted = (path) => `local moved = "${path}"\n\n${programs[path]}`;
    EARLIER_GENERATIONS.set('other', {
      'lib/boot': shifted('lib/boot'),
      'lib/zx': shifted('lib/zx'),
      'lib/json': 'return "the old json"',
    });
    onTestFinished(() => EARLIER_GENERATIONS.delete('other'));
    const older = testKernel({ clock: 'manual' });
    useGeneration(runtimeOf(older).root, generationNamed('other'));
    const script = older.spawn({ source: 'require("zx").sleep(1) print((require "json"))' });
    older.advance(0);
    const image = await (await testKernel({ clock: 'manual' }).restore(await script.save())).save();
    const kernel = testKernel();
    expect((await finish(await kernel.restore(image))).stdout).toBe('the old json\n');
    expect(await kernel.evaluate('return require("json").encode { 1 }')).toBe('[1]');
    EARLIER_GENERATIONS.delete('other');
    await expect(kernel.restore(image)).rejects.toMatchObject({ kind: 'newer' });
  });
});

describe('what images store by name', () => {
  const steps = Object.entries(STEPS).flatMap(([builtin, each]) =>
    Object.keys(each).map((step) => `step ${builtin} ${step}`),
  );

  test('the stored ones hold every kind of frame, wait and object', () => {
    const held = new Set(stored.flatMap(({ image }) => [...contentsOf(image)]));
    // These only give up their turns, and a save finishes them.
    const waits = Object.keys(RESTARTS).filter((name) => !['breakpoint', 'signal_send', 'thread_yield'].includes(name));
    const all = [
      ...steps,
      'step begin',
      'step return',
      'step failed',
      ...waits.map((name) => `wait ${name}`),
      ...Object.keys(KINDS).map((type) => `object ${type}`),
    ];
    expect(all.filter((each) => !held.has(each))).toEqual([]);
  });

  test('names may be added to these, and none changed or taken out', async () => {
    // A new syscall that can wait belongs in RESTARTS, or a save would be refused while it does.
    const syscalls = Object.entries(SYSCALLS).map(([name, { parameters }]) => {
      const shapes = JSON.stringify(parameters.map(({ shape }) => shape)).replaceAll('"', '');
      return `syscall ${name} ${shapes} ${name in RESTARTS ? 'goes on after a restore' : 'ends before a save'}`;
    });
    const builtins = [...BUILTINS.keys(), ...STATEFUL.keys()].map((name) => `built-in ${name}`);
    await expect(`${[...syscalls, ...builtins, ...steps].sort().join('\n')}\n`).toMatchFileSnapshot(
      'fixtures/names.txt',
    );
  });
});
