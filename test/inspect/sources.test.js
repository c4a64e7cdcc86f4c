/** The files that a kernel keeps for a debugger that comes later. */
import { expect, test } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { Sources } from '../../runtime/inspect/debug/sources.ts';
import { LoadedFiles } from '../../runtime/objects/task/loaded-files.ts';
import { testKernel } from '../support/kernel.js';

const textsOf = (kernel) => [...new Sources(runtimeOf(kernel).root).all.values()].map(({ path, text }) => [path, text]);

test("a debugger finds the latest text of each living script's files, and nothing else", async () => {
  const kernel = testKernel();
  const files = { '/app/lib/util.lua': 'return 1', '/lib/far.lua': 'return 2' };
  const main = 'require "lib.util" require "far" load "return 3"';
  await kernel.load({ name: '../up/./main.lua', source: main, files });
  await (await kernel.load({ name: 'rules.lua', source: 'x = 1' })).reload({ source: 'x = 2' });
  await kernel.evaluate('return 4');
  expect(textsOf(kernel)).toEqual([
    ['../up/main.lua', main],
    ['lib/util.lua', 'return 1'],
    ['/lib/far.lua', 'return 2'],
    ['rules.lua', 'x = 2'],
  ]);
});

test('a process that has not started has no files', async () => {
  const kernel = testKernel();
  const source = 'unstarted = assert(require("zx").job.self():create_process "unstarted")';
  await kernel.load({ name: 'maker.lua', source });
  expect(textsOf(kernel)).toEqual([['maker.lua', source]]);
});

test('heaps share one copy of a file, and what does not fit is left out until there is room', () => {
  const loaded = new LoadedFiles();
  const [first, second, third] = [{}, {}, {}];
  const file = (byte) => ({ name: '@large.lua', directory: '/', source: new Uint8Array(9 << 20).fill(byte) });
  loaded.add(first, file(1));
  loaded.add(second, file(1));
  loaded.add(third, file(2));
  expect([loaded.of(first)[0] === loaded.of(second)[0], loaded.of(third).length]).toEqual([true, 0]);
  for (const heap of [first, second]) loaded.forget(heap);
  loaded.add(third, file(2));
  expect(loaded.of(third).length).toBe(1);
});
