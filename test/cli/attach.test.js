/** `orrery debug` joins an application that is running. */
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { serveInspector } from 'orrery-kernel/node';
import { wasmEngine } from 'orrery-kernel/wasm';
import { expect, onTestFinished, test } from 'vitest';
import { eventually, inspected, inspecting, openSocket, openViewer } from '../inspect/viewer-client.js';
import { orrery } from '../support/command.js';
import { testKernel } from '../support/kernel.js';
import { openEditor } from './editor.js';

const RULES = `rate = 2
function price(cents)
  -- in cents
  local total = cents * rate
  return total
end`;

/** An application whose script was loaded, and had grown hot, before it called `serveInspector`. */
async function attached(files = { 'scripts/rules.lua': RULES }, options = {}) {
  const kernel = testKernel(options);
  const rules = await kernel.load({ name: 'scripts/rules.lua', source: RULES });
  for (let call = 0; call < 300; call++) rules.callSync('price', call);
  const server = await serveInspector(kernel);
  onTestFinished(() => server.close());
  const editor = await openEditor(files);
  await editor.begin('attach', { url: server.url });
  await editor.client.configurationDoneRequest();
  /** `result` is the call's, which may still be paused when the test ends. */
  async function stopInCall(script, ...call) {
    const result = script.call(...call).catch((error) => error);
    return { ...(await editor.stopAfter(() => {})), result };
  }
  return { ...editor, stopInCall, kernel, rules, server };
}

test.each(['fengari', 'wasm'])('it stops in a call on %s, and leaves nothing behind', async (name) => {
  const engine = name === 'wasm' ? await wasmEngine() : undefined;
  const { client, cwd, rules, breakAt, stopAfter, stopInCall, value } = await attached(undefined, { engine });
  await client.setExceptionBreakpointsRequest({ filters: ['fatal'] });
  const [set] = await breakAt('scripts/rules.lua', 3);
  expect(set).toMatchObject({ verified: true, line: 4 });
  const { top, threadId, hitBreakpointIds, result } = await stopInCall(rules, 'price', 21);
  expect([top.source.path, top.line, hitBreakpointIds]).toEqual([join(cwd, 'scripts/rules.lua'), 4, [set.id]]);
  expect([await value('cents', top), await value('cents'), await value('rate')]).toEqual(['21', 'nil', '2']);
  expect((await stopAfter(() => client.nextRequest({ threadId }))).line).toBe(5);
  await client.disconnectRequest();
  expect([await result, await rules.call('price', 1)]).toEqual([42, 2]);
  await expect(rules.call('price')).rejects.toThrow('arithmetic');
  expect(await rules.call('price', 2)).toBe(4);
});

test('an adapter that is killed leaves the application running too', async () => {
  const { child, rules, breakAt, stopInCall } = await attached();
  await breakAt('scripts/rules.lua', 4);
  const { result } = await stopInCall(rules, 'price', 21);
  child.kill('SIGKILL');
  expect([await result, await rules.call('price', 1)]).toEqual([42, 2]);
});

test.each([
  ['is not there', {}],
  ['has changed', { 'scripts/rules.lua': RULES.replace('* rate', '+ rate') }],
])('where the file %s, the editor is sent the text that was loaded', async (_, files) => {
  const { client, rules, breakAt, stopAfter, stopInCall } = await attached(files);
  await breakAt('scripts/rules.lua', 4);
  const { top, threadId } = await stopInCall(rules, 'price', 1);
  expect([top.source.path, (await client.sourceRequest({ source: top.source })).body.content]).toEqual([
    undefined,
    RULES,
  ]);
  await client.setBreakpointsRequest({ source: top.source, breakpoints: [{ line: 5 }] });
  expect((await stopAfter(() => client.continueRequest({ threadId }))).line).toBe(5);
});

test('a breakpoint waits for its file to be loaded, and follows a reload', async () => {
  const late = 'function one()\n\n  return 1\nend';
  const { cwd, kernel, breakAt, eventAfter, stopInCall } = await attached({
    'late.lua': late,
    'other/rules.lua': RULES,
  });
  const [{ id, ...pending }] = await breakAt('late.lua', 2);
  expect(pending).toMatchObject({ verified: false, reason: 'pending' });
  expect(await breakAt('other/rules.lua', 4)).toMatchObject([{ verified: false }]);
  let script;
  const load = async () => (script = await kernel.load({ name: join(cwd, 'late.lua'), source: late }));
  expect((await eventAfter('breakpoint', load)).breakpoint).toEqual({ id, verified: true, line: 3 });
  const edited = late.replace('\n', '\n\n');
  writeFileSync(join(cwd, 'late.lua'), edited);
  expect(await breakAt('late.lua', 2)).toMatchObject([
    { verified: false, message: expect.stringContaining('changed') },
  ]);
  const isVerifiedWith = async (source) =>
    (await eventAfter('breakpoint', () => script.reload({ source }))).breakpoint.verified;
  expect(await isVerifiedWith(edited)).toBe(true);
  writeFileSync(join(cwd, 'late.lua'), late);
  await breakAt('late.lua', 2);
  expect(await isVerifiedWith(late)).toBe(true);
  expect((await stopInCall(script, 'one')).top).toMatchObject({ line: 3, source: { name: 'late.lua' } });
});

test('log points speak in synchronous calls too, beside what scripts print', async () => {
  const { kernel, rules, output, breakAt } = await attached();
  await breakAt('scripts/rules.lua', { line: 5, logMessage: 'total {total}' }, 4);
  expect(rules.callSync('price', 4)).toBe(8);
  await kernel.spawn({ source: 'print "hello"' }).exited;
  await eventually(() => expect(output.join('')).toBe('total 8\nhello\n'));
});

test('a failure pauses it only if the editor asks, and an idle instance can be looked into', async () => {
  const { client, rules, stopAfter, value } = await attached();
  await expect(rules.call('price')).rejects.toThrow('arithmetic');
  const { threadId, reason } = await stopAfter(() => client.pauseRequest({ threadId: 1 }));
  expect([reason, await value('price(5)')]).toEqual(['pause', '10']);
  await client.continueRequest({ threadId });
  await client.setExceptionBreakpointsRequest({ filters: ['fatal'] });
  expect(await stopAfter(() => rules.call('price').catch(() => {}))).toMatchObject({ reason: 'exception', line: 4 });
});

test("the editor hears when a page resumes the kernel, and the page's breakpoints outlast the editor", async () => {
  const { client, rules, server, breakAt, eventAfter, stopInCall } = await attached();
  const page = await openViewer(server.url);
  page.send({ type: 'breakpoint', path: 'scripts/rules.lua', line: 1, condition: '' });
  await breakAt('scripts/rules.lua', 4);
  await stopInCall(rules, 'price', 1);
  expect(await eventAfter('continued', () => page.send({ type: 'resume' }))).toMatchObject({
    allThreadsContinued: true,
  });
  await client.disconnectRequest();
  expect((await page.look()).debug.breakpoints).toMatchObject([{ line: 1 }]);
});

test.each([
  ['closes its inspector', ({ server }) => server.close()],
  ['disposes of its kernel', ({ kernel }) => kernel.dispose()],
])('the session ends when the application %s', async (_, end) => {
  const editor = await attached();
  await editor.eventAfter('terminated', () => end(editor));
  await expect(editor.client.threadsRequest()).rejects.toThrow('the application has gone');
});

test('it can attach to the replay of a trace, and go back', async () => {
  const { client, cwd, begin, run, stopAfter } = await openEditor({ 'main.lua': 'local a = 1\nerror "late"' });
  await orrery(['run', '--record', 'run.trace', 'main.lua'], { cwd });
  const { url, said } = await inspecting(['replay', '--inspect', join(cwd, 'run.trace')]);
  await said('the inspector stays up');
  await begin('attach', { url });
  const { reason, threadId } = await run();
  const back = async () => (await stopAfter(() => client.stepBackRequest({ threadId }))).line;
  expect([reason, await back(), await back()]).toEqual(['exception', 2, 1]);
});

test('a wrong address gets an error that names the cause', async () => {
  const { url, server } = await inspected();
  const { client } = await openEditor({});
  const attach = (args) => expect(client.attachRequest(args)).rejects;
  await attach({}).toThrow('attach needs the url that serveInspector gave');
  await attach({ url: url.split('?')[0] }).toThrow('url must be the whole URL');
  await attach({ url: `${url}0` }).toThrow('the token is wrong');
  await server.close();
  await attach({ url }).toThrow('nothing listens there');
});

test('a wrong request on the socket is answered, and harms nothing', async () => {
  const { kernel, url } = await inspected();
  const socket = await openSocket(url, '/editor');
  const wrongBreakpoint = { paths: ['script'], breakpoints: [{ line: 1, condition: 5 }] };
  for (const request of [
    '{',
    '{"command":"constructor"}',
    JSON.stringify({ command: 'setBreakpoints', args: wrongBreakpoint }),
  ]) {
    socket.send(request);
    expect(JSON.parse((await once(socket, 'message'))[0])).toHaveProperty('error');
  }
  expect(await kernel.evaluate('return 1')).toBe(1);
});
