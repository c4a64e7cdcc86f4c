/** `orrery debug`, spoken to by the protocol's own test client; and `--profile`. */
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { record } from '../check/support.js';
import { orrery, scratch } from '../support/command.js';
import { openEditor } from './editor.js';

const FILES = {
  'lib/fees.lua': `return function(order)
  -- a comment
  local fee = order.cents // 10
  return fee
end`,
  'main.lua': `local zx, fee = require "zx", require "lib.fees"
local worker = zx.thread.spawn(function() zx.port.create():wait() end)
for cents = 100, 300, 100 do
  print(fee { cents = cents, tags = { ... } })
end
error "the end"`,
};

async function connect() {
  const editor = await openEditor(FILES);
  const launch = async (args, ...breakpoints) => {
    await editor.begin('launch', args);
    return { set: await editor.breakAt('lib/fees.lua', ...breakpoints), ...(await editor.run()) };
  };
  return { ...editor, launch };
}

test.each(['fengari', 'wasm'])('an editor can debug a program on %s', async (engine) => {
  const { client, cwd, output, launch, stopAfter, members } = await connect();
  const hit = await launch(
    { program: 'main.lua', args: ['rush'], engine },
    { line: 2, condition: 'order.cents > 100' },
  );
  const { threadId } = hit;
  expect(hit).toMatchObject({ set: [{ verified: true, line: 3 }], reason: 'breakpoint', line: 3 });
  expect(hit.top.source.path).toBe(join(cwd, 'lib/fees.lua'));
  expect((await client.threadsRequest()).body.threads).toHaveLength(2);

  const [locals] = (await client.scopesRequest({ frameId: hit.top.id })).body.scopes;
  const [order] = await members(locals);
  const tags = (await members(order)).find(({ name }) => name === 'tags');
  expect(await members(tags)).toMatchObject([{ name: '[1]', value: '"rush"' }]);
  const evaluate = (expression) => client.evaluateRequest({ expression, frameId: hit.top.id });
  expect(await members((await evaluate('{ order.cents + 1 }')).body)).toMatchObject([{ value: '201' }]);
  await expect(evaluate('nil + 1')).rejects.toThrow('arithmetic');

  expect(await stopAfter(() => client.nextRequest({ threadId }))).toMatchObject({ reason: 'step', line: 4 });
  expect((await stopAfter(() => client.stepOutRequest({ threadId }))).top.source.name).toBe('main.lua');
  await expect(client.stepBackRequest({ threadId })).rejects.toThrow('only the replay of a trace can go back');
  await client.setBreakpointsRequest({ source: { path: join(cwd, 'lib/fees.lua') }, breakpoints: [] });
  expect(await stopAfter(() => client.continueRequest({ threadId }))).toMatchObject({ reason: 'exception', line: 6 });
  expect((await client.exceptionInfoRequest({ threadId })).body.description).toContain('the end');
  const [exited] = await Promise.all([client.waitForEvent('exited'), client.continueRequest({ threadId })]);
  expect([exited.body.exitCode, output.join('')]).toEqual([
    1,
    expect.stringMatching(/^10\n20\n30\nmain.lua:6: the end/),
  ]);
});

test('an editor can go back and forth in a trace', async () => {
  const { client, cwd, output, launch, stopAfter } = await connect();
  await orrery(['run', '--record', 'run.trace', 'main.lua'], { cwd });
  const { threadId, ...entry } = await launch(
    { trace: 'run.trace', stopOnEntry: true },
    { line: 4, condition: 'false' },
    { line: 4, condition: 'fee == 20' },
  );
  expect(entry).toMatchObject({ reason: 'entry', line: 1 });
  expect((await stopAfter(() => client.continueRequest({ threadId }))).line).toBe(4);
  expect((await stopAfter(() => client.continueRequest({ threadId }))).reason).toBe('exception');
  expect((await stopAfter(() => client.reverseContinueRequest({ threadId }))).line).toBe(4);
  expect((await stopAfter(() => client.stepBackRequest({ threadId }))).line).toBe(3);
  expect((await stopAfter(() => client.restartRequest({}))).line).toBe(1);
  expect(output.join('')).toBe('10\n20\n30\n');
});

test('a breakpoint moves to the next line with code, or says why it cannot be hit', async () => {
  const { output, begin, breakAt, runToEnd } = await openEditor({
    'app/main.lua': 'local text = [[\nno code\n]]\n--[[\nx = 1\n]]\nif text then\nelse\nend\nrequire "lib.util"\n',
    'app/lib/util.lua': '\ufeff#!/usr/bin/env lua\r\n\r\nprint "util"\r\n',
    'app/util.lua': '\n\nprint "never loaded"',
    'app/broken.lua': 'x = = 1',
    'app/newer.lua': '\nlocal file <close> = nil',
    'elsewhere/util.lua': '\n\nprint "out of reach"',
  });
  await begin('launch', { program: 'app/main.lua' });
  const silent = (...lines) => lines.map((line) => ({ line, condition: 'false' }));
  const told = async (...args) =>
    (await breakAt(...args)).map(({ verified, line, message }) => (verified ? line : message));
  expect(await told('app/main.lua', ...silent(2, 4, 8, 11), { line: 7, hitCondition: 'often' })).toEqual([
    3,
    7,
    10,
    'There is no code on this line or after it.',
    expect.stringContaining('A hit count is a whole number'),
  ]);
  expect(await told('app/lib/util.lua', ...silent(1))).toEqual([3]);
  expect(await told('app/newer.lua', 1)).toEqual([2]);
  expect(await told('app/util.lua', 3)).toEqual([3]);
  expect(await told('app/none.lua', 1)).toEqual(['The file cannot be read.']);
  expect(await told('app/broken.lua', 1)).toEqual([expect.stringContaining('broken.lua:1: unexpected symbol')]);
  expect(await told('elsewhere/util.lua', 3)).toEqual([expect.stringContaining('can only load files that are in')]);
  await runToEnd();
  expect(output).toEqual(['util\n']);
});

const COUNTING = { 'main.lua': 'for i = 1, 9 do\n  local pair = { i, "é" }\nend' };

test.each([
  [{ hitCondition: '3' }, '3'],
  [{ hitCondition: '>= 8' }, '8 9'],
  [{ hitCondition: '<3' }, '1 2'],
  [{ hitCondition: '%2', condition: 'i > 4' }, '6 8'],
  [{ hitCondition: '1', logMessage: '{"é" .. i}:{#{ i, i }}:{{ i }}:{nope}:{' }, 'é1:2:{ 1 }:nil:{'],
  [{ hitCondition: '1', logMessage: '{i.x}' }, "<attempt to index a number value (upvalue 'i')>"],
])('the log point %j says %s', async (breakpoint, said) => {
  const { output, begin, breakAt, runToEnd } = await openEditor(COUNTING);
  await begin('launch', { program: 'main.lua' });
  await breakAt('main.lua', { line: 2, logMessage: '{i}', ...breakpoint });
  await runToEnd();
  expect(output.map((line) => line.trimEnd()).join(' ')).toBe(said);
});

test('a hit count goes on when another breakpoint of the file is set', async () => {
  const { client, begin, breakAt, run, stopAfter, value } = await openEditor(COUNTING);
  const third = { line: 2, hitCondition: '%3' };
  await begin('launch', { program: 'main.lua' });
  await breakAt('main.lua', third, { line: 2, condition: 'i == 2' });
  const { threadId, top } = await run();
  await breakAt('main.lua', third);
  expect(await value('i', (await stopAfter(() => client.continueRequest({ threadId }))).top)).toBe('3');
  await expect(value('i', top)).rejects.toThrow('that frame or variable is gone');
});

test("breakpoints bind in a trace that an application recorded, by its scripts' names", async () => {
  const source = 'function price(n)\n  return n * 2\nend';
  const { cwd, begin, breakAt, run, value } = await openEditor({ 'app/rules.lua': source, 'rules.lua': source });
  const kernel = record();
  await (await kernel.load({ source, name: 'rules.lua' })).call('price', 1);
  await (await kernel.load({ source, name: './app/rules.lua' })).call('price', 2);
  writeFileSync(join(cwd, 'app.trace'), kernel.trace());
  await begin('launch', { trace: 'app.trace' });
  await breakAt('app/rules.lua', 2);
  const { top } = await run();
  expect([top.source.path, await value('n', top)]).toEqual([join(cwd, 'app/rules.lua'), '2']);
});

test.each([
  ['runs', []],
  ['is paused', [1]],
])('terminate ends a program that %s', async (_, lines) => {
  const { client, begin, breakAt, eventAfter } = await openEditor({
    'main.lua': 'while true do io.stderr:write "x" end',
  });
  await begin('launch', { program: 'main.lua' });
  await breakAt('main.lua', ...lines);
  await eventAfter(lines.length > 0 ? 'stopped' : 'output', () => client.configurationDoneRequest());
  await eventAfter('exited', () => client.terminateRequest());
  expect((await client.threadsRequest()).body.threads).toMatchObject([{ name: '(no thread)' }]);
});

test('an editor may leave arguments out, count from 0, use URIs, and reach the folder through a link', async () => {
  const initialize = { adapterID: 'orrery', linesStartAt1: false, columnsStartAt1: false, pathFormat: 'uri' };
  const { client, cwd, begin, eventAfter, run } = await openEditor(
    { 'my app/main.lua': COUNTING['main.lua'] },
    initialize,
  );
  symlinkSync(join(cwd, 'my app'), join(cwd, 'link'), 'junction');
  const source = { path: pathToFileURL(join(cwd, 'link/main.lua')).href };
  const early = await client.setBreakpointsRequest({ source, lines: [1] });
  expect(early.body.breakpoints).toMatchObject([{ verified: false, reason: 'pending' }]);
  const launch = () => begin('launch', { program: 'my app/main.lua', args: null });
  expect((await eventAfter('breakpoint', launch)).breakpoint).toMatchObject({ verified: true, line: 1 });
  const path = pathToFileURL(join(cwd, 'my app/main.lua')).href;
  expect((await run()).top).toMatchObject({ line: 1, column: 0, source: { path } });
  await (await openEditor({}, { adapterID: 'orrery' })).client.send('disconnect');
});

test('with noDebug nothing pauses the program', async () => {
  const { output, begin, breakAt, runToEnd } = await openEditor({
    'main.lua': 'require("zx").breakpoint()\nerror "late"',
  });
  await begin('launch', { program: 'main.lua', noDebug: true, stopOnEntry: true });
  await breakAt('main.lua', 2);
  await runToEnd();
  expect(output.join('')).toContain('late');
});

test('a wrong request gets an error that names the cause', async () => {
  const { client, cwd } = await connect();
  await expect(client.launchRequest({})).rejects.toThrow('launch needs a program or a trace');
  await expect(client.launchRequest({ program: 'missing.lua', cwd })).rejects.toThrow('No such file or directory');
  await expect(client.launchRequest({ trace: 'main.lua', cwd })).rejects.toThrow('this is not an Orrery trace');
  await expect(client.launchRequest({ program: 'main.lua', args: 'x' })).rejects.toThrow(
    'args must be an array of strings',
  );
  await expect(client.continueRequest({ threadId: 1 })).rejects.toThrow('nothing has been launched');
  await expect(client.gotoRequest({})).rejects.toThrow('orrery debug does not support goto');
});

test('--profile writes a .cpuprofile of the Lua functions, also when the program fails', async () => {
  const cwd = scratch({ 'main.lua': '\nlocal function busy() for _ = 1, 2e6 do end end\nbusy()\nerror "late"' });
  expect((await orrery(['run', '--profile', 'out.cpuprofile', 'main.lua'], { cwd })).status).toBe(1);
  const { nodes, samples, timeDeltas, startTime, endTime } = JSON.parse(
    readFileSync(join(cwd, 'out.cpuprofile'), 'utf8'),
  );
  const busy = nodes.find(({ callFrame }) => callFrame.functionName === 'busy');
  expect(busy.callFrame).toMatchObject({ url: 'main.lua', lineNumber: 1 });
  expect(nodes.find(({ children }) => children.includes(busy.id)).callFrame.functionName).toBe('main chunk');
  expect(samples.filter((id) => id === busy.id).length).toBeGreaterThan(samples.length / 2);
  expect([timeDeltas.length, timeDeltas.reduce((sum, delta) => sum + delta)]).toEqual([
    samples.length,
    endTime - startTime,
  ]);
  expect(startTime).toBeGreaterThan(0);
  const refused = await orrery(['run', '--profile', 'main.lua', 'main.lua'], { cwd });
  expect(refused).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('will not write a profile over the program'),
  });
});
