/** The examples of docs/browser.md, in a plain Vite app that has installed the packed package. */
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { root, scratch, shell } from '../support/command.js';
import { codeBlocks } from '../support/markdown.js';
import { browserTest, openPage, screenText, soon, viewerIn } from './chromium.js';
import { serveWithVite, vite } from './vite.js';

const blocks = codeBlocks(readFileSync(join(root, 'docs/browser.md'), 'utf8'));
const { 'vite.config.js': workerConfig, ...files } = Object.fromEntries(
  blocks.flatMap(({ language, code }) => (language.includes(' ') ? [[language.split(' ')[1], code]] : [])),
);

const apps = mkdtempSync(join(realpathSync(tmpdir()), 'orrery-apps-'));
afterAll(() => rmSync(apps, { recursive: true, force: true }));

/** Packs a copy without the scripts: building again would take dist/ from under other tests. */
async function install(app, otherPackages) {
  const copy = scratch();
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
  cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true });
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  const command = `npm install --prefer-offline --no-audit --no-fund "./$(npm pack --silent "${copy}")" ${otherPackages}`;
  const { status, stderr } = await shell(command, { cwd: app });
  expect(status, stderr).toBe(0);
}

/** Tests with the same packages share an installation, and each finds it as new. */
async function installApp(main, otherPackages = '') {
  const app = join(apps, `with-${otherPackages.split('@')[0]}`);
  if (!existsSync(app)) await install(app, otherPackages);
  for (const left of ['dist', 'vite.config.js', 'node_modules/.vite'])
    rmSync(join(app, left), { recursive: true, force: true });
  for (const [name, code] of Object.entries({ ...files, 'main.js': files[main] })) writeFileSync(join(app, name), code);
  return app;
}

const SERVERS = {
  vite: (app) => serveWithVite([], app),
  async 'vite build'(app) {
    expect(await vite(['build'], app)).not.toMatch(/externalized|node:/);
    return serveWithVite(['preview'], app);
  },
};

for (const [name, serve] of Object.entries(SERVERS)) {
  browserTest(`with ${name}, a kernel runs in the page beside a spinner, and the viewer comes and goes`, async () => {
    const page = await openPage(await serve(await installApp('main.js')));
    const { row, button, panel, litStates } = viewerIn(page);
    await soon(() => page.locator('#output').textContent()).toBe('hello from 127.0.0.1\n');
    await soon(() => screenText(panel('Terminal'))).toBe('hello from 127.0.0.1');
    await row('spinner').click();
    await button('Suspend').click();
    await soon(litStates).toEqual(['suspended']);
    await page.evaluate(() => location.assign('#away'));
    await soon(() => page.locator('#viewer').innerHTML()).toBe('');
  });

  browserTest(`with ${name}, a pool starts its own Web Worker`, async () => {
    const page = await openPage(await serve(await installApp('with-pool.js')));
    await soon(() => page.locator('#output').textContent()).toBe('hello from 127.0.0.1');
    expect(page.workers()).toHaveLength(1);
  });

  browserTest(`with ${name}, the wasm engine runs in the page`, async () => {
    const page = await openPage(await serve(await installApp('with-wasm.js', 'wasmoon@1.16.0')));
    await soon(() => page.locator('#output').textContent()).toBe('Lua 5.4\t1099511627776\n');
  });

  browserTest(`with ${name}, a kernel runs in a Web Worker, and the page's viewer steers it`, async () => {
    const app = await installApp('with-worker.js');
    writeFileSync(join(app, 'vite.config.js'), workerConfig);
    const page = await openPage(await serve(app));
    const { row, button } = viewerIn(page);
    await soon(() => page.locator('#output').textContent()).toBe('42\n');
    await row('counter').click();
    await button('Kill').click();
    await soon(() => row('counter').textContent()).toContain('killed');
    expect(page.workers()).toHaveLength(1);
  });
}
