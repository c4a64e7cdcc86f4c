/** Pools run from the built package, since their threads load its files. */
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { connect } from 'nats';
import { expect, onTestFinished } from 'vitest';
import { cli, root, scratch, start } from '../support/command.js';
import { which } from '../support/packages.js';

const load = createRequire(import.meta.url);
const { createPool } = load(join(root, 'dist/pool.js'));
export const { createKernel, currentCall, ImageError, LuaError, raise, results } = load(join(root, 'dist/index.js'));

export async function testPool(options) {
  const pool = await createPool(options);
  onTestFinished(() => pool.close());
  return pool;
}

/** The first match of a pattern in what a program writes to its standard error. */
export async function awaitText({ child, done }, pattern) {
  const failure = done.then(({ stderr }) => [undefined, stderr]);
  for (let text = ''; ; ) {
    const [more, stderr] = await Promise.race([once(child.stderr, 'data'), failure]);
    if (more === undefined) throw new Error(`it ended early: ${stderr}`);
    text += more;
    if (pattern.test(text)) return pattern.exec(text);
  }
}

/** A server of its own, on loopback. */
export async function startBroker(settings = '', port = -1) {
  const file = join(scratch({ 'nats.conf': settings }), 'nats.conf');
  const server = start(which('nats-server'), ['-c', file, '-a', '127.0.0.1', '-p', `${port}`]);
  const [, chosen] = await awaitText(server, /client connections on 127\.0\.0\.1:(\d+)[\s\S]*is ready/);
  return { ...server, port: chosen, address: `127.0.0.1:${chosen}` };
}

export async function startWorker(url, ...flags) {
  const worker = start(process.execPath, [cli, 'worker', '--nats', url, '--workers', '1', ...flags]);
  const { input } = await awaitText(worker, /serving/);
  const [origin] = /http:.*(?=\/metrics)/.exec(input) ?? [];
  const get = (path) => fetch(origin + path);
  return {
    ...worker,
    get,
    /** The value of one series. */
    async metric(name) {
      const line = (await (await get('/metrics')).text())
        .split('\n')
        .find((each) => each.startsWith(`orrery_${name} `));
      return Number(line?.split(' ').at(-1));
    },
    /** Resolves once it has told its callers. */
    drain() {
      const told = awaitText(worker, /draining/);
      worker.child.kill('SIGTERM');
      return told;
    },
  };
}

/** A broker, a worker with metrics for each list of flags, and a pool that uses them. */
export async function startFleet(...flagLists) {
  const broker = await startBroker();
  const add = (...flags) => startWorker(broker.address, '--metrics', '0', ...flags);
  const workers = await Promise.all(flagLists.map((flags) => add(...flags)));
  const nats = await connectTo(broker);
  return { broker, workers, add, nats, pool: await testPool({ nats }) };
}

export const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

/** Not a speed check: only long enough that a slow machine never trips it. */
export const eventually = (look) => expect.poll(look, { timeout: 90_000 });

/** What `map` gives, with each failure as its reason. */
export async function collect(results) {
  const list = [];
  for await (const { status, value, reason } of results)
    list.push(status === 'fulfilled' ? value : (reason.reason ?? reason.name));
  return list;
}

export async function connectTo({ address }, options) {
  const connection = await connect({ servers: address, reconnectTimeWait: 100, maxReconnectAttempts: -1, ...options });
  onTestFinished(() => connection.close());
  return connection;
}

/** A host function that tells when it is first called, and answers when it is told to. */
export function gate() {
  const result = { calls: 0 };
  const opened = new Promise((resolve) => Object.assign(result, { open: resolve }));
  result.reached = new Promise((resolve) => {
    result.wait = () => {
      resolve(++result.calls);
      return opened;
    };
  });
  return result;
}
