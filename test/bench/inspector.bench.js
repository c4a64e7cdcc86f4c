/** What an inspector costs the kernel: with no page, with one that never reads, and with one that asks without a pause. */
import { once } from 'node:events';
import { createKernel } from 'orrery-kernel';
import { serveInspector } from 'orrery-kernel/node';
import { WebSocket } from 'ws';
import { figure, ROOMY, report, sideBySide } from './measure.js';

const BYSTANDERS = 1000;
const LOOK = JSON.stringify({ type: 'look', selected: 0 });

const WORK = {
  computing: 'local sum = 0 for i = 1, 3e7 do sum = sum + i % 7 end',
  messages: `local ours, theirs = zx.channel.create()
    zx.job.self():spawn { handles = { theirs }, source = [[
      local channel = require("zx").process.handles()[1]
      while true do channel:write((channel:receive())) end ]] }
    for _ = 1, 20000 do ours:write "ping" ours:receive() end`,
};

const PAGES = {
  'no page': undefined,
  'a frozen page': (socket) => {
    socket.pause();
    socket.send(LOOK);
  },
  'an eager page': (socket) => socket.on('message', () => socket.send(LOOK)).send(LOOK),
};

const kernel = createKernel();
const crowd = kernel.createJob({ limits: ROOMY });
const source = 'local host = require "host" host.send() host.receive()';
const started = () => new Promise((resolve) => crowd.spawn({ source }).messages$.subscribe(resolve));
await Promise.all(Array.from({ length: BYSTANDERS }, started));

/** Milliseconds of CPU time. */
async function time(work) {
  const before = process.cpuUsage();
  await kernel.spawn({ source: `local zx = require "zx" ${work}` }).exited;
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

async function timeWatched(work, behave) {
  const inspector = await serveInspector(kernel);
  const socket = behave && new WebSocket(inspector.url.replace('http', 'ws').replace('/?', '/viewer?'));
  if (socket) {
    await once(socket, 'open');
    socket.send(LOOK);
    await once(socket, 'message');
    behave(socket);
  }
  globalThis.gc();
  const elapsed = await time(work);
  socket?.terminate();
  await inspector.close();
  return elapsed;
}

for (const [name, work] of Object.entries(WORK)) {
  const watched = Object.entries(PAGES).map(([page, behave]) => [page, () => timeWatched(work, behave)]);
  const { alone, ...times } = await sideBySide({ alone: () => time(work), ...Object.fromEntries(watched) });
  for (const [page, elapsed] of Object.entries(times)) {
    report(
      `Inspector, ${name}, ${page}`,
      elapsed / alone,
      '× no inspector',
      undefined,
      `${figure(elapsed)} against ${figure(alone)} ms of CPU`,
    );
  }
}
kernel.dispose();
