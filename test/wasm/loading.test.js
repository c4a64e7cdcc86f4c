import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { wasmEngine } from 'orrery-kernel/wasm';
import { expect, test } from 'vitest';
import { browserTest, openPage, soon } from '../browser/chromium.js';
import { serveWithVite, vite } from '../browser/vite.js';
import { root, scratch, start } from '../support/command.js';

/** A project with the built package in its node_modules, and only the named packages beside it. */
function project(files, packages) {
  const folder = scratch({ 'package.json': '{ "type": "module" }', ...files });
  const modules = join(folder, 'node_modules');
  mkdirSync(modules);
  for (const part of ['package.json', 'dist'])
    cpSync(join(root, part), join(modules, 'orrery-kernel', part), { recursive: true });
  for (const name of ['rxjs', 'xstate']) symlinkSync(join(root, 'node_modules', name), join(modules, name));
  for (const name of packages) cpSync(join(root, 'node_modules', name), join(modules, name), { recursive: true });
  return folder;
}

test('without wasmoon, the command says what to install', async () => {
  const cwd = project({ 'one.lua': 'print(1)' }, []);
  const args = ['node_modules/orrery-kernel/dist/cli/orrery.js', 'run', '--engine', 'wasm', 'one.lua'];
  expect(await start(process.execPath, args, { cwd, input: '', env: {} }).done).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/needs the package wasmoon 1\.16\.0.*npm install wasmoon@1\.16\.0/),
  });
});

test('any other binary is refused', async () => {
  await expect(wasmEngine({ url: 'data:application/wasm;base64,AGFzbQEAAAA=' })).rejects.toThrow(
    "what it read is not that version's glue.wasm",
  );
});

const APP = {
  'index.html': '<link rel="icon" href="data:,"><pre></pre><script type="module" src="main.js"></script>',
  // More heaps than Chromium has room for WebAssembly memories.
  'crowd.js': `
    import { createKernel } from 'orrery-kernel';
    import { wasmEngine } from 'orrery-kernel/wasm';
    export async function crowd() {
      const kernel = createKernel({ engine: await wasmEngine(), clock: 'virtual' });
      const source = 'local text = ("x"):rep(1100000) require("zx").sleep(60) return #text << 20 >> 40';
      const endings = await Promise.all(Array.from({ length: 130 }, () => kernel.spawn({ source }).exited));
      kernel.dispose();
      return endings.filter(({ reason, code }) => reason === 'exited' && code === 1).length;
    }`,
  'worker.js': `import { crowd } from './crowd.js'; crowd().then(postMessage);`,
  'main.js': `
    import { crowd } from './crowd.js';
    crowd().then((inPage) => {
      const worker = new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
      worker.onmessage = ({ data }) => document.querySelector('pre').append(inPage + ' ' + data);
    });`,
};

browserTest.each(['vite', 'vite build'])('with %s, it runs in a page and in a Web Worker', async (command) => {
  const app = project(APP, ['wasmoon']);
  if (command !== 'vite') await vite(['build'], app);
  const page = await openPage(await serveWithVite(command === 'vite' ? [] : ['preview'], app));
  await soon(() => page.locator('pre').textContent()).toBe('130 130');
});
