import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { inspecting, openViewer } from '../inspect/viewer-client.js';
import { orrery, root, scratch } from '../support/command.js';

const LINGERS = 'orrery: the program has ended; the inspector stays up until Ctrl-C\n';

async function occupiedPort() {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { port: server.address().port, release: () => once(server.close(), 'close') };
}

test("the page stays up after the program has ended, and Ctrl-C then gives the program's status", async () => {
  const { url, said, interrupt } = await inspecting(
    ['run', '--inspect', 'main.lua'],
    'print "out" io.stderr:write "err\\n" return 7',
  );
  await said(LINGERS);
  const viewer = await openViewer(url);
  expect([viewer.output, viewer.named('main.lua').note, (await viewer.look()).status]).toEqual([
    'out\nerr\n',
    'exited 7',
    'ended',
  ]);
  expect(await interrupt()).toMatchObject({ status: 7, stdout: 'out\n' });
});

test('a program that has crashed is reported as ever, and keeps its stack until Ctrl-C', async () => {
  const { url, said, interrupt } = await inspecting(['run', '--inspect', 'main.lua'], 'local clue = 7 error "boom"');
  await said(LINGERS);
  const viewer = await openViewer(url);
  const { halt } = (await viewer.look()).debug;
  expect((await viewer.look(halt.thread)).detail.stack[0].locals).toEqual([['clue', '7']]);
  expect(await interrupt()).toMatchObject({ status: 1, stderr: expect.stringContaining('orrery: main.lua:1: boom') });
});

test('Ctrl-C while the program runs ends the command at once', async () => {
  const { url, interrupt } = await inspecting(['run', '--inspect', 'main.lua'], 'while true do end');
  await openViewer(url);
  expect((await interrupt()).status).toBe(130);
});

test('--inspect-brk holds the kernel before its first step', async () => {
  const { url, said, interrupt } = await inspecting(['run', '--inspect-brk', 'main.lua'], 'print "ran"');
  const viewer = await openViewer(url);
  expect(await viewer.look()).toMatchObject({ status: 'paused', steps: 0 });
  viewer.send({ type: 'resume' });
  await said(LINGERS);
  expect(await interrupt()).toMatchObject({ status: 0, stdout: 'ran\n' });
});

test('the shell can be inspected, on a port of choice', async () => {
  const { port, release } = await occupiedPort();
  await release();
  const { url, said, interrupt } = await inspecting(['sh', '--inspect-port', String(port), '-c', 'echo hello | wc -c']);
  await said(LINGERS);
  const viewer = await openViewer(url);
  expect([new URL(url).port, viewer.output.trim()]).toEqual([String(port), '6']);
  expect(viewer.rows('process').map(({ name }) => name)).toEqual(['sh', 'echo', 'wc']);
  expect((await interrupt()).status).toBe(0);
});

test('a run that was steered from the page replays the same, and a replay can be stepped but not steered', async () => {
  const trace = join(scratch(), 'run.trace');
  const live = await inspecting(['run', '--inspect', '--record', trace, 'main.lua'], 'print "up" while true do end');
  const steerer = await openViewer(live.url);
  while (!steerer.output) await steerer.look();
  steerer.send({ type: 'task', action: 'kill', koid: steerer.named('main.lua').koid });
  await live.said(LINGERS);
  await live.interrupt();
  const outcome = { status: 1, stdout: 'up\n' };
  expect(await orrery(['replay', trace])).toMatchObject({ ...outcome, stderr: 'orrery: killed from the inspector\n' });

  const replay = await inspecting(['replay', '--inspect-brk', trace]);
  const viewer = await openViewer(replay.url);
  viewer.send({ type: 'step' });
  expect(await viewer.look()).toMatchObject({ status: 'paused', steps: 1 });
  expect((await viewer.look(viewer.named('main.lua').koid)).detail.actions).toEqual([]);
  viewer.send({ type: 'resume' });
  await replay.said(LINGERS);
  await viewer.look();
  expect(viewer.output).toBe('up\n');
  expect(await replay.interrupt()).toMatchObject(outcome);
});

test('a port that is in use, or is none, is a usage error, and the program does not run', async () => {
  const { port } = await occupiedPort();
  const run = (text) => orrery(['run', '--inspect-port', String(text), 'programs/examples/tour.lua']);
  expect(await run(port)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: `orrery: the inspector cannot listen on port ${port}: it is in use; choose another, or 0 for any free one\n`,
  });
  expect(await run(65_536)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Expected a port from 0 to 65535.'),
  });
});

test('the command and the other entries load nothing of the viewer or its server until it is asked for', () => {
  const loadedBy = (file) => {
    const text = readFileSync(file, 'utf8');
    const imports = [...text.matchAll(/^(?:import|} from|export .* from) .*?"(\.[^"]+)";$/gm)];
    return text + imports.map(([, path]) => loadedBy(join(dirname(file), path))).join('');
  };
  const tokensIn = (entry) => [
    ...new Set(loadedBy(join(root, 'dist', entry)).match(/preact|xterm|WebSocketServer|class Probe|Probe = class/g)),
  ];
  expect(['index.js', 'node.js', 'cli/core.js'].map(tokensIn)).toEqual([[], [], []]);
  expect(tokensIn('inspect.js')).toEqual(expect.arrayContaining(['preact', 'Probe = class']));
});

test('the workshop example replaces the worker that crashes', async () => {
  const { status, stdout } = await orrery(['run', '--virtual-time', 'programs/examples/workshop.lua', '11']);
  expect([status, ...stdout.trim().split('\n').slice(-4)]).toEqual([
    0,
    'order 8: turner is replaced',
    'order 9: fitter made gear no. 3',
    'order 10: cutter made axle no. 4',
    'order 11: turner made dial no. 1',
  ]);
});
