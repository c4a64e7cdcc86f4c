import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, orrery, scratch, shell, start } from '../support/command.js';

const ECHO = `local count = 0
  print "ready"
  for line in io.lines() do count = count + 1 print(count, line, os.getenv "WHO") end
  print(require "part") os.exit(7)`;

/** Starts the command, and waits for its first output. */
async function begun(cwd, args, input = '') {
  const running = start(process.execPath, [cli, ...args], { cwd });
  running.child.stdin.write(input);
  await once(running.child.stdout, 'data');
  return running;
}

test('a program is saved at a signal and resumed, again and again', async () => {
  const cwd = scratch({ 'main.lua': ECHO, 'part.lua': 'return "from /app"' });
  const first = await begun(cwd, ['run', '--save', 'game', '--env', 'WHO=me', 'main.lua']);
  first.child.kill('SIGINT');
  expect(await first.done).toMatchObject({ status: 130, stdout: 'ready\n', stderr: 'orrery: saved to game\n' });
  const second = await begun(cwd, ['resume', '--save', 'game', 'game'], 'a\n');
  second.child.kill('SIGTERM');
  expect(await second.done).toMatchObject({ status: 143, stdout: '1\ta\tme\n' });
  const last = await orrery(['resume', '--env', 'WHO=you', '--record', 'trace', 'game'], { cwd, input: 'b\n' });
  expect(last).toMatchObject({ status: 7, stdout: '2\tb\tyou\nfrom /app\n', stderr: '' });
  expect(await orrery(['replay', 'trace'], { cwd })).toMatchObject({ status: 7, stdout: last.stdout });
  expect((await orrery(['run', 'game'], { cwd })).stderr).toContain('game is an image');
  expect(readdirSync(cwd).sort()).toEqual(['game', 'main.lua', 'part.lua', 'trace']);
});

test('no output is lost to a slow reader, and no input to reading ahead', async () => {
  const lines = Array.from({ length: 60_000 }, (_, at) => `${at}\n`).join('');
  const cwd = scratch({
    'main.lua': 'io.stderr:write "ready" for line in io.lines() do print(line) end',
    input: lines,
  });
  // The reader starts once the image is there, and the second command gets what the first has left of the input.
  const script = `exec < input; mkfifo pipe; { until [ -f game ]; do sleep 0.05; done; cat; } < pipe > output &
    orrery run --save game main.lua 0<&0 > pipe 2> errors & pid=$!
    until [ -s errors ]; do sleep 0.05; done; sleep 0.5; kill $pid; wait; orrery resume game >> output`;
  expect(await shell(script, { cwd })).toMatchObject({ status: 0, stderr: '' });
  expect(readFileSync(join(cwd, 'output'), 'utf8') === lines).toBe(true);
});

test('check takes an image in place of a program', async () => {
  const cwd = scratch({
    'main.lua': 'print "ready" io.read() assert(require("orrery.check").choose(3) ~= 2, "the second")',
  });
  const { child, done } = await begun(cwd, ['run', '--save', 'game', 'main.lua']);
  child.kill('SIGTERM');
  await done;
  expect(await orrery(['check', 'game'], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('main.lua:1: the second'),
  });
});

test('a failed write leaves the earlier file, and the program goes on', async () => {
  const cwd = scratch({ 'main.lua': ECHO, game: 'earlier' });
  const script = `trap '' XFSZ; ulimit -f 1; exec "$0" "$1" run --save game main.lua`;
  const { child, done } = start('bash', ['-c', script, process.execPath, cli], {
    cwd,
    env: { ...process.env, NODE_DISABLE_COMPILE_CACHE: '1' },
  });
  await once(child.stdout, 'data');
  child.kill('SIGTERM');
  await once(child.stderr, 'data');
  child.stdin.write('a\n');
  await once(child.stdout, 'data');
  child.kill('SIGTERM');
  expect(await done).toMatchObject({
    status: 1,
    stdout: 'ready\n1\ta\tnil\n',
    stderr: expect.stringMatching(/^orrery: cannot write game: File too large\n.*goes on/),
  });
  expect([readFileSync(join(cwd, 'game'), 'utf8'), readdirSync(cwd).sort()]).toEqual(['earlier', ['game', 'main.lua']]);
});

test.each([
  [['resume', 'main.lua'], 'cannot resume main.lua: this is not an image of Orrery'],
  [['resume', 'missing'], 'cannot read missing: No such file or directory'],
  [['run', '--save', 'main.lua', 'main.lua'], 'will not write a saved image over the program main.lua'],
  [['run', '--save', 'nowhere/game', 'main.lua'], 'cannot write nowhere/game: No such file or directory'],
  [['run', '--save', '.', 'main.lua'], 'cannot write .: it is not a regular file'],
  [['run', '--save', 'game', '--engine', 'wasm', 'main.lua'], 'the wasm engine has no images'],
])('%j is refused before anything runs', async (args, message) => {
  const { status, stdout, stderr } = await orrery(args, { cwd: scratch({ 'main.lua': ECHO }) });
  expect([status, stdout, stderr]).toEqual([2, '', expect.stringContaining(message)]);
});
