/** The debugger's core, through the viewer's protocol. */
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readTrace } from '../../runtime/check/trace/read.ts';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { Profiler } from '../../runtime/inspect/debug/profiler.ts';
import { Rewinder } from '../../runtime/inspect/debug/rewinder.ts';
import { startServer } from '../../runtime/inspect/server/server.ts';
import { check, record, replay } from '../check/support.js';
import { engine } from '../support/engine.js';
import { testKernel } from '../support/kernel.js';
import { eventually, openViewer, signalFrom } from './viewer-client.js';

const PROGRAM = `local rate = { percent = 10, tiers = { "low", { deep = true } } }
local function fee(amount)
  local part = amount * rate.percent // 100
  return part
end
local total = 0
for index = 1, 500 do
  total = total + fee(index)
end
print(total)`;

/** A viewer that stays with the thread of each halt, as the page does. */
async function debugging(subject) {
  const server = await startServer(subject, {});
  onTestFinished(() => server.close());
  const viewer = await openViewer(server.url);
  const focus = { thread: 0, frame: 0, source: 0, opened: [['Locals'], ['Upvalues']] };
  let serial;
  const see = async (changes) => (await viewer.look(0, { focus: Object.assign(focus, changes) })).sight;
  const page = {
    ...viewer,
    viewer,
    see,
    breakAt: (line, condition = '') => viewer.send({ type: 'breakpoint', path: 'test.lua', line, condition }),
    /** Sends a request, and tells of the next halt. */
    async after(request) {
      if (request)
        viewer.send(typeof request === 'string' ? { type: 'move', move: request, thread: focus.thread } : request);
      let halt;
      while (!halt || halt.serial === serial) ({ halt } = (await viewer.look()).debug);
      serial = halt.serial;
      const { frames, variables } = await see({ thread: halt.thread, frame: 0 });
      const locals = Object.fromEntries(variables['["Locals"]']?.map(({ name, value }) => [name, value]) ?? []);
      return { ...halt, line: frames[0]?.line, depth: frames.length, locals };
    },
    async evaluate(expression, frame = 0) {
      viewer.send({ type: 'evaluate', thread: focus.thread, frame, expression });
      return (await see()).evaluations.at(-1);
    },
  };
  return page;
}

async function live(prepare, options) {
  const kernel = testKernel(options);
  const page = await debugging(runtimeOf(kernel));
  prepare?.(page);
  await page.look();
  const spawn = (source, more) => kernel.spawn({ source, name: 'test.lua', ...more });
  return { kernel, page, spawn };
}

const RESUME = { type: 'resume' };
const onFailure = (mode) => (page) => page.send({ type: 'failures', mode });

describe('a live kernel', () => {
  test('stops at a breakpoint, and steps in, over and out', async () => {
    const { page, spawn } = await live((each) => each.breakAt(8));
    const script = spawn(PROGRAM);
    expect(await page.after()).toMatchObject({ reason: 'breakpoint', line: 8, locals: { index: '1', total: '0' } });
    page.breakAt(8, null);
    expect(await page.after('in')).toMatchObject({ reason: 'step', line: 3, depth: 2, locals: { amount: '1' } });
    expect(await page.after('over')).toMatchObject({ line: 4, locals: { part: '0' } });
    expect(await page.after('out')).toMatchObject({ line: 7, depth: 1 });
    expect(await page.after('over')).toMatchObject({ line: 8, locals: { index: '2' } });
    expect(await page.after('over')).toMatchObject({ line: 7, depth: 1 });
    page.send(RESUME);
    expect((await script.exited).reason).toBe('exited');
  });

  test('a conditional breakpoint is hit in code that has long been hot, and a broken condition says so', async () => {
    const { page, spawn } = await live();
    const script = spawn(
      PROGRAM.replace('for index = 1, 500 do', 'for index = 1, 9000 do if index == 8000 then host.receive() end'),
    );
    await eventually(async () => {
      await page.look();
      expect(page.rows('thread')[0]?.note).toContain('host');
    });
    page.breakAt(3, 'amount == 8400 + rate.percent');
    await page.look();
    script.send(1);
    expect(await page.after()).toMatchObject({ line: 3, locals: { amount: '8410' } });
    page.breakAt(3, 'amount.x');
    expect((await page.after(RESUME)).message).toContain(
      "the breakpoint's condition failed: attempt to index a number value",
    );
  });

  test('shows the source, nested tables and upvalues, and evaluates in any frame under a budget', async () => {
    const { page, spawn } = await live((each) => each.breakAt(4));
    spawn(PROGRAM);
    await page.after();
    const path = ['Upvalues', 'rate', 'tiers', '[2]'];
    const { variables, source, frames } = await page.see({ opened: [['Upvalues'], path] });
    expect([source.path, source.line, frames.map(({ line }) => line)]).toEqual(['test.lua', 4, [4, 8]]);
    expect(variables['["Upvalues"]']).toMatchObject([{ name: 'rate', type: 'table', hasMembers: true }]);
    expect(variables[JSON.stringify(path)]).toEqual([
      { name: 'deep', type: 'boolean', value: 'true', hasMembers: false },
    ]);
    expect((await page.evaluate('amount + #rate.tiers .. type(print)')).value).toBe('"3function"');
    expect((await page.evaluate('index * 2 ^ 0', 1)).value).toBe('1.0');
    const { name } = await page.evaluate('{ fresh = { part } }');
    const inside = ['Results', name, 'fresh'];
    expect((await page.see({ opened: [inside] })).variables[JSON.stringify(inside)]).toMatchObject([{ value: '0' }]);
    for (const [expression, problem] of [
      ['(function() while true do end end)()', 'limit of 1000000 instructions exceeded'],
      ['os.exit()', 'no system call can be made from here'],
      ['1 +', 'unexpected symbol'],
    ]) {
      expect(await page.evaluate(expression)).toMatchObject({
        isProblem: true,
        value: expect.stringContaining(problem),
      });
    }
    expect((await page.after('over')).line).toBe(7);
  });

  test.each([
    ['error', 'error "boom"', {}, 'boom'],
    ['limit', 'while true do end', { limits: { instructions: 1e5 } }, 'instructions'],
    ['limit', 'local all = {} while true do all[#all + 1] = {} end', { limits: { memory: 1 << 20 } }, 'memory'],
    ['deadlock', 'require("zx").port.create():wait()', {}, 'deadlock'],
  ])('pauses at an %s with the stack still there', async (reason, body, options, says) => {
    const { page, spawn } = await live(onFailure('fatal'));
    const script = spawn(`local clue = 42\n${body}`, options);
    expect(await page.after()).toMatchObject({
      reason,
      line: 2,
      locals: { clue: '42' },
      message: expect.stringContaining(says),
    });
    page.send(RESUME);
    expect((await script.exited).message).toContain(says);
  });

  test('pauses at a call that fails, though the host hears of it at once', async () => {
    const { kernel, page } = await live(onFailure('fatal'));
    const instance = await kernel.load({
      name: 'test.lua',
      source: 'function half(n)\nreturn n // nil end function one() return 1 end',
    });
    await expect(instance.call('half', 8)).rejects.toThrow('arithmetic');
    expect(await page.after()).toMatchObject({ reason: 'error', line: 2, locals: { n: '8' } });
    expect((await page.evaluate('n + 1')).value).toBe('9');
    page.send(RESUME);
    expect(await instance.call('one')).toBe(1);
  });

  test("unless asked, it runs past failures; a child's need asking for too", async () => {
    const child = 'require("zx").job.self():spawn({ source = "local inner = 1 error()" }):await()';
    const { page, spawn } = await live();
    expect((await spawn('error "boom"').exited).reason).toBe('error');
    onFailure('fatal')(page);
    await page.look();
    expect((await spawn(child).exited).reason).toBe('exited');
    onFailure('every')(page);
    await page.look();
    spawn(child);
    expect((await page.after()).locals).toEqual({ inner: '1' });
  });

  test('zx.breakpoint() pauses a watched script, which goes on and replays', async () => {
    const kernel = record();
    const page = await debugging(runtimeOf(kernel));
    const script = kernel.spawn({ source: 'local here = 1\nrequire("zx").breakpoint()\nreturn 3' });
    expect(await page.after()).toMatchObject({ reason: 'breakpoint', line: 2, locals: { here: '1' } });
    page.send(RESUME);
    expect((await script.exited).code).toBe(3);
    expect((await replay(kernel.trace())).code).toBe(3);
  });

  test("a failure shows its own thread, though another process's has had an exception since", async () => {
    const { page, spawn } = await live((each) => each.send({ type: 'failures', mode: 'every' }));
    spawn(`local zx = require "zx"
      local held = {}
      for index = 1, 2 do
        local child = zx.job.self():spawn { source = "local own = ... error()", args = { index } }
        local exceptions = child:exception_channel()
        held[index] = { exceptions, (exceptions:receive_exception()) }
      end
      held[1][2]:close() host.receive()`);
    expect((await page.after()).locals).toEqual({ own: '1' });
  });

  test('a pause spends no time limit', async () => {
    const { page, spawn } = await live((each) => each.breakAt(2), { clock: 'real' });
    const script = spawn('local zx = require "zx"\nzx.sleep(0.001)', { limits: { seconds: 3000, cpu: 3000 } });
    await page.after();
    const now = performance.now.bind(performance);
    const later = vi.spyOn(performance, 'now').mockImplementation(() => now() + 3600e3);
    onTestFinished(() => later.mockRestore());
    page.send(RESUME);
    expect((await script.exited).reason).toBe('exited');
  });

  test('a breakpoint cannot hold up a synchronous call', async () => {
    const { kernel, page } = await live();
    const instance = await kernel.load({ name: 'test.lua', source: 'function one()\nreturn 1\nend' });
    page.breakAt(2);
    await page.look();
    expect([instance.callSync('one'), (await page.look()).status]).toEqual([1, 'running']);
  });

  test('the sequence has the contents of messages, depths and threads; details have what is unread', async () => {
    const { page, spawn } = await live();
    await page.look(0, { wantsThreads: true });
    const script = spawn(`local zx = require "zx" local near, far = zx.channel.create()
      zx.thread.spawn(function() far:write "one" far:write "two" end):wait(zx.signals.TERMINATED)
      host.send(near:receive()) host.receive()`);
    await signalFrom(script);
    await page.look();
    const messages = page.entries.filter(({ kind }) => kind === 'message');
    expect(messages.map(({ content, depth }) => [content, depth])).toEqual([
      ['"one"', 1],
      ['"two"', 2],
    ]);
    expect([messages[0].fromThread.name, messages[0].toThread.name]).toEqual([
      expect.stringMatching(/^thread \d+$/),
      'main',
    ]);
    expect(page.entries.filter(({ isOfThread }) => isOfThread).map(({ label }) => label)).toEqual([
      'start',
      'start',
      'end',
    ]);
    const { handles } = (await page.look(page.named('test.lua').koid)).detail;
    expect(handles.rows.find(({ queue }) => queue?.depth).queue).toEqual({ depth: 1, first: ['"two"'] });
  });
});

describe('a replay', () => {
  async function replaying(trace) {
    const rewinder = new Rewinder(readTrace(trace), engine);
    rewinder.breakpoints.failures = 'fatal';
    onTestFinished(() => rewinder.dispose());
    return debugging(rewinder);
  }

  async function traceOf(source) {
    const kernel = record();
    await kernel.spawn({ source, name: 'test.lua' }).exited;
    return kernel.trace();
  }

  test('steps back over calls, goes back to breakpoints, and restarts', async () => {
    const page = await replaying(await traceOf(`${PROGRAM}\nerror "late"`));
    expect(await page.after(RESUME)).toMatchObject({ reason: 'error', line: 11 });
    const lines = [];
    for (let step = 0; step < 4; step++) lines.push((await page.after('back')).line);
    expect(lines).toEqual([11, 10, 7, 8]);
    page.breakAt(4, 'amount % 200 == 0');
    expect(await page.after('reverse')).toMatchObject({ reason: 'breakpoint', locals: { amount: '400' } });
    expect((await page.after('reverse')).locals.amount).toBe('200');
    expect(await page.after('reverse')).toMatchObject({ reason: 'entry', line: 1 });
    expect((await page.after(RESUME)).locals.amount).toBe('200');
    expect(await page.after('restart')).toMatchObject({ line: 1, locals: {} });
  });

  test('goes to an entry of the sequence', async () => {
    const page = await replaying(
      await traceOf(
        'local near, far = require("zx").channel.create()\nfor n = 1, 5 do\nfar:write("m" .. n)\nlocal sent = n\nend',
      ),
    );
    page.send(RESUME);
    while ((await page.look()).status !== 'ended');
    const { serial } = page.entries.find(({ content }) => content === '"m3"');
    expect(await page.after({ type: 'goto', to: 'entry', index: serial })).toMatchObject({
      line: 4,
      locals: { n: '3' },
    });
    expect(page.entries.at(-1).serial).toBe(serial);
  });

  test("goes to each step of the checker's story", async () => {
    const { failure } = await check(
      `local zx, total = require "zx", 0
      local function add(amount)
        local seen = total
        total = seen + amount
      end
      local a, b = zx.thread.spawn(add, 1), zx.thread.spawn(add, 2)
      a:wait(zx.signals.TERMINATED) b:wait(zx.signals.TERMINATED)
      assert(total == 3)`,
      { strategy: 'exhaustive' },
    );
    const { story } = readTrace(failure.trace).summary;
    const page = await replaying(failure.trace);
    const goTo = (text) =>
      page.after({ type: 'goto', to: 'scene', index: story.findIndex((scene) => scene.text.includes(text)) });
    expect(await goTo('fails')).toMatchObject({ line: 8 });
    expect(await goTo('is pre-empted')).toMatchObject({ line: 4, locals: { seen: '0', amount: '1' } });
    expect((await page.after('back')).line).toBe(3);
    expect(await page.after(RESUME)).toMatchObject({ reason: 'error', line: 8 });
  });
});

test('the profiler gives samples to the functions that ran, short calls from the host included', async () => {
  const kernel = testKernel();
  const profiler = new Profiler(runtimeOf(kernel).root.platform);
  const source = `local function spin(n) for _ = 1, n do end end
    local function heavy() spin(900) end
    local function light() spin(50) end
    function work() heavy() light() end`;
  const instance = await kernel.load({ name: 'test.lua', source });
  for (let call = 0; call < 300; call++) instance.callSync('work');
  const samplesUnder = (name) => {
    const [spin] = profiler.nodes.find((node) => node.name === name)?.children.values() ?? [];
    return profiler.samples.filter(({ node }) => node === spin).length;
  };
  expect(profiler.nodes.find(({ name }) => name === 'heavy')).toMatchObject({ file: 'test.lua', line: 2 });
  expect(samplesUnder('heavy')).toBeGreaterThan(Math.max(50, 5 * samplesUnder('light')));
});
