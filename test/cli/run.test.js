import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, orrery, root, scratch, shell, start } from '../support/command.js';

const runFile = (source, flags = [], options = {}) =>
  orrery(['run', ...flags, 'main.lua'], { cwd: scratch({ 'main.lua': source }), ...options });
const startFile = (source, flags = []) =>
  start(process.execPath, [cli, 'run', ...flags, 'main.lua'], { cwd: scratch({ 'main.lua': source }) });

test('--version and --help', async () => {
  const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  expect(await orrery(['--version'])).toMatchObject({ status: 0, stdout: `${version}\n` });
  expect(await orrery(['run', '--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('--memory <SIZE>'),
  });
});

test("a program's folder is /app, read-only and searched by require; what follows FILE is the program's", async () => {
  const folder = scratch({
    'my répertoire/mäin.lua': `print(..., arg[0], arg[2], (require "util"), os.getenv "K", os.getenv "HOME")
      print(io.open("new.txt", "w")) print(io.open("/tmp/new.txt", "w") ~= nil, io.open("/app/util.lua") ~= nil)`,
    'my répertoire/util.lua': 'return "util"',
  });
  const { status, stdout } = await orrery([
    'run',
    '--env',
    'K=a=b',
    join(folder, 'my répertoire/mäin.lua'),
    '--help',
    '-x',
  ]);
  expect([status, stdout]).toEqual([
    0,
    '--help\tmäin.lua\t-x\tutil\ta=b\tnil\nnil\tnew.txt: Read-only file system\t30\ntrue\ttrue\n',
  ]);
});

test('--mount gives a directory, writable with :rw', async () => {
  const [input, output] = [scratch({ 'in.txt': 'data' }), scratch()];
  const flags = ['--mount', `${input}:/in`, '--mount', `${output}:/out:rw`];
  const { stdout } = await runFile(
    'io.open("/out/o.txt", "w"):write(io.open("/in/in.txt"):read "a") print((io.open("/in/x", "w")))',
    flags,
  );
  expect([stdout, readFileSync(join(output, 'o.txt'), 'utf8')]).toEqual(['nil\n', 'data']);
});

test('standard streams carry every byte, in bulk', async () => {
  const input = Buffer.from(Array.from({ length: 3_000_000 }, (_, index) => (index * 7) % 256));
  const { stdout } = await runFile('for block in io.lines(nil, 5000) do io.write(block) end', ['--memory', '1M'], {
    input,
    encoding: 'latin1',
  });
  expect(stdout === input.toString('latin1')).toBe(true);
});

test('standard output and error keep their order', async () => {
  const folder = scratch({ 'main.lua': 'for i = 1, 3 do io.write(i) io.stderr:write "e" end error("end", 0)' });
  expect((await shell('orrery run main.lua 2>&1', { cwd: folder })).stdout).toMatch(/^1e2e3eorrery: end\n/);
});

test.each([
  ['return 7', [], 7, ''],
  ['os.exit(259)', [], 3, ''],
  [
    '\nlocal t = nil\nprint(t.x)',
    [],
    1,
    /^orrery: main\.lua:3: attempt to index a nil value \(local 't'\)\nstack traceback:\n.*main\.lua:3: in main chunk\n$/s,
  ],
  ['x = = 1', [], 1, /^orrery: main\.lua:1: unexpected symbol near '='\n$/],
  ['while true do end', ['--instructions', '1e5'], 1, 'orrery: main.lua:1: limit of 100000 instructions exceeded\n'],
  [
    'require("zx").sleep(100)',
    ['--virtual-time', '--timeout', '60'],
    1,
    'orrery: main.lua:1: timeout: time limit of 60 s exceeded\n',
  ],
  [
    'local s = "x" while true do s = s .. s end',
    ['--memory', '512K'],
    1,
    'orrery: main.lua:1: memory limit of 512 KiB exceeded\n',
  ],
  ['require("host").receive()', [], 1, /^orrery: deadlock: .*\n.*main\.lua:1 waits for a message from the host\n$/],
])('%j with %j exits with %d', async (source, flags, expected, explanation) => {
  const { status, stderr } = await runFile(source, flags);
  expect(status).toBe(expected);
  expect(stderr).toEqual(typeof explanation === 'string' ? explanation : expect.stringMatching(explanation));
});

test.each([
  [[], /Usage: orrery/],
  [['walk'], /unknown command 'walk'/],
  [['run'], /missing required argument 'FILE'/],
  [['run', 'gone.lua'], /^orrery: cannot read gone\.lua: No such file or directory\n$/],
  [['run', 'test'], /^orrery: cannot read test: Is a directory\n$/],
  [['run', '--memory', 'lots', 'x'], /Expected a size such as/],
  [['run', '--timeout', '-1', 'x'], /Expected a positive number/],
  [['run', '--env', 'K', 'x'], /Expected NAME=VALUE/],
  [['run', '--mount', 'test', 'x'], /Expected HOST:GUEST/],
  [['run', '--mount', 'gone:/data', 'x'], /cannot mount gone: there is no such directory/],
])('the call %j exits with 2', async (args, explanation) => {
  expect(await orrery(args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(explanation) });
});

test('leaked pinned memory is a warning on standard error', async () => {
  const { status, stderr } = await runFile(`local zx = require "zx"
    local bti = zx.iommu.create("stub"):create_bti(1)
    bti:pin(zx.vmo.create(8192), 0, 8192, { perms = "r" }):close()
    bti:release_quarantine()`);
  expect([status, stderr]).toEqual([
    0,
    expect.stringMatching(/^orrery: warning: bti \d+ leaked 2 pinned pages in 1 VMO: .*\n$/),
  ]);
});

test('--seed makes random numbers repeat', async () => {
  const outputs = await Promise.all(
    ['1', '1', '2'].map(async (seed) => (await runFile('print(math.random())', ['--seed', seed])).stdout),
  );
  expect(new Set(outputs).size).toBe(2);
  expect(outputs[1]).toBe(outputs[0]);
});

test('a program can come from standard input', async () => {
  expect((await orrery(['run', '-', 'x'], { input: 'print(...)' })).stdout).toBe('x\n');
});

test('the run ends with its first process, though input is open and children spin', async () => {
  const { child, done } = startFile('require("zx").job.self():spawn { source = "while true do end" } print(io.read())');
  child.stdin.write('line\nmore');
  expect(await done).toMatchObject({ status: 0, stdout: 'line\n' });
});

test('Ctrl-C ends a spinner without a word', async () => {
  const { child, done } = startFile('print "ready" while true do end');
  await once(child.stdout, 'data');
  child.kill('SIGINT');
  expect(await done).toMatchObject({ status: 130, stdout: 'ready\n', stderr: '' });
});

test('a closed pipe ends an endless writer without a word', async () => {
  const folder = scratch({ 'main.lua': 'while true do print "y" end' });
  const { stdout, stderr } = await shell('orrery run main.lua | head -n 2; echo "$PIPESTATUS"', { cwd: folder });
  expect([stdout, stderr]).toEqual(['y\ny\n141\n', '']);
});

test('a writer waits for a slow reader, and does not pile its output up', async () => {
  const { child, done } = startFile(
    `local zx, written = require "zx", 0
     zx.thread.spawn(function() for _ = 1, 2000 do io.write(("x"):rep(10000)) written = written + 1 end os.exit() end)
     repeat local before = written zx.sleep(0.05) until written == before
     io.stderr:write(written) zx.sleep(1000)`,
  );
  child.stdout.pause();
  const [writtenAtStall] = await once(child.stderr, 'data');
  child.stdout.resume();
  expect(Number(writtenAtStall)).toBeLessThan(500);
  expect((await done).stdout).toHaveLength(20_000_000);
});

test('after dispose, nothing keeps Node alive', async () => {
  const { status, stdout } = await shell('node --input-type=module', {
    input: `import { createKernel } from 'orrery-kernel';
      const kernel = createKernel();
      kernel.spawn({ source: 'require("zx").sleep(1e6)', limits: { seconds: 1e6 } });
      kernel.spawn({ source: 'print "up" while true do end' }).stdout$.subscribe(() => kernel.dispose());
      process.on('exit', () => console.log('ended'));`,
  });
  expect([status, stdout]).toEqual([0, 'ended\n']);
});
