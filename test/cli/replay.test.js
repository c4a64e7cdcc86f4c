import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { cli, orrery, scratch, start } from '../support/command.js';
import { has } from '../support/packages.js';

/** Records a command in one folder, and replays it in another that has only the trace. */
async function recordAndReplay([command, ...args], files, options) {
  const elsewhere = scratch();
  const trace = join(elsewhere, 'run.trace');
  const live = await orrery([command, '--record', trace, ...args], { cwd: scratch(files), ...options });
  expect(await orrery(['replay', 'run.trace'], { cwd: elsewhere, ...options, input: 'other' })).toEqual(live);
  return { ...live, trace };
}

const startRecording = (source, cwd = scratch({ 'main.lua': source })) => ({
  ...start(process.execPath, [cli, 'run', '--record', 'run.trace', 'main.lua'], { cwd }),
  cwd,
});

test.each(['fengari', 'wasm'])('a run on %s replays byte for byte, without its files or input', async (engine) => {
  const files = {
    'main.lua': `io.write(require "util", io.read "a", "\\255\\0") io.stderr:write(math.random(1 << 30), os.clock(), "\\n")
      require("zx").sleep(0.01) error "the end"`,
    'util.lua': 'return "util "',
  };
  const options = { input: Buffer.from([1, 200]), encoding: 'latin1' };
  expect(await recordAndReplay(['run', '--engine', engine, 'main.lua'], files, options)).toMatchObject({
    status: 1,
    stdout: 'util \x01\xc8\xff\0',
    stderr: expect.stringContaining('orrery: main.lua:2: the end\nstack traceback:'),
  });
});

test('so does a run that was slowed by its reader, and one that ran out of time', async () => {
  const flood = { 'main.lua': 'for n = 1, 300 do io.write(("x"):rep(5000), n, "\\n") end' };
  expect((await recordAndReplay(['run', 'main.lua'], flood)).stdout).toMatch(/x300\n$/);
  const spin = { 'main.lua': 'print "spinning" while true do end' };
  expect((await recordAndReplay(['run', '--timeout', '1', 'main.lua'], spin)).stderr).toContain('time limit of 1 s');
});

test('--record-last keeps the end of a run', async () => {
  const cwd = scratch({
    'main.lua': 'local name = io.read() for n = 1, 2000 do print(n) end print(name, io.read()) return 3',
  });
  const flags = ['--record', 'run.trace', '--record-last', '8K'];
  const live = await orrery(['run', ...flags, 'main.lua'], { cwd, input: 'me\n' });
  const { status, stdout } = await orrery(['replay', 'run.trace'], { cwd });
  expect([status, live.stdout.endsWith(stdout)]).toEqual([3, true]);
  expect(stdout).toMatch(/^1\d{3}\n.*\n2000\nme\tnil\n$/s);
  expect((await orrery(['run', ...flags.slice(2), 'main.lua'], { cwd })).stderr).toContain('needs --record');
  expect((await orrery(['run', '--engine', 'wasm', ...flags, 'main.lua'], { cwd })).stderr).toContain('no images');
});

test('so does the shell, with the programs that it ran', async () => {
  const command = 'cat /data/words | grep an | wc -l; sleep 0.01 & ps > /tmp/ps; grep -c sleep /tmp/ps; exit 4';
  const { status, stdout, trace } = await recordAndReplay(['sh', '--mount', '.:/data', '-c', command], {
    words: 'banana\nfig\nmango\n',
  });
  expect([status, stdout]).toEqual([4, expect.stringMatching(/^ *2\n/)]);
  expect(readFileSync(trace, 'utf8')).toContain('["ask","program bin/grep",');
});

test.runIf(has('python3'))('so does a session on a terminal, with its echo and its Ctrl-C', async () => {
  const session = `import os, pty, sys
pid, fd = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
def until(text):
    seen = b""
    while text not in seen: seen += os.read(fd, 1000)
until(b"$ "); os.write(fd, b"lua -e 'print(6 * 7) while true do end'\\r")
until(b"42"); os.write(fd, b"\\x03")
until(b"$ "); os.write(fd, b"exit 5\\r")
try: until(b"never")
except OSError: sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
  const cwd = scratch();
  const args = ['-c', session, process.execPath, cli, 'sh', '--record', 'run.trace'];
  expect((await start('python3', args, { cwd, input: '' }).done).status).toBe(5);
  expect(await orrery(['replay', 'run.trace'], { cwd })).toMatchObject({
    status: 5,
    stdout: expect.stringMatching(/42\n[\s\S]*\^C[\s\S]*exit 5/),
    stderr: '',
  });
});

test('a run that was interrupted replays to the same status', async () => {
  const { child, done, cwd } = startRecording('print "waiting" require("zx").sleep(1000)');
  await once(child.stdout, 'data');
  child.kill('SIGINT');
  expect((await done).status).toBe(130);
  expect(await orrery(['replay', 'run.trace'], { cwd })).toMatchObject({
    status: 130,
    stdout: 'waiting\n',
    stderr: '',
  });
});

test('a run that was killed outright leaves a truncated trace, which shows what it has', async () => {
  const { child, done, cwd } = startRecording('print "so far" require("zx").sleep(1000)');
  await vi.waitFor(() => expect(readFileSync(join(cwd, 'run.trace'), 'utf8')).toContain('["stdout"'), 60_000);
  child.kill('SIGKILL');
  await done;
  expect(await orrery(['replay', 'run.trace'], { cwd })).toMatchObject({
    status: 2,
    stdout: 'so far\n',
    stderr: expect.stringMatching(/^orrery: the run was not repeated.*\norrery: run.trace: the trace is truncated: /),
  });
});

test('a trace that diverges shows what was recorded, says so, and writes no file', async () => {
  const files = { 'main.lua': 'io.open("/out/made", "w"):close() print "one" print "two"' };
  const out = scratch();
  const { trace } = await recordAndReplay(['run', '--mount', `${out}:/out:rw`, 'main.lua'], files);
  writeFileSync(trace, readFileSync(trace, 'utf8').replace('/out/made', '/out/other'));
  expect(await orrery(['replay', trace], { cwd: out })).toMatchObject({
    status: 1,
    stdout: 'one\ntwo\n',
    stderr: expect.stringContaining('the program asked the host "call create other", and the trace has no answer'),
  });
  expect(existsSync(join(out, 'other'))).toBe(false);
});

test('--inspect serves the page during a replay, and after it', async () => {
  const { trace } = await recordAndReplay(['run', 'main.lua'], { 'main.lua': 'print "seen" return 6' });
  const { child, done } = start(process.execPath, [cli, 'replay', '--inspect', trace]);
  let said = '';
  while (!said.includes('until Ctrl-C')) said += await once(child.stderr, 'data');
  expect((await fetch(/http:\S+/.exec(said)[0])).status).toBe(200);
  child.kill('SIGINT');
  expect(await done).toMatchObject({ status: 6, stdout: 'seen\n' });
});

test.each([
  [['replay', 'main.lua'], 'orrery: main.lua: this is not an Orrery trace'],
  [['replay', 'missing'], 'orrery: cannot read missing: No such file or directory'],
  [['run', '--record', '.', 'main.lua'], 'orrery: cannot write .: Is a directory'],
  [['run', '--record', 'main.lua', 'main.lua'], 'orrery: will not write a trace over the program main.lua'],
])('%j is a wrong call', async (args, message) => {
  const cwd = scratch({ 'main.lua': 'print "ran"' });
  expect(await orrery(args, { cwd })).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
  expect(readFileSync(join(cwd, 'main.lua'), 'utf8')).toBe('print "ran"');
});
