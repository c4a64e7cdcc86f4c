import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { connect } from 'nats';
import { createPool } from 'orrery-kernel/pool';
import { which } from '../support/packages.js';
import { figure, LONG_ROUNDS, liveBytes, milliseconds, report, sideBySide } from './measure.js';

const source =
  'function echo(n) return n end function work(n) local sum = 0 for i = 1, n do sum = sum + i % 7 end return sum end';
const TRIPS = 5000;

async function drain(results) {
  for await (const { reason } of results) if (reason) throw reason;
}

const timed = (times, action) => () =>
  milliseconds(async () => {
    for (let at = 0; at < times; at++) await action(at);
  });

async function compareTrips(name, instance, bareTrip) {
  const { ours, bare } = await sideBySide({
    ours: timed(TRIPS, (at) => instance.call('echo', at)),
    bare: timed(TRIPS, bareTrip),
  });
  const detail = `${figure((1000 * ours) / TRIPS)} against ${figure((1000 * bare) / TRIPS)} µs`;
  report(`A small call over ${name}`, ours / bare, '× a bare round trip', { atMost: 1.5 }, detail);
}

const pool = await createPool({ workers: 2 });
const [two, one] = [await pool.load({ source, copies: 2 }), await pool.load({ source })];
const busy = (instance) => timed(1, () => drain(instance.map('work', Array(40).fill(3_000_000))));
// What the machine gives: its two cores may be halves of one, or shared with others.
const SPIN = `const { parentPort: port } = require("node:worker_threads");
  port.on("message", (n) => { let sum = 0; for (let i = 1; i <= n; i++) sum += i % 7; port.postMessage(sum) })`;
const spinners = [0, 1].map(() => new Worker(SPIN, { eval: true }));
const spin = (workers) =>
  timed(1, () => {
    for (const worker of workers) worker.postMessage(4e8 / workers.length);
    return Promise.all(workers.map((worker) => once(worker, 'message')));
  });
const time = await sideBySide({
  one: busy(one),
  two: busy(two),
  bareOne: spin(spinners.slice(1)),
  bareTwo: spin(spinners),
});
await Promise.all(spinners.map((worker) => worker.terminate()));
const ceiling = `plain JavaScript gains ${figure(time.bareOne / time.bareTwo)}`;
report('Calls that compute, on two workers', time.one / time.two, '× as fast as on one', { atLeast: 1.7 }, ceiling);

const echo = new Worker(
  'const { parentPort: port } = require("node:worker_threads"); port.on("message", (m) => port.postMessage(m))',
  { eval: true },
);
await compareTrips('threads', one, (at) => {
  echo.postMessage(at);
  return once(echo, 'message');
});
await echo.terminate();

const calls = 1e6 * (process.env.BENCH_SCALE ?? 1);
const [before, { memory }] = [liveBytes(), await two.stats()];
await drain(two.map('echo', Array(calls).keys()));
const charged = `the scripts are charged ${figure(((await two.stats()).memory - memory) / 1e6)} MB more`;
report(`The caller's memory after ${calls} calls`, (liveBytes() - before) / 1e6, 'MB more', { atMost: 1 }, charged);
await pool.close();

async function started(command, args, pattern) {
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  let text = '';
  while (!pattern.test(text)) text += (await once(child.stderr, 'data'))[0];
  return [child, pattern.exec(text)[1]];
}

if (which('nats-server')) {
  const [server, servers] = await started(
    which('nats-server'),
    ['-a', '127.0.0.1', '-p', '-1'],
    /connections on (\S+)\s/,
  );
  const cli = fileURLToPath(new URL('../../dist/cli/orrery.js', import.meta.url));
  const startWorker = async () => (await started(process.execPath, [cli, 'worker', '--nats', servers], /serving/))[0];
  let worker = await startWorker();
  const [nats, responder] = [await connect({ servers }), await connect({ servers })];
  responder.subscribe('echo', { callback: (_, message) => message.respond(message.data) });
  await responder.flush();
  const remote = await createPool({ nats });
  const called = await remote.load({ source });
  await compareTrips('NATS', called, () => nats.request('echo', 'x'));
  called.kill();

  /** The longest that a call takes while the instance's worker is replaced by one that has only just started. */
  async function handOver(instance) {
    const old = worker;
    worker = await startWorker();
    old.kill('SIGTERM');
    let longest = 0;
    while (old.exitCode === null) longest = Math.max(longest, await milliseconds(() => instance.call('echo', 1)));
    return longest;
  }

  for (const [name, data] of [
    ['an idle instance', ''],
    [
      'an instance with data',
      'rows = {} for id = 1, 57000 do rows[id] = { id = id, name = "row " .. id } end collectgarbage()',
    ],
  ]) {
    const instance = await remote.load({ source: `${source} ${data}` });
    const { pause } = await sideBySide({ pause: () => handOver(instance) }, LONG_ROUNDS);
    const size = `${figure((await instance.stats()).memory / 1e6)} MB, in an image of ${figure((await instance.save()).length / 1e3)} KB`;
    report(`The pause of a hand-over, for ${name}`, pause, 'ms', undefined, size);
    instance.kill();
  }
  await Promise.all([remote, nats, responder].map((each) => each.close()));
  for (const child of [worker, server]) child.kill('SIGKILL');
}
