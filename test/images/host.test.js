/** What the host gives and gets when it saves and restores. */

import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { currentCall, ImageError, LuaError, results } from 'orrery-kernel';
import { record, replay } from 'orrery-kernel/check';
import { wasmEngine } from 'orrery-kernel/wasm';
import { Subject } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { finish, NOTHING_LEFT, testKernel } from '../support/kernel.js';
import { failureOf, moved, nextMessage, settled } from './support.js';

setFlagsFromString('--expose-gc');
const collectJavaScript = runInNewContext('gc');

const load = (source, options, kernel) => testKernel(kernel).load({ source, name: 'test.lua', ...options });
const never = () => new Promise(() => {});

/** A script that has run as far as it can, on a clock that stands still. */
function started(source, options) {
  const kernel = testKernel({ clock: 'manual' });
  const script = kernel.spawn({ source: `local zx = require "zx" ${source}`, name: 'test.lua', ...options });
  kernel.advance(0);
  return { kernel, script };
}

describe('an image', () => {
  const COUNTER = 'local n = 0 function count() n = n + 1 return n, math.random(1e6) end';

  test('can be restored many times, in its own kernel too, while the original goes on', async () => {
    const kernel = testKernel();
    const original = await kernel.load({ source: COUNTER });
    await original.call('count');
    const image = await original.save();
    const all = [original, await kernel.restore(image), await kernel.restore(image), await testKernel().restore(image)];
    const [first, ...others] = all.map((each) => each.within({ results: 'all' }).callSync('count'));
    expect([first[0], ...others]).toEqual([2, first, first, first]);
    expect(new Set(kernel.processes().map(({ pid }) => pid)).size).toBe(3);
  });

  test('is reseeded by seed', async () => {
    const image = await (await load('math.random() function draw() return math.random(1e9) end')).save();
    const draw = async (seed) => (await testKernel().restore(image, { seed })).callSync('draw');
    const draws = [await draw(undefined), await draw(1), await draw(1), await draw(2)];
    expect([draws[1] === draws[2], new Set(draws).size]).toEqual([true, 3]);
  });

  test('is of the moment at which it was asked for', async () => {
    const script = testKernel().spawn({
      source: 'for n = 1, math.huge do require("host").send(n) require("zx").sleep(1) end',
    });
    const last = await nextMessage(script);
    expect(await nextMessage(await moved(script))).toBe(last + 1);
  });

  test('of a script that was spawned gives a script, and can be made before it has run', async () => {
    const script = testKernel().spawn({ source: 'print(..., os.getenv "WHO")', args: [7], env: { WHO: 'me' } });
    const again = await moved(script);
    expect([again.call, again.pending]).toEqual([undefined, []]);
    expect(await script.exited).toMatchObject({ reason: 'killed', message: 'the script was saved and stopped' });
    expect(await finish(again)).toMatchObject({ reason: 'exited', stdout: '7\tme\n' });
  });

  test('takes the unread output, input and messages with it, so that each is read once', async () => {
    const stdin = new Subject();
    const { script } = started(
      'print "out" io.stderr:write "err" require("host").send { 1 } zx.sleep(1) print(io.read "a", require("host").receive())',
      { stdin },
    );
    stdin.next('old ');
    script.send('sent');
    const again = await moved(script, { stdin: 'new' });
    expect(await finish(script)).toMatchObject({ stdout: '', stderr: '', messages: [] });
    expect(await finish(again)).toMatchObject({ stdout: 'out\nold new\tsent\n', stderr: 'err', messages: [[1]] });
  });

  test('keeps its clock, its ids and its zone, and takes the calendar from its new kernel', async () => {
    const { kernel, script } = started(
      `local before = zx.process.self():info()
       zx.sleep(100)
       local after = zx.process.self():info()
       print(zx.now(), after.pid == before.pid, after.koid == before.koid, os.date("%F %H:%M:%S"))`,
      { timeZone: 'Asia/Tokyo' },
    );
    kernel.advance(40);
    const other = testKernel({ clock: 'manual' });
    await other.evaluate('');
    other.advance(5);
    const again = await other.restore(await script.save());
    expect(again.pid).not.toBe(script.pid);
    other.advance(59.5);
    expect(other.processes()).toHaveLength(1);
    other.advance(0.5);
    expect((await finish(again)).stdout).toBe('100.0\ttrue\ttrue\t2000-01-01 09:01:05\n');
  });

  test('can be reloaded, with its files', async () => {
    const instance = await load('value = require "part"', { files: { '/part.lua': 'return 5' } });
    const again = await moved(instance);
    await again.reload({ source: 'function get() return value + require "part" end', forget: true });
    expect(await again.call('get')).toBe(10);
  });

  test('of the only script of a job that the host made holds that job', async () => {
    const kernel = testKernel();
    const job = kernel.createJob();
    const instance = await job.load({
      source: 'require("zx").job.self():spawn { source = "require \'zx\'.sleep(math.huge)" } function f() return 1 end',
    });
    const again = await moved(instance);
    await instance.exited;
    await settled();
    expect([job.stats().processes, again.stats().processes, await again.call('f')]).toEqual([0, 2, 1]);
  });
});

describe('calls', () => {
  test('that were under way come back in order, with their results', async () => {
    const instance = await load(
      'function slow(n) require("zx").sleep(n) return n, "more" end function fail() error("boom", 0) end',
      {},
      { clock: 'manual' },
    );
    const old = [instance.call('slow', 2), instance.within({ results: 'all' }).call('slow', 1)];
    await settled();
    old.push(instance.call('fail'));
    const outcomes = Promise.all(old.map(failureOf));
    const { pending } = await moved(instance);
    expect(pending.map(({ name }) => name)).toEqual(['slow', 'slow', 'fail']);
    expect(await Promise.all(pending.map(({ result }) => result.catch(({ message }) => message)))).toEqual([
      2,
      [1, 'more'],
      'boom',
    ]);
    expect((await outcomes).map(({ reason }) => reason)).toEqual(['killed', 'killed', 'killed']);
  });

  test('keep what is left of their budgets, which the restorer can only tighten', async () => {
    const kernel = testKernel({ clock: 'manual' });
    const instance = await kernel.load({
      source: 'function wait() require("zx").sleep(99) end',
      budget: { seconds: 10 },
    });
    failureOf(instance.call('wait'));
    kernel.advance(4);
    const image = await instance.save();
    for (const [budget, left] of [
      [undefined, 6],
      [{ seconds: 50 }, 6],
      [{ seconds: 5 }, 1],
    ]) {
      const other = testKernel({ clock: 'manual' });
      const { pending } = await other.restore(image, { budget });
      let failure;
      failureOf(pending[0].result).then((error) => (failure = error.reason));
      other.advance(left - 0.5);
      await settled();
      expect(failure).toBeUndefined();
      other.advance(0.5);
      await settled();
      expect(failure).toBe('timeout');
    }
  });

  test('that fail with nobody waiting are events, and no unhandled rejections', async () => {
    const instance = await load('function fail() error("boom", 0) end');
    failureOf(instance.call('fail'));
    const kernel = testKernel();
    const event = new Promise((resolve) =>
      kernel.events$.subscribe((each) => each.type === 'unhandled' && resolve(each)),
    );
    await kernel.restore(await instance.save({ stop: true }));
    expect(await event).toMatchObject({ message: 'boom' });
  });

  test('of the host are never made again: resume answers them, or they raise', async () => {
    let charges = 0;
    let signal;
    const charge = () => {
      charges++;
      ({ signal } = currentCall());
      return never();
    };
    const instance = await load('function pay() return select(2, pcall(require("bank").charge, 5, { "x" })) end', {
      modules: { bank: { charge } },
    });
    failureOf(instance.within({ results: 'all' }).call('pay'));
    await settled();
    const image = await instance.save({ stop: true });
    const outcome = async (resume) =>
      (await testKernel().restore(image, { modules: { bank: { charge } }, resume })).pending[0].result;
    expect(await outcome(async ({ name, args }) => results(name, args))).toEqual(['bank.charge', [5, ['x']]]);
    expect(await outcome(undefined)).toEqual([
      expect.stringContaining('bank.charge: the call was under way when the script was saved'),
    ]);
    expect([charges, signal.aborted]).toEqual([1, true]);
  });

  test('a host function can save the script that calls it', async () => {
    let image;
    const checkpoint = async () => {
      image = await currentCall().script.save();
      return 'original';
    };
    const script = testKernel().spawn({ source: 'print(checkpoint())', globals: { checkpoint } });
    expect((await finish(script)).stdout).toBe('original\n');
    expect((await finish(await testKernel().restore(image, { resume: () => 'copy' }))).stdout).toBe('copy\n');
  });

  test('that are made or ended while the image is being written do not spoil it', async () => {
    const kernel = testKernel();
    const instance = await kernel.load({
      source: `big = {} for n = 1, 1e5 do big[n] = { n } end
        function wait(text) require("zx").sleep(5) return text end
        function clear() for n = 1, #big do big[n][1] = 0 end end
        function last() return big[#big][1] end`,
    });
    const aborter = new AbortController();
    failureOf(instance.within({ signal: aborter.signal }).call('wait', 'whole'));
    const disturb = () => {
      aborter.abort();
      instance.callSync('clear');
    };
    const other = await kernel.load({
      source: 'function run() for _ = 1, 1e5 do end disturb() end',
      globals: { disturb },
    });
    await instance.save();
    const [image] = await Promise.all([instance.save(), other.call('run')]);
    const again = await testKernel().restore(image);
    expect([await again.pending[0].result, await again.call('last'), await instance.call('last')]).toEqual([
      'whole',
      1e5,
      0,
    ]);
  });
});

describe('callbacks', () => {
  test('are found by their ids, until they are released', async () => {
    const held = [];
    const globals = { on: (handler) => held.push(handler) };
    const instance = await load(
      'local n = 0 on(function() end) on(function(by) n = n + by return n end) function more() on(print) end',
      { globals },
    );
    const [released, adder] = held;
    await adder(2);
    released.release();
    const again = await moved(await moved(instance, { globals }), { globals });
    const found = again.callback(adder.id);
    expect([await found(3), found.id, again.callback(adder.id)]).toEqual([5, adder.id, found]);
    await again.call('more');
    expect(held.map(({ id }) => id)).toEqual([1, 2, 3]);
    found.release();
    for (const { id } of [released, adder]) expect(() => again.callback(id)).toThrow(`no callback with the id ${id}`);
  });

  test('that a host call under way was given reach resume', async () => {
    const script = testKernel().spawn({
      source: 'print(each(function(n) return n * 2 end))',
      globals: { each: never },
    });
    await settled();
    expect((await finish(await moved(script, { resume: ({ args: [double] }) => double(21) }))).stdout).toBe('42\n');
  });
});

describe("the host's modules and objects", () => {
  class Door {
    constructor(id) {
      this.id = id;
    }

    open() {
      return `opened ${this.id}`;
    }
  }

  class Key {
    turn() {}
  }

  const doors = new Map([
    [1, new Door(1)],
    [2, new Door(2)],
  ]);
  const door = {
    class: Door,
    name: 'Door',
    methods: ['open'],
    get: ['id'],
    save: ({ id }) => id,
    restore: (id) => doors.get(id),
  };
  const key = { class: Key, methods: ['turn'] };
  const TRY = 'function try(code) return (select(2, pcall(load("return " .. code))) or "nil") end';

  test('are bound again by path, and data stays as the script left it', async () => {
    const modules = {
      db: { get: () => 'old', drop: () => 'dropped', deep: { put: () => 'old put' } },
      late: { f: () => 'old' },
    };
    const instance = await load(`db = require "db" kept = db.deep.put config.level = 2 ${TRY}`, {
      modules,
      globals: { config: { level: 1 }, gone() {} },
    });
    const again = await moved(instance, {
      modules: { db: { deep: { put: () => 'new put' }, get: () => 'new' }, late: { f: () => 'late' } },
      globals: { config: { level: 9 } },
    });
    expect(
      ['db.get()', 'kept()', 'config.level', 'require("late").f()', 'db.drop()', 'gone()'].map((code) =>
        again.callSync('try', code),
      ),
    ).toEqual([
      'new',
      'new put',
      2,
      'late',
      expect.stringContaining('db.drop: the script was restored without it'),
      expect.stringContaining('gone: the script was restored without it'),
    ]);
  });

  test('come back through their classes, or revoked', async () => {
    const source = `front, back, key = ... front:open() key:turn() function same(door) return door == front end ${TRY}`;
    const image = await (await load(source, { classes: [key, door], args: [...doors.values(), new Key()] })).save();
    const again = await testKernel().restore(image, {
      classes: [{ ...door, get: [], restore: (id) => (id === 1 ? doors.get(1) : undefined) }, key],
    });
    expect(again.callSync('same', doors.get(1))).toBe(true);
    expect(
      ['front:open()', 'back:open()', 'key:turn()', 'front.id'].map((code) => again.callSync('try', code)),
    ).toEqual([
      'opened 1',
      expect.stringContaining('revoked'),
      expect.stringContaining('revoked'),
      expect.stringContaining('Door.id: the script was restored without it'),
    ]);
    expect((await testKernel().restore(image)).callSync('try', 'front:open()')).toContain('restored without it');
  });

  test("a class's own failure is the failure of the save or the restore, and costs nothing", async () => {
    const fail = () => {
      throw new Error('mine');
    };
    let save = fail;
    const instance = await load('door = ... function f() return 1 end', {
      classes: [{ ...door, save: (each) => save(each) }],
      args: [doors.get(1)],
    });
    await expect(instance.save({ stop: true })).rejects.toThrow('mine');
    save = () => Symbol();
    await expect(instance.save()).rejects.toThrow('what the save of class Door gave');
    save = door.save;
    const [image, kernel] = [await instance.save(), testKernel()];
    await expect(kernel.restore(image, { classes: [{ ...door, restore: fail }] })).rejects.toThrow('mine');
    await expect(kernel.restore(image, { classes: [{ ...door, restore: () => ({}) }] })).rejects.toThrow(
      'must give one of its instances',
    );
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  });
});

describe("the restorer's limits and authority", () => {
  test.each([
    ['memory', 'kept = ("x"):rep(3e6)', 2 << 20],
    ['memory', 'kept = {} for n = 1, 5e4 do kept[n] = {} end', 2 << 20],
    ['memory', 'kept = zx.vmo.create(4 << 20) kept:commit(0, 4 << 20)', 2 << 20],
    ['threads', 'for _ = 1, 9 do zx.thread.spawn(zx.sleep, 9) end', 5],
    ['processes', 'for _ = 1, 9 do zx.job.self():spawn { source = "require \'zx\'.sleep(9)" } end', 5],
    ['handles', 'kept = {} for n = 1, 50 do kept[n] = zx.event.create() end', 20],
  ])('an image with more %s than the limit is refused, and leaves nothing: %s', async (name, source, most) => {
    const image = await started(`${source} zx.sleep(9)`).script.save();
    const kernel = testKernel();
    const error = await failureOf(kernel.restore(image, { limits: { [name]: most } }));
    expect([error instanceof LuaError, error.reason, error.message.split(' ').at(-1)]).toEqual([true, 'memory', name]);
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
    expect((await finish(await kernel.restore(image))).reason).toBe('exited');
  });

  test('what it has used counts against them', async () => {
    const { script } = started('for _ = 1, 1e5 do end zx.sleep(1) for _ = 1, 1e5 do end');
    const [image, { instructions }] = [await script.save(), script.stats()];
    const reasonWith = async (limits) => (await finish(await testKernel().restore(image, { limits }))).reason;
    expect([
      await reasonWith({ instructions: 1.5 * instructions }),
      await reasonWith({ instructions: 3 * instructions }),
    ]).toEqual(['instructions', 'exited']);
  });

  test('libraries and policy are as it gives them', async () => {
    const image = await (
      await load('local zx = require "zx" function make() return select(2, pcall(zx.event.create)) or "denied" end')
    ).save();
    const make = async (options) => (await testKernel().restore(image, options)).call('make');
    expect(await make({ libraries: [] })).toMatch(/not allowed|ACCESS_DENIED|denied/);
    expect(await make({ policy: { NEW_EVENT: 'DENY' } })).toBe('denied');
  });

  test('a file that is open in a mount is found again by name, with no more rights than the new mount gives', async () => {
    const mountOf = (text, writable) => ({
      writable,
      stat: (path) =>
        path.length === 0 || path === '/' || path === ''
          ? { type: 'directory', size: 0, modified: 0 }
          : { type: 'file', size: text.length, modified: 0 },
      read: (_, offset, length) => Buffer.from(text).subarray(offset, offset + length),
      write() {},
    });
    const source =
      'local file = io.open("/data/a", "r+") file:seek("set", 2) function go() return { file:read "a" } end';
    const image = await (await load(source, { mounts: { '/data': mountOf('abcd', true) } })).save();
    const go = async (mounts) => (await testKernel().restore(image, { mounts })).call('go');
    expect(await go({ '/data': mountOf('ABCD', true) })).toEqual(['CD']);
    expect(JSON.stringify(await go({ '/data': mountOf('ABCD', false) }))).toContain('Read-only');
    expect(JSON.stringify(await go(undefined))).toContain('No such file');
  });

  test('a connection to the host comes back closed', async () => {
    const { kernel, script } = started(
      'local s = require("unix").socket "stream" s:bind "\\0x" s:listen() local c = s:accept() print(c:recv(9), #c:recv(9))',
    );
    await script.connect('\0x').write('hello');
    kernel.advance(0);
    expect((await finish(await moved(script))).stdout).toBe('hello\t0\n');
  });
});

describe('a save is refused by name, and the script goes on', () => {
  test.each([
    [
      'pinned memory',
      'local bti = zx.iommu.create "stub":create_bti(1)\nlocal pmt = bti:pin(zx.vmo.create(1), 0, 4096)\nzx.sleep(1) pmt:unpin()',
    ],
    [
      'an exception that is being handled',
      'local channel = zx.process.self():exception_channel()\nzx.thread.spawn(function() error "x" end)\nlocal e = channel:receive_exception() zx.sleep(1) e:set_state "THREAD_EXIT" e:close()',
    ],
    [
      'a call of table.insert that is under way',
      'local list = setmetatable({}, { __newindex = function() zx.sleep(1) end })\ntable.insert(list, 1)',
    ],
  ])('%s', async (what, source) => {
    const { kernel, script } = started(source);
    const error = await failureOf(script.save({ stop: true }));
    expect(error).toBeInstanceOf(ImageError);
    expect(error).toMatchObject({
      kind: 'unsavable',
      file: 'test.lua',
      line: 2,
      message: `test.lua:2: cannot save ${what}`,
    });
    kernel.advance(2);
    expect((await script.exited).reason).toBe('exited');
  });

  test('another script in its job, a script that has ended, and wasm', async () => {
    const job = testKernel().createJob();
    const [one, other] = [await job.load({ source: '' }), await job.load({ source: '', name: 'other' })];
    await expect(one.save()).rejects.toThrow('cannot save a script whose job holds another, "other"');
    other.kill();
    await expect(other.save()).rejects.toThrow('cannot save a script that has ended');
    const wasm = testKernel({ engine: await wasmEngine() });
    await expect((await wasm.load({ source: '' })).save()).rejects.toMatchObject({
      kind: 'unsavable',
      message: expect.stringContaining('wasm'),
    });
    await expect(wasm.restore(await (await load('')).save())).rejects.toMatchObject({
      kind: 'foreign',
      message: expect.stringContaining('wasm'),
    });
  });
});

test('a restored script keeps nothing of its image alive, and its kernel nothing of it once it has ended', async () => {
  const held = [];
  const globals = { on: (handler) => held.push(handler), ask: never };
  const instance = await load('on(function() end) function wait() ask() end', { globals });
  failureOf(instance.call('wait'));
  await settled();
  const kernel = testKernel();
  const watched = {};
  const isCollected = async (name) => {
    for (let round = 0; round < 3; round++) await settled().then(collectJavaScript);
    return !watched[name].deref();
  };
  async function restore() {
    const image = await instance.save();
    const again = await kernel.restore(image, { globals, resume: never });
    failureOf(again.pending[0].result);
    Object.assign(watched, { image: new WeakRef(image), script: new WeakRef(again.actor), kill: again.kill });
  }
  await restore();
  expect(await isCollected('image')).toBe(true);
  watched.kill();
  watched.kill = undefined;
  expect(await isCollected('script')).toBe(true);
});

test('wrong arguments are named', async () => {
  const [instance, kernel] = [await load(''), testKernel()];
  await expect(instance.save({ stop: 1 })).rejects.toThrow('options.stop must be a boolean');
  await expect(kernel.restore('text')).rejects.toThrow('the image must be a Uint8Array');
  await expect(kernel.restore(await instance.save(), { files: {} })).rejects.toThrow('options has no "files"');
  expect(() => instance.callback('1')).toThrow('the id of a callback must be an integer');
});

test('a kill or a dispose in the middle of a save or a restore leaves nothing', async () => {
  const source = 'big = {} for n = 1, 1e5 do big[n] = { n } end';
  const image = await (await load(source)).save();
  for (const ending of ['kill', 'dispose', 'dispose in a restore']) {
    const kernel = testKernel();
    const instance = await kernel.load({ source });
    const end = () => (ending === 'kill' ? instance.kill() : kernel.dispose());
    const other = await kernel.load({
      source: 'function run() for _ = 1, 5e4 do end finish() end',
      globals: { finish: end },
    });
    const [error] = await Promise.all(
      [ending.includes('restore') ? kernel.restore(image) : instance.save(), other.call('run')].map(failureOf),
    );
    expect(error?.message, ending).toMatch(/has ended|disposed/);
  }
});

test('saves and restores are recorded and replayed', async () => {
  const kernel = record({ clock: 'virtual', seed: 1 });
  const held = [];
  const globals = { ask: never, on: (handler) => held.push(handler) };
  const source = `on(function() print "called back" end) print "before"
    function work() local list = {} for n = 1, 5e4 do list[n] = {} end print(ask(), math.random(99), #list) end`;
  const instance = await kernel.load({ source, globals });
  failureOf(instance.call('work'));
  await settled();
  await instance.save();
  const again = await kernel.restore(await instance.save({ stop: true }), {
    globals,
    seed: 4,
    resume: async () => 'answer',
  });
  await again.pending[0].result;
  await again.callback(held[0].id)();
  again.kill();
  const { stdout } = await finish(again);
  expect(stdout).toMatch(/^before\nanswer\t\d+\t50000\ncalled back\n$/);
  expect((await replay(kernel.trace())).scripts[1]).toMatchObject({ stdout });
  kernel.dispose();
});
