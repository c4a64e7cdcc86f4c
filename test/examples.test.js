import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { orrery, scratch, start } from './support/command.js';

const example = (name) => orrery(['run', '--virtual-time', `programs/examples/${name}.lua`]);
const lines = (...all) => `${all.join('\n')}\n`;

test('the supervised worker is restarted after each crash, and finishes the queue', async () => {
  const { status, stdout, stderr } = await example('supervised-worker');
  expect([status, stdout]).toEqual([
    0,
    lines(
      '100 // 4 = 25',
      'restarting worker in 0.01 s',
      '100 // 5 = 20',
      'restarting worker in 0.02 s',
      '100 // 2 = 50',
      'all tasks done',
    ),
  ]);
  expect(stderr.match(/worker:3: attempt to/g)).toHaveLength(2);
});

test("the debugger prints a crashed thread's locals", async () => {
  expect(await example('debugger')).toMatchObject({
    status: 0,
    stderr: '',
    stdout: lines(
      "patient:4: attempt to perform arithmetic on a string value (local 'price')",
      'patient:4',
      '  index = 3',
      '  price = five',
      '  prices = {3, 4, five}',
      '  sum = 7',
      'patient:8',
      '  total = <function>',
      'the patient ended with code 0',
    ),
  });
});

test('the checker finds nothing in the tour', async () => {
  const { status, stderr } = await orrery(['check', '--runs', '40', 'programs/examples/tour.lua'], {
    input: '',
  });
  expect(status, stderr).toBe(0);
});

const node = (file) => start(process.execPath, [`programs/examples/${file}`], { input: '' }).done;

test('the rules engine flags what the same rules in JavaScript do, with exact ids', async () => {
  const large = [];
  const rapid = [];
  for (let at = 0; at < 50_000; at++) {
    if ((at * 7919) % 100_003 > 99_900) large.push(at);
    else if (at % 5000 === 1) rapid.push(at);
  }
  const summary = (name, found) => `${found.length} ${name}, the last with the id ${2n ** 62n + BigInt(found.at(-1))}`;
  expect(await node('rules/screen.js')).toMatchObject({
    stdout: lines(summary('large', large), summary('rapid', rapid)),
  });
});

test("the editor outlives its plugin's error and its endless loop", async () => {
  const { stdout, stderr } = await node('plugin/editor.js');
  expect(stdout + stderr).toBe(
    lines(
      '[plugin] save 1: notes.txt has 3 words',
      '[error] plugin.lua:10: cannot let go of notes.txt',
      '[instructions] plugin.lua:13: limit of 1000000 instructions exceeded',
      '[plugin] save 2: notes.txt has 3 words',
    ),
  );
});

describe('the order', () => {
  /** `prelude` is JavaScript that runs first, in the shop's process. */
  function openShop(folder, { prelude = '', input } = {}) {
    const args = ['--import', `data:text/javascript,${encodeURIComponent(prelude)}`];
    return start(process.execPath, [...args, 'programs/examples/workflow/shop.js', folder], { input });
  }
  const ledgerIn = (folder) => readFileSync(join(folder, 'ledger.txt'), 'utf8');
  const steps = (...names) => lines(...names.map((name) => `shop.${name} piano`));

  async function killWhileWaiting(folder) {
    const { child, done } = openShop(folder);
    child.stdout.on('data', (chunk) => String(chunk).includes('waiting') && child.kill('SIGKILL'));
    expect(await done).toMatchObject({ signal: 'SIGKILL', stderr: '' });
  }

  /** Kills the process after the first call of that function of `fs`. A write is cut short. */
  const dyingAfter = (name) => `import fs from 'node:fs';
    import { syncBuiltinESMExports } from 'node:module';
    const { ${name}: original } = fs;
    fs.${name} = (file, data, ...rest) => {
      original(file, data instanceof Uint8Array ? data.subarray(0, 100) : data, ...rest);
      process.kill(process.pid, 'SIGKILL');
    };
    syncBuiltinESMExports();`;

  test('takes each step once, though it is killed while it waits, while it is written, and before and after a step', async () => {
    const folder = scratch();
    await killWhileWaiting(folder);
    for (const [name, done] of [
      ['writeFileSync', []],
      ['renameSync', []],
      ['appendFileSync', ['charge']],
    ]) {
      const { signal } = await openShop(folder, { prelude: dyingAfter(name), input: 'yes\n' }).done;
      expect([signal, ledgerIn(folder)]).toEqual(['SIGKILL', steps('reserve', 'ask', ...done)]);
    }
    const { status, stdout } = await openShop(folder, { input: '' }).done;
    expect([status, stdout]).toEqual([0, lines('shop.ship piano', 'the order is closed')]);
    expect(ledgerIn(folder)).toBe(steps('reserve', 'ask', 'charge', 'ship'));
  });

  test('counts the days for which no process ran', async () => {
    const folder = scratch();
    await killWhileWaiting(folder);
    const prelude = 'const { now } = Date; Date.now = () => now() + 4 * 86_400_000;';
    expect(await openShop(folder, { prelude }).done).toMatchObject({ status: 0, stderr: '' });
    expect(ledgerIn(folder)).toBe(steps('reserve', 'ask', 'release'));
  });
});
