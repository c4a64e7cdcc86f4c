/** Who may reach the inspector's server. Every request goes to the server that the test has started. */
import { once } from 'node:events';
import { get, Server } from 'node:http';
import { text } from 'node:stream/consumers';
import { serveInspector } from 'orrery-kernel/node';
import { expect, test, vi } from 'vitest';
import { testKernel } from '../support/kernel.js';
import { inspected, openSocket, openViewer } from './viewer-client.js';

async function request(url, headers = {}) {
  const [response] = await once(get(url, { headers, agent: false }), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

const FORBIDDEN = 'Unexpected server response: 403';

test('the server listens on loopback only, and each has a token of its own', async () => {
  const listen = vi.spyOn(Server.prototype, 'listen');
  const [first, second] = [await inspected(), await inspected()];
  expect(listen.mock.contexts.map((server) => server.address().address)).toEqual(['127.0.0.1', '127.0.0.1']);
  listen.mockRestore();
  expect(first.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[0-9a-f]{32}$/);
  expect(new URL(first.url).search).not.toBe(new URL(second.url).search);
});

test('the page may load nothing from elsewhere, and its script keeps the licences of its libraries', async () => {
  const { url } = await inspected();
  const { status, headers, body } = await request(url);
  expect([status, headers['referrer-policy']]).toEqual([200, 'no-referrer']);
  expect(headers['content-security-policy']).toContain("default-src 'none'; script-src 'self'; connect-src 'self'");
  const script = await request(new URL(/src="([^"]+)"/.exec(body)[1], url));
  expect(script.body.match(/^(preact|@xterm\/\S+) \d/gm)).toHaveLength(4);
  expect((await request(url.replace('/?', '/other?'))).status).toBe(404);
});

test.each([
  ['no token', (url) => url.split('?')[0]],
  ['a wrong token', (url) => url.replace(/=.*/, `=${'0'.repeat(32)}`)],
  ['part of the token', (url) => url.slice(0, -1)],
  ['a token that is not ASCII', (url) => url.replace(/=.*/, `=${'é'.repeat(32)}`)],
])('%s is refused, for the page and for both protocols', async (_, spoil) => {
  const url = spoil((await inspected()).url);
  expect(await request(url)).toMatchObject({
    status: 403,
    body: 'the token is missing or wrong; open the whole URL that was printed\n',
  });
  for (const path of ['/', '/viewer']) await expect(openSocket(url, path)).rejects.toThrow(FORBIDDEN);
});

test.each([
  [{ host: 'rebound.example' }, 'the Host header does not name this server'],
  [{ host: 'localhost:1' }, 'the Host header does not name this server'],
  [{ origin: 'https://other.example' }, 'pages of that origin may not use this server'],
  [{ origin: 'http://127.0.0.1:1' }, 'pages of that origin may not use this server'],
  [{ origin: 'null' }, 'pages of that origin may not use this server'],
])('the header %o is refused even with the token', async (headers, reason) => {
  const { url } = await inspected();
  expect(await request(url, headers)).toMatchObject({ status: 403, body: `${reason}\n` });
  for (const path of ['/', '/viewer']) await expect(openSocket(url, path, { headers })).rejects.toThrow(FORBIDDEN);
});

test('the name localhost and an origin that the host has listed are let in', async () => {
  const { url } = await inspected({}, { origins: ['https://tools.example'] });
  const host = `localhost:${new URL(url).port}`;
  expect((await request(url, { host, origin: `http://${host}` })).status).toBe(200);
  expect((await openSocket(url, '/', { origin: 'https://tools.example' })).readyState).toBe(1);
});

test.each([
  ['text that is not JSON', '{', 1008],
  ['an unknown request', '{"type":"task","action":"explode","koid":1}', 1008],
  ['a huge request', 'x'.repeat(1 << 17), 1009],
])('%s closes that connection and no other', async (_, message, code) => {
  const { url } = await inspected();
  const [good, bad] = [await openViewer(url), await openViewer(url)];
  bad.socket.send(message);
  expect((await once(bad.socket, 'close'))[0]).toBe(code);
  expect((await good.look()).status).toBe('running');
});

test('a port in use is named, and is free again once its inspector has closed', async () => {
  const { kernel, server, url } = await inspected();
  const port = Number(new URL(url).port);
  await expect(serveInspector(kernel, { port })).rejects.toMatchObject({
    code: 'EADDRINUSE',
    message: `the inspector cannot listen on port ${port}: it is in use; choose another, or 0 for any free one`,
  });
  await openViewer(url);
  await server.close();
  expect(new URL((await inspected({}, { port })).url).port).toBe(String(port));
});

test.each([
  [{ port: 70_000 }, 'options.port must be an integer from 0 to 65535, not 70000'],
  [{ origins: ['https://tools.example/page'] }, 'options.origins must be an array of origins'],
  [{ host: 'anywhere' }, 'options has no "host"; it takes port, origins'],
])('the options %o are refused by name', async (options, message) => {
  await expect(serveInspector(testKernel(), options)).rejects.toThrow(message);
});

test('what is not a kernel is refused', async () => {
  await expect(serveInspector({})).rejects.toThrow('expected a kernel made by createKernel');
});
