import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import { socketStream } from 'orrery-kernel/node';
import { firstValueFrom, lastValueFrom, take, toArray } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { finish, NOTHING_LEFT, testKernel } from '../support/kernel.js';
import { allText, PRELUDE, pieces } from './support.js';

const spawn = (source, options) =>
  testKernel().spawn({ source: `${PRELUDE} local host = require "host" ${source}`, ...options });

const ECHO = `
  local socket = listener("\\0echo"):accept()
  for data in function() return (socket:recv(65536)) end do
    if data == "" then break end
    socket:send(data)
  end`;

/** The script's next message, which it sends once it can do nothing else. */
const report = (script) => firstValueFrom(script.messages$);

test('the host connects to a program, and reads what it wrote before it ended', async () => {
  const script = spawn(ECHO);
  const { write, end, data$ } = script.connect('\0echo', { wait: true });
  write('one, ');
  await write(new TextEncoder().encode('two'));
  end();
  expect(await script.exited).toMatchObject({ reason: 'exited' });
  expect(await allText({ data$ })).toBe('one, two');
});

test('a server that waits on a port is not deadlocked, even if it asked before it listened', async () => {
  const script = spawn(`
    local port, server = zx.port.create(), unix.socket("stream")
    server:wait_async(port, 1, zx.signals.READABLE)
    server:bind("\\0s") server:listen(1) host.send(true)
    port:wait()
    local socket = server:accept()
    socket:wait_async(port, 2, zx.signals.READABLE)
    socket:send(port:wait().key .. socket:recv(9))`);
  await report(script);
  await turn();
  const connection = script.connect('\0s');
  await turn();
  connection.write('nd');
  expect(await allText(connection)).toBe('2nd');
});

test('a job listens for its programs, and keeps message boundaries on a seqpacket', async () => {
  const job = testKernel().createJob();
  const connections = lastValueFrom(job.listen('/tmp/in', { type: 'seqpacket' }).pipe(take(2), toArray()));
  const source = `${PRELUDE} local s = client("/tmp/in", "seqpacket") s:send(...) s:send("") s:send("end")`;
  for (const name of ['first', 'second']) job.spawn({ source, args: [name] });
  expect(await Promise.all((await connections).map(pieces))).toEqual([
    ['first', '', 'end'],
    ['second', '', 'end'],
  ]);
  const late = job.spawn({ source: `${PRELUDE} print(unix.socket("seqpacket"):connect("/tmp/in"))` });
  expect((await finish(late)).stdout).toBe('nil\tENOENT\t2\n');
});

test('a connection made in the last step of a script still arrives, and then listening completes', async () => {
  const script = spawn('client("\\0out"):send("bye")');
  const connections = await lastValueFrom(script.listen('\0out').pipe(toArray()));
  expect(await Promise.all(connections.map(allText))).toEqual(['bye']);
});

test('hundreds of writes that are unread when the job ends all reach the host', async () => {
  const script = spawn('local socket = client("\\0out") for _ = 1, 600 do socket:send(("x"):rep(300)) end');
  const connection = firstValueFrom(script.listen('\0out'));
  await script.exited;
  expect(await allText(await connection)).toBe('x'.repeat(180_000));
});

test('a program waits while the host does not read, or has paused', async () => {
  const script = spawn(`
    local socket, sent = client("\\0out"), 0
    later(0, function() for _ = 1, 1000 do sent = sent + socket:send(("x"):rep(1000)) end socket:close() end)
    while host.receive() do zx.sleep(1) host.send(sent) end`);
  const sent = () => {
    script.send(true);
    return report(script);
  };
  const connection = await firstValueFrom(script.listen('\0out'));
  expect(await sent()).toBe(212_000);
  const first = firstValueFrom(connection.data$);
  expect(await first).toHaveLength(212_000);
  connection.pause();
  const rest = allText(connection);
  expect(await sent()).toBe(424_000);
  connection.resume();
  expect(await rest).toHaveLength(788_000);
});

test("the host's write waits while the program does not read", async () => {
  const script = spawn(`
    local socket = listener("\\0in"):accept()
    zx.sleep(1) host.send(socket:ioctl("FIONREAD")) host.receive()
    host.send(#socket:recv(500000, { waitall = true }))`);
  let isWritten = false;
  const written = script.connect('\0in', { wait: true }).write(new Uint8Array(500_000));
  written.then(() => {
    isWritten = true;
  });
  expect([await report(script), isWritten]).toEqual([212_992, false]);
  script.send(true);
  await written;
  expect(await report(script)).toBe(500_000);
});

test("neither side's bytes change when the host changes its array", async () => {
  const script = spawn(`
    local socket, text = listener("\\0s"):accept(), "abc"
    socket:send(text) host.receive()
    host.send(text .. socket:recv(9))`);
  const connection = script.connect('\0s', { wait: true });
  const bytes = Buffer.from('def');
  connection.write(bytes);
  bytes.fill(0);
  (await firstValueFrom(connection.data$)).fill(0);
  script.send(true);
  expect(await report(script)).toBe('abcdef');
});

test.each([
  ['/tmp/none', {}, 'ENOENT'],
  ['\0none', {}, 'ECONNREFUSED'],
  ['/tmp/s', { type: 'seqpacket' }, 'EPROTOTYPE'],
  [`/${'x'.repeat(108)}`, { wait: true }, 'EINVAL'],
])('a connect to %j with %j fails with %s, in the data and in writes', async (name, options, code) => {
  const script = spawn('local s = listener("/tmp/s") host.send(true) s:accept()');
  await report(script);
  const connection = script.connect(name, options);
  await expect(connection.write('x')).rejects.toMatchObject({ code });
  await expect(allText(connection)).rejects.toMatchObject({
    code,
    message: expect.stringContaining(JSON.stringify(name)),
  });
});

test('a connect is refused if the job ends first, or has ended', async () => {
  const script = spawn('');
  await expect(allText(script.connect('\0s', { wait: true }))).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  await script.exited;
  await expect(script.connect('\0s').write('x')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  expect(await lastValueFrom(script.listen('\0s').pipe(toArray()))).toEqual([]);
});

test('a name that is taken cannot be listened on, and wrong arguments throw', async () => {
  const job = testKernel().createJob();
  job.listen('\0s').subscribe();
  await expect(firstValueFrom(job.listen('\0s'))).rejects.toMatchObject({ code: 'EADDRINUSE' });
  expect(() => job.connect(5)).toThrow('name must be a string or a Uint8Array, not 5');
  expect(() => job.listen('')).toThrow('name must not be empty');
  expect(() => job.connect('\0s', { type: 'dgram' })).toThrow('options.type must be one of stream, seqpacket');
  expect(() => job.connect('\0s').write(null)).toThrow('data must be a string or a Uint8Array');
  expect(() => socketStream({})).toThrow('connection must come from connect or listen');
});

test('a program that is killed with unread data resets the connection, and fails the write', async () => {
  const script = spawn('listener("\\0s"):accept():send("hello") host.send(true) host.receive()');
  const connection = script.connect('\0s', { wait: true });
  const written = connection.write(new Uint8Array(500_000));
  await report(script);
  script.kill();
  await expect(written).rejects.toMatchObject({ code: 'EPIPE' });
  const seen = [];
  const ended = connection.data$.forEach((bytes) => {
    seen.push(Buffer.from(bytes).toString());
  });
  await expect(ended).rejects.toMatchObject({ code: 'ECONNRESET' });
  expect(seen).toEqual(['hello']);
});

test('the host is PID 0, closes the handles that it is sent, and resets what it leaves unread', async () => {
  const script = spawn(`
    local socket = client("\\0s")
    local watch, bait = unix.pair("stream")
    socket:send("x", { handles = { bait } }) bait:close()
    print(socket:getsockopt("SO_PEERCRED").pid, #watch:recv(1))
    host.send(true)
    print(socket:recv(1))`);
  const result = finish(script);
  const told = report(script);
  const connection = await firstValueFrom(script.listen('\0s'));
  await told;
  connection.close();
  expect((await result).stdout).toBe('0\t0\nnil\tECONNRESET\t104\n');
});

test("connections that the host keeps count against the job's handles, until they have been read to the end", async () => {
  const source = `
    local count = 0
    repeat
      local socket = unix.socket("stream")
      local ok = socket:connect("\\0s")
      socket:close() zx.sleep(1)
      count = count + (ok and 1 or 0)
    until not ok or count == 50
    print(count)`;
  const [kept, read] = [0, 1].map(() => spawn(source, { limits: { handles: 10 } }));
  kept.listen('\0s').subscribe();
  read.listen('\0s').subscribe(({ data$ }) => data$.subscribe());
  expect((await Promise.all([kept, read].map(finish))).map(({ stdout }) => stdout)).toEqual(['9\n', '50\n']);
});

test('open connections leave nothing behind when their job is killed', async () => {
  const kernel = testKernel();
  const job = kernel.createJob();
  const accepted = firstValueFrom(job.listen('\0s'));
  job.listen('/tmp/s').subscribe();
  await job.connect('\0s').write('host to host');
  job.kill();
  await turn();
  expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  expect(await allText(await accepted)).toBe('host to host');
});

test('as a Node stream, a connection carries megabytes both ways in order', async () => {
  const data = Buffer.from(Uint32Array.from({ length: 1 << 20 }, (_, index) => index).buffer);
  const stream = socketStream(spawn(ECHO).connect('\0echo', { wait: true }));
  Readable.from([data.subarray(0, 1001), data.subarray(1001)]).pipe(stream);
  expect((await buffer(stream)).equals(data)).toBe(true);
});

test('a Node stream that nobody reads holds the program back', async () => {
  const script = spawn(`
    local socket, sent = listener("\\0s"):accept(), 0
    later(0, function() while true do sent = sent + (socket:send(("x"):rep(100000)) or zx.thread.exit()) end end)
    zx.sleep(1) host.send(sent) host.send(socket:wait(zx.signals.PEER_CLOSED) > 0)`);
  const stream = socketStream(script.connect('\0s', { wait: true }));
  expect(await report(script)).toBeLessThanOrEqual(2 * 212_992);
  stream.destroy();
  expect(await report(script)).toBe(true);
});

test("a request's time-out fires when the program does not answer", async () => {
  const script = spawn('local socket = listener("\\0s"):accept() host.receive()');
  const createConnection = () => socketStream(script.connect('\0s', { wait: true }));
  const request = http.get({ createConnection }).setTimeout(1);
  request.on('timeout', () => request.destroy(new Error('too slow')));
  expect((await once(request, 'error'))[0].message).toBe('too slow');
});

describe('the HTTP server example', () => {
  const source = readFileSync(new URL('../../programs/examples/http-server.lua', import.meta.url));

  function serve() {
    const script = testKernel().spawn({ source });
    const createConnection = () => socketStream(script.connect('/tmp/http.sock', { wait: true }));
    const request = (options, body) =>
      new Promise((resolve, reject) => {
        const answered = async (response) => resolve([response.statusCode, await text(response)]);
        http
          .request({ createConnection, ...options }, answered)
          .on('error', reject)
          .end(body);
      });
    return { script, createConnection, request };
  }

  test("answers Node's client", async () => {
    const { request } = serve();
    expect(await request({ path: '/' })).toEqual([200, 'Hello from Lua\n']);
    expect(await request({ path: '/other' })).toEqual([404, 'Nothing at /other\n']);
    expect(await request({ path: '/upper', method: 'POST' }, 'ab'.repeat(300_000))).toEqual([
      200,
      'AB'.repeat(300_000),
    ]);
  });

  test('serves fifty clients while another stalls', async () => {
    const { request, createConnection } = serve();
    const slow = createConnection();
    slow.write('GET / HT');
    const words = Array.from({ length: 50 }, (_, index) => `client ${index}`);
    const answers = await Promise.all(words.map((word) => request({ path: '/upper', method: 'POST' }, word)));
    expect(answers).toEqual(words.map((word) => [200, word.toUpperCase()]));
    slow.end('TP/1.1\r\n\r\nnonsense\r\n\r\n');
    expect((await text(slow)).match(/HTTP\/1\.1 \d+/g)).toEqual(['HTTP/1.1 200', 'HTTP/1.1 400']);
  });

  test("keeps a connection alive for Node's agent", async () => {
    const { request, createConnection } = serve();
    let connections = 0;
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    agent.createConnection = () => {
      connections++;
      return createConnection();
    };
    for (let count = 0; count < 3; count++) expect(await request({ agent })).toEqual([200, 'Hello from Lua\n']);
    agent.destroy();
    expect(connections).toBe(1);
  });
});

test('a datagram server is deadlocked only if the host cannot start a client in its job', async () => {
  const server = `${PRELUDE} local s = unix.socket("dgram") s:bind("/tmp/s") host.send(true) print((s:recv(9)))`;
  const kernel = testKernel();
  expect((await kernel.spawn({ source: server }).exited).reason).toBe('deadlock');
  const job = kernel.createJob();
  const script = job.spawn({ source: server });
  await report(script);
  await turn();
  job.spawn({ source: `${PRELUDE} unix.socket("dgram"):send("late", { to = "/tmp/s" })` });
  expect(await finish(script)).toMatchObject({ reason: 'exited', stdout: 'late\n' });
});
