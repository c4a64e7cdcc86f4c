/** What makes the command start quickly: V8's code, kept for each user, and the system's Lua, compiled by the build. */
import fs from 'node:fs';
import { join } from 'node:path';
import programs from 'virtual:programs';
import { describe, expect, test } from 'vitest';
import { Compiler } from '../../runtime/engines/vm/compiler/compile.ts';
import { restoreLibrary, storeLibrary } from '../../runtime/engines/vm/compiler/stored.ts';
import { orrery, root, scratch } from '../support/command.js';

/** Fixes the time that the command thinks it has run, and says whether it gave V8 any code. */
const SPY = `process.uptime = () => Number(process.env.UPTIME ?? 0);
  const vm = require('node:vm');
  vm.Script = class extends vm.Script {
    constructor(source, options) {
      super(source, options);
      console.log(!options.cachedData ? 'compiled' : this.cachedDataRejected ? 'rejected' : 'cached');
    }
  };`;

function user(env = {}) {
  const home = scratch({ 'spy.cjs': SPY });
  const folder = join(home, '.cache/orrery-kernel');
  const command = (args, more) =>
    orrery(args, { env: { HOME: home, NODE_OPTIONS: `--require "${home}/spy.cjs"`, ...env, ...more } });
  const files = () => (fs.existsSync(folder) ? fs.readdirSync(folder).map((name) => join(folder, name)) : []);
  async function run(more) {
    const { status, stdout, stderr } = await command(['run', '-e', 'print(6 * 7)'], more);
    const [how, ...output] = stdout.split('\n');
    expect([status, stderr, output]).toEqual([0, '', ['42', '']]);
    return how;
  }
  return { home, folder, files, command, run };
}

describe.skipIf(!process.geteuid)("V8's code", () => {
  test('is kept privately after a short run, used by the next, and replaced if V8 rejects it', async () => {
    const { folder, files, command, run } = user();
    await command(['run', '--help']);
    await run({ UPTIME: '60' });
    expect(files()).toEqual([]);
    expect([await run(), await run()]).toEqual(['compiled', 'cached']);
    expect([folder, ...files()].map((path) => fs.statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
    fs.writeFileSync(files()[0], 'no code, no code, ');
    expect([await run(), await run()]).toEqual(['rejected', 'cached']);
    expect(await run({ NODE_DISABLE_COMPILE_CACHE: '1' })).toBe('compiled');
  });

  test('is replaced if it has been damaged', async () => {
    const { files, run } = user();
    await run();
    fs.writeFileSync(files()[0], fs.readFileSync(files()[0]).fill(0, 1 << 16, 1 << 17));
    expect([await run(), await run()]).toEqual(['compiled', 'cached']);
  });

  test('is not used if another user could have written it', async () => {
    const { home, folder, files, run } = user();
    await run();
    const [file] = files();
    fs.chmodSync(file, 0o620);
    expect(await run()).toBe('compiled');

    fs.renameSync(file, join(home, 'elsewhere'));
    fs.symlinkSync(join(home, 'elsewhere'), file);
    expect([await run(), await run()]).toEqual(['compiled', 'cached']);

    // Only root can give a file away.
    for (const path of process.geteuid() === 0 ? [file, folder, home] : []) {
      fs.chownSync(path, 1, 1);
      expect(await run({ UPTIME: '60' })).toBe('compiled');
      fs.chownSync(path, 0, 0);
    }

    fs.chmodSync(folder, 0o777);
    expect(await run()).toBe('compiled');
    fs.rmSync(file);
    await run();
    expect(files()).toEqual([]);
  });

  test('is done without where it cannot be kept, and the oldest files make room', async () => {
    const { home, folder, files, run } = user();
    for (const XDG_CACHE_HOME of [join(home, 'spy.cjs'), join(home, 'missing')])
      expect(await run({ XDG_CACHE_HOME })).toBe('compiled');
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (let age = 0; age < 10; age++) {
      fs.writeFileSync(join(folder, `old${age}`), '');
      fs.utimesSync(join(folder, `old${age}`), 100 - age, 100 - age);
    }
    await run();
    expect(files().map((file) => /old(\d)$/.exec(file)?.[1] ?? 'new')).toEqual(['new', ...'0123456']);
  });
});

test('every stored library is what the compiler makes of its source', () => {
  const names = Object.keys(programs).flatMap((path) => /^lib\/(.*)/.exec(path)?.[1] ?? []);
  expect(names).toContain('boot');
  for (const name of names) {
    const stored = fs.readFileSync(join(root, `dist/cli/bytecode/${name}.json`), 'utf8');
    expect(restoreLibrary(stored, 7), name).toStrictEqual(
      new Compiler(7).compileLibrary(name, programs[`lib/${name}`]),
    );
  }
});

test('constants of every kind survive being stored', () => {
  const source = `return 1, 1.5, 2.0, 1e300, 0x7fffffffffffffff, 2 ^ 53, "\\xff\\0", "${'long'.repeat(100)}", nil == false`;
  const compiled = new Compiler(7).compileLibrary('constants', source);
  expect(restoreLibrary(storeLibrary(compiled), 7)).toStrictEqual(compiled);
});
