/** Workers over NATS, as an operator meets them. */
import { join } from 'node:path';
import { nkeyAuthenticator, nkeys } from 'nats';
import { firstValueFrom, Subject, take, toArray } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { pack } from '../../runtime/pool/packets.ts';
import { orrery, scratch, start } from '../support/command.js';
import { has, which } from '../support/packages.js';
import { connectTo, eventually, failureOf, gate, startBroker, startFleet, startWorker, testPool } from './support.js';

const WAITER = 'function f() return wait() end function g() return "fine" end';
const scriptsOn = (workers) => Promise.all(workers.map((worker) => worker.metric('scripts')));

describe.runIf(has('nats-server'))('over NATS', () => {
  test('a worker that is killed in mid-call loses that call once, and its copy is replaced', async () => {
    const broker = await startBroker();
    const pool = await testPool({ nats: await connectTo(broker), name: 'rules' });
    await expect(pool.evaluate('')).rejects.toMatchObject({
      reason: 'lost',
      message: 'no worker serves the pool "rules"',
      mayHaveRun: false,
    });
    const first = await startWorker(broker.address, '--name', 'rules');
    const held = gate();
    const fleet = await pool.load({ source: WAITER, copies: 1, globals: { wait: held.wait } });
    const call = failureOf(fleet.call('f'));
    await held.reached;
    first.child.kill('SIGKILL');
    await startWorker(broker.address, '--name', 'rules');
    expect(await call).toMatchObject({ reason: 'lost', mayHaveRun: true });
    expect([await fleet.call('g'), held.calls]).toEqual(['fine', 1]);
  });

  test('a script goes to a worker with room, to the less loaded first, and never to a frozen one', async () => {
    const { pool, workers, add } = await startFleet(['--scripts', '2']);
    const load = () => pool.load({ source: '' });
    await Promise.all([load(), load()]);
    expect(await failureOf(load())).toMatchObject({
      message: 'no worker took the script: the worker is at its limit of 2 scripts',
      mayHaveRun: false,
    });
    workers.push(...(await Promise.all([add(), add()])));
    await Promise.all(Array.from({ length: 20 }, load));
    // A worker that is slow to answer is passed over too, so only the sum is certain.
    await eventually(async () => (await scriptsOn(workers)).reduce((sum, count) => sum + count)).toBe(22);
    expect(await workers[0].metric('scripts')).toBe(2);

    const idlest = await add();
    await eventually(async () => (await load()) && idlest.metric('scripts')).toBeGreaterThan(0);
    idlest.child.kill('SIGSTOP');
    const results = await Promise.all(Array.from({ length: 10 }, () => pool.evaluate('return 1')));
    expect(results).toEqual(Array(10).fill(1));
  });

  test('a signal and a deadline settle a call while its worker is frozen, and the instance goes on', async () => {
    const { pool, workers } = await startFleet([]);
    const [{ child }] = workers;
    const lua = await pool.load({ source: `${WAITER} function spin() while true do end end` });
    child.kill('SIGSTOP');
    const unplaced = failureOf(pool.evaluate('', { budget: { seconds: 0.01 } }));
    const controller = new AbortController();
    const calls = [{ signal: controller.signal }, { seconds: 0.01 }].map((options) => lua.within(options).call('spin'));
    controller.abort();
    expect(await Promise.all(calls.map(failureOf))).toMatchObject([
      { reason: 'aborted', mayHaveRun: true },
      { reason: 'timeout', mayHaveRun: true, message: 'timeout: time limit of 0.01 s exceeded' },
    ]);
    expect(await unplaced).toMatchObject({ reason: 'timeout', mayHaveRun: false });
    child.kill('SIGCONT');
    expect(await lua.call('g')).toBe('fine');
  });

  test('senders wait for room, so the broker never cuts off a worker that is behind', async () => {
    const broker = await startBroker('max_payload: 64KB, max_pending: 2MB');
    const { child } = await startWorker(broker.address);
    const nats = await connectTo(broker);
    const lua = await (await testPool({ nats })).load({ source: WAITER });
    child.kill('SIGSTOP');
    const cargo = 'x'.repeat(1 << 20);
    const calls = Array.from({ length: 32 }, () => lua.call('g', cargo));
    await nats.flush();
    await nats.flush();
    expect(nats.stats().outBytes).toBeLessThan(1 << 20);
    child.kill('SIGCONT');
    expect(await Promise.all(calls)).toEqual(Array(32).fill('fine'));
  });

  test('callers and workers of the first version are refused with a reason, and do not get in the way', async () => {
    const { pool, nats, add } = await startFleet();
    // All that a worker of version 1 says to a later caller.
    nats.subscribe('orrery.default.open', {
      queue: 'workers',
      callback: (_, message) =>
        message.json().version === 1 || message.respond('{"error":"a request must have the version 1 and an inbox"}'),
    });
    await expect(pool.evaluate('')).rejects.toThrow(
      "a worker speaks version 1 of the pool's protocol and this caller version 2",
    );
    await add();
    expect(await pool.evaluate('return 1')).toBe(1);
    const refusal = await nats.request('orrery.default.open', '{"version":1,"inbox":"_INBOX.orrery.a"}', {
      timeout: 90_000,
    });
    expect(refusal.json().error).toContain(
      "a worker speaks version 2 of the pool's protocol and this caller version 1",
    );
  });

  test.runIf(has('promtool'))('metrics count what has happened, in a form that Prometheus accepts', async () => {
    const { pool, workers } = await startFleet([]);
    const [worker] = workers;
    const lua = await pool.load({ source: 'kept = ("x"):rep(3e6) function spin() while true do end end' });
    await failureOf(lua.call('error'));
    await failureOf(lua.within({ instructions: 1000 }).call('spin'));
    await lua.call('type', 1);
    const series = ['ok', 'error', 'instructions', 'timeout'].map((outcome) => `calls_total{outcome="${outcome}"}`);
    series.push('call_duration_seconds_count', 'call_duration_seconds_bucket{le="+Inf"}', 'scripts');
    expect(await Promise.all(series.map(worker.metric))).toEqual([2, 1, 1, 0, 4, 4, 1]);
    expect(await worker.metric('script_memory_bytes')).toBeGreaterThan(3e6);
    const input = await (await worker.get('/metrics')).text();
    expect(await start(which('promtool'), ['check', 'metrics'], { input }).done).toMatchObject({
      status: 0,
      stderr: '',
    });
    expect((await worker.get('/other')).status).toBe(404);
  });

  test('/healthz fails while there is no broker, and while the worker drains', async () => {
    const { pool, workers, broker } = await startFleet([]);
    const [worker] = workers;
    const health = async () => {
      const response = await worker.get('/healthz');
      return `${response.status} ${await response.text()}`;
    };
    expect(await health()).toBe('200 ok\n');
    const taken = await orrery(['worker', '--nats', broker.address, '--metrics', broker.port]);
    expect(taken).toMatchObject({ status: 2, stderr: expect.stringContaining('cannot serve metrics on 127.0.0.1:') });
    broker.child.kill('SIGKILL');
    await eventually(health).toBe('503 no broker\n');
    await startBroker('', broker.port);
    await eventually(health).toBe('200 ok\n');
    await eventually(() => pool.evaluate('return 1').catch(() => {})).toBe(1);

    const held = gate();
    const unfinished = failureOf(pool.evaluate('wait()', { globals: { wait: held.wait } }));
    await held.reached;
    await worker.drain();
    expect(await health()).toBe('503 draining\n');
    worker.child.kill('SIGINT');
    expect([await unfinished, await worker.done]).toMatchObject([{ reason: 'lost', mayHaveRun: true }, { status: 0 }]);
  });

  test('a worker that may not subscribe says so, and ends', async () => {
    const permissions = '{ subscribe: { deny: "orrery.>" } }';
    const broker = await startBroker(
      `authorization { users: [{ user: a, password: b, permissions: ${permissions} }] }`,
    );
    const { status, stderr } = await orrery(['worker', '--nats', `nats://a:b@${broker.address}`]);
    expect([status, stderr]).toEqual([1, expect.stringContaining('Permissions Violation')]);
  });

  test('a worker signs in with a credentials file', async () => {
    const user = nkeys.createUser();
    const block = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
    const text = block('NATS USER JWT', 'unused') + block('USER NKEY SEED', Buffer.from(user.getSeed()));
    const folder = scratch({ 'app.creds': text, 'empty.creds': '' });
    const broker = await startBroker(`authorization { users: [{ nkey: ${user.getPublicKey()} }] }`);
    for (const name of ['empty.creds', 'missing.creds'])
      await expect(startWorker(broker.address, '--creds', join(folder, name))).rejects.toThrow(
        'cannot connect to NATS',
      );
    await startWorker(broker.address, '--creds', join(folder, 'app.creds'));
    const nats = await connectTo(broker, { authenticator: nkeyAuthenticator(user.getSeed()) });
    expect(await (await testPool({ nats })).evaluate('return 1')).toBe(1);
  });

  test('a worker takes credentials, caps limits, refuses what is malformed, and frees what a vanished caller left', async () => {
    const broker = await startBroker('authorization { user: app, password: secret }');
    for (const [url, why] of [
      [`nats://app:wrong@${broker.address}`, 'missing or wrong'],
      [`tls://app:secret@${broker.address}`, 'does not offer TLS'],
    ])
      expect(await orrery(['worker', '--nats', url])).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(why),
      });
    await startWorker(`nats://app:secret@${broker.address}`, '--memory', '1M', '--scripts', '1');
    const [connection, other] = await Promise.all([1, 2].map(() => connectTo(broker, { user: 'app', pass: 'secret' })));
    const pool = await testPool({ nats: connection });
    await expect(pool.evaluate('return #("x"):rep(1e7)', { limits: { memory: 1e9 } })).rejects.toMatchObject({
      reason: 'memory',
    });

    const ask = async (subject, text) => (await connection.request(subject, text, { timeout: 90_000 })).json();
    const { address } = await ask('orrery.default.open', '{"version":2}');
    for (const text of ['{', 'null', '{"version":2,"inbox":"elsewhere"}'])
      expect(await ask(address, text)).toHaveProperty('error');
    const frame = (number, json) =>
      Buffer.concat([Buffer.of(0, 0, 0, number, 0, 0, 1, 0, 0), pack({ json, blobs: [] })]);
    const replies = new Subject();
    connection.subscribe('_INBOX.orrery.test', {
      callback: (_, { data }) => data[4] !== 1 && replies.next(`${Buffer.from(data.subarray(9))}`),
    });
    const open = async () => (await ask(address, '{"version":2,"inbox":"_INBOX.orrery.test"}')).inbox;
    const inbox = await open();
    for (const [number, text, reply] of [
      [0, '[1,"constructor",[]]', 'no such request'],
      [1, '[2,"load",[null,{"object":["mounts",1]}]]', 'cannot cross'],
      [2, '[3,"load",[null,{"bytes":9}]]', 'malformed'],
      // As after the broker has dropped a frame for a slow consumer.
      [4, '[4,"stats",[]]', 'was dropped'],
    ]) {
      connection.publish(inbox, frame(number, text));
      expect(await firstValueFrom(replies)).toContain(reply);
    }

    const ending = firstValueFrom(replies.pipe(take(2), toArray()));
    connection.publish(await open(), frame(0, '"open"'));
    expect(await ending).toEqual([expect.stringContaining('refused'), 'the worker has ended the script']);

    await (await testPool({ nats: other })).load({ source: '' });
    await other.close();
    await eventually(() => pool.evaluate('return "free"').catch(() => {})).toBe('free');
  });
});
