/** `orrery debug` joins an application that is running. */
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { record } from 'orrery-kernel/check';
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
  await eventually(() => expect(output.slice(1).join('')).toBe('total 8\nhello\n'));
});

test('the console says once that a synchronous call has skipped a breakpoint', async () => {
  const { kernel, rules, output, breakAt } = await attached();
  await breakAt('scripts/rules.lua', { line: 4, condition: 'cents < 0' }, 5);
  const other = await kernel.load({
    name: 'other.lua',
    source: 'function f() require("zx").breakpoint() print "end" end',
  });
  expect([rules.callSync('price', 4), rules.callSync('price', 5)]).toEqual([8, 10]);
  other.callSync('f');
  await eventually(() => expect(output.at(-1)).toBe('end\n'));
  expect(output.slice(0, -1)).toEqual([
    expect.stringContaining('scripts/rules.lua:5: the breakpoint is skipped inside callSync'),
    expect.stringContaining('other.lua:1: the breakpoint is skipped'),
  ]);
});

test.each([
  ['is not there', 'fengari', {}],
  ['does not compile', 'wasm', { 'late.lua': 'x = = 1' }],
])('a breakpoint set while its file %s is hit as soon as that is loaded, on %s', async (_, name, files) => {
  const engine = name === 'wasm' ? await wasmEngine() : undefined;
  const { client, cwd, kernel, breakAt, stopAfter } = await attached(files, { engine });
  const source = 'local a = 1\nfunction one()\n\n  return 1\nend\none()';
  expect(await breakAt('late.lua', 1, 3)).toMatchObject([{ verified: false }, { verified: false }]);
  writeFileSync(join(cwd, 'late.lua'), source);
  const { line, threadId } = await stopAfter(() => void kernel.load({ name: 'late.lua', source }).catch(() => {}));
  expect([line, (await stopAfter(() => client.continueRequest({ threadId }))).line]).toEqual([1, 4]);
});

test.each(['fengari', 'wasm'])('an expression takes effect on %s, or is refused before it runs', async (name) => {
  const engine = name === 'wasm' ? await wasmEngine() : undefined;
  const { client, kernel, stopInCall, value } = await attached(undefined, { engine });
  const source = `local up, t = 1, { v = 1 } G = 1
    function f() local own = 1 require("zx").breakpoint() return { up, own, G, t.v } end`;
  const { top, threadId, result } = await stopInCall(await kernel.load({ name: 'set.lua', source }), 'f');
  for (const [expression, problem] of [
    ['(function() G = 9 own = 9 end)()', "cannot assign to 'own'"],
    ['function() return function() t.v, up = own, 9 end end', "cannot assign to 'up'"],
    ['own = 5', 'expected an expression, not a statement'],
    ['1 +', 'unexpected symbol near <eof>'],
    ['1 end)(), (function()', "near 'end'"],
  ])
    await expect(value(expression, top)).rejects.toThrow(problem);
  await value('(function() local own = own; (function() own = own + 1 end)() G, t.v = G + own, own end)()', top);
  await client.continueRequest({ threadId });
  expect(await result).toEqual([1, 1, 3, 2]);
});

test('a breakpoint whose condition or hit count can never hold is unverified', async () => {
  const { breakAt } = await attached();
  const counts = ['% 0', '0', '< 1', '<= 0', '> 0', '< 2'].map((hitCondition) => ({ line: 4, hitCondition }));
  const [wrong, ...told] = await breakAt('scripts/rules.lua', { line: 4, condition: 'cents ===' }, ...counts);
  expect(wrong).toMatchObject({
    verified: false,
    message: "The condition does not compile: unexpected symbol near '='",
  });
  expect(told.map(({ verified }) => verified)).toEqual([false, false, false, false, true, true]);
});

test("the replay of an application's trace opens at its last failure", async () => {
  const kernel = record({ keep: 'end', limit: 3000 });
  const script = await kernel.load({ source: 'function f(n) if n % 3 == 0 then error("call " .. n, 0) end end' });
  for (let n = 1; n <= 100; n++) await script.call('f', n).catch(() => {});
  const { cwd, begin, run, value } = await openEditor({ 'run.trace': kernel.trace() });
  kernel.dispose();
  await begin('attach', { url: (await inspecting(['replay', '--inspect', join(cwd, 'run.trace')])).url });
  const { text, top } = await run();
  expect([text, await value('n', top)]).toEqual([expect.stringContaining('call 99'), '99']);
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
