/** The playground, in Chromium: as static files in a folder of a plain server, and as `npm run playground` serves it. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { root, scratch } from '../support/command.js';
import { browserTest, faintTexts, openPage, screenText, soon, viewerIn } from './chromium.js';
import { serveWithVite, vite } from './vite.js';

const CONFIG = ['--config', '.config/playground.ts'];

function playgroundIn(page) {
  const editor = page.getByRole('textbox', { name: 'Lua source' });
  return {
    ...viewerIn(page),
    editor,
    outcome: () => page.locator('#outcome').textContent(),
    screen: () => screenText(page.getByRole('tabpanel')),
    async run(source) {
      await editor.press('Control+a');
      await page.keyboard.insertText(source);
      await editor.press('Control+Enter');
    },
  };
}

browserTest('as static files, it runs examples and edited programs, keeps edits, and has a shell', async () => {
  const site = scratch();
  await vite(['build', ...CONFIG, '--outDir', join(site, 'dist/some/folder')], root);
  expect(readFileSync(join(site, 'dist/some/folder/THIRD-PARTY-NOTICES.md'), 'utf8')).toContain('## @codemirror/view');
  const page = await openPage(`${await serveWithVite(['preview'], site)}some/folder/`);
  const { button, editor, outcome, screen, run, row } = playgroundIn(page);
  await soon(screen).toContain('order 1: cutter made gear no. 1');
  await row('cutter').first().waitFor();
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    await soon(() => faintTexts(page)).toEqual([]);
  }

  const examples = readdirSync(join(root, 'programs/examples')).filter((name) => name.endsWith('.lua'));
  expect(await page.getByRole('option').allTextContents()).toEqual(expect.arrayContaining(examples));
  await page.getByRole('combobox').selectOption('tour.lua');
  await button('Run').click();
  await soon(outcome).toBe('tour.lua: exited 0');
  expect(await screen()).toMatch(/^started a spinner\nserver says HELLO/);

  await run('while true do print "<b>flood</b>" end');
  await soon(screen).toContain('<b>flood</b>');
  await button('Stop').click();
  await soon(outcome).toBe('tour.lua: killed');

  await run('error "boom"');
  await soon(screen).toMatch(/^tour.lua:1: boom\nstack traceback:/);

  await run('print("hello, " .. io.read())');
  await page.getByRole('tabpanel').click();
  await page.keyboard.type('you\n');
  await soon(screen).toBe('you\nhello, you');

  await page.reload();
  await soon(() => editor.textContent()).toBe('print("hello, " .. io.read())');
  await page.getByRole('tab', { name: 'Shell' }).press('Enter');
  await soon(screen).toMatch(/\/app \$$/);
  await page.keyboard.type('echo shell | lua tour.lua; sleep 1000\n');
  await soon(screen).toContain('hello, shell');
  await page.getByRole('searchbox', { name: 'Filter actors' }).fill('in a sleep');
  await row(/^sleep/).waitFor();
  await page.getByRole('tabpanel').click();
  await page.keyboard.press('Control+c');
  await soon(screen).toMatch(/\^C\s+\/app \$$/);
  await page.keyboard.press('Shift+Tab');
  expect(await page.evaluate(() => document.activeElement.id)).toBe('shell-tab');

  await button('Revert').click();
  await soon(() => editor.textContent()).toContain('Three processes');

  await page.getByRole('link', { name: 'A scripted game' }).click();
  await soon(() => page.getByRole('status').textContent()).toMatch(/199 ticked.*1 failed/);
});

browserTest(
  '200 entities tick in every frame beside one that loops, and are reloaded as their script is edited',
  async () => {
    const page = await openPage(await serveWithVite([], join(root, 'programs/examples/entities')));
    const status = () => page.getByRole('status').textContent();
    await soon(status).toMatch(
      /^Frame \d\d+: 199 ticked.*1 failed \(entity.lua:1: limit of 20000 instructions exceeded without a wait\)/,
    );
    const picture = () => page.locator('canvas').evaluate((canvas) => canvas.toDataURL());
    const movesInAFrame = async () => {
      const [before, seen] = [await picture(), await status()];
      await soon(status).not.toBe(seen);
      return before !== (await picture());
    };
    await soon(movesInAFrame).toBe(true);
    await page.getByRole('slider', { name: 'Speed' }).fill('0');
    await soon(movesInAFrame).toBe(false);
    await page.getByRole('slider', { name: 'Speed' }).fill('2');
    await page.getByRole('textbox').fill('function tick(');
    await soon(() => page.getByRole('alert').textContent()).toMatch(/^entity.lua:1: /);
    expect(await status()).toContain('199 ticked');
    await page.getByRole('textbox').fill('function tick() error("<b>" .. math.type(heading), 0) end');
    await soon(status).toMatch(/ 0 ticked.*200 failed \(<b>float\)/);
    await page.getByRole('textbox').fill('function tick() move(1, 0) end');
    await soon(status).toContain('199 ticked');
  },
);

browserTest('the entities are saved, and go on from there after the page is reloaded', async () => {
  const page = await openPage(await serveWithVite([], join(root, 'programs/examples/entities')));
  const [status, alert] = ['status', 'alert'].map((role) => () => page.getByRole(role).textContent());
  const setSpeed = (speed) => page.getByRole('slider', { name: 'Speed' }).fill(speed);
  async function press(name, outcome) {
    await page.getByRole('button', { name }).click();
    await soon(alert).toBe(outcome);
  }
  async function nextPicture() {
    await soon(status).not.toBe(await status());
    return page.locator('canvas').evaluate((canvas) => canvas.toDataURL());
  }
  await press('Load', 'There is no saved game.');
  const source = 'local mark = "kept" function tick() if stop then error(mark, 0) end move(1, 0) end';
  await page.getByRole('textbox').fill(source);
  await soon(alert).toBe('Reloaded.');
  await soon(status).toContain('199 ticked');
  await setSpeed('0');
  await press('Save', 'Saved.');
  const saved = await nextPicture();

  await page.reload();
  await setSpeed('0');
  await soon(status).toContain('199 ticked');
  expect(await nextPicture()).not.toBe(saved);
  await press('Load', 'Loaded.');
  expect([await nextPicture(), await page.getByRole('textbox').inputValue()]).toEqual([saved, source]);
  await setSpeed('1');
  await soon(nextPicture).not.toBe(saved);
  await page.getByRole('textbox').fill('stop = true');
  await soon(status).toMatch(/ 0 ticked.*200 failed \(kept\)/);
});

browserTest('the development server serves it too, and programs can be checked and debugged', async () => {
  const page = await openPage(`${await serveWithVite(CONFIG, root)}#tour.lua`, {
    viewport: { width: 1280, height: 720 },
  });
  const { screen, litStates, button, panel, currentLine } = playgroundIn(page);
  await soon(screen).toContain('server exited: return code 0');
  await soon(litStates).toEqual(['terminated']);

  await page.getByRole('combobox', { name: 'Example' }).selectOption('lost-update.lua');
  await button('Debug').click();
  await soon(currentLine).toBe('local zx = require("zx")');
  await button('Check').click();
  await soon(currentLine).toContain('assert(balance == 30');
  await panel('Story').getByRole('button').filter({ hasText: 'reads balance = 0' }).first().click();
  await soon(currentLine).toContain('local seen = balance');
});
