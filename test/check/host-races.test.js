/** The host's calls, answers and messages as choices of the search. */
import { expect, test } from 'vitest';
import { engine } from '../support/engine.js';
import { check, replay } from './support.js';

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const followsData = engine?.name !== 'wasm';

const seats = (isMended) => `local free = 1
function book()
  if free == 0 then return false end
  ${isMended ? 'free = free - 1 confirm()' : 'confirm() free = free - 1'}
  return true
end`;
const bookTwice = async (script) =>
  expect((await Promise.all([script.call('book'), script.call('book')])).filter(Boolean)).toHaveLength(1);

/** Each gives the options of a program with a race, or of its mended twin. */
const RACES = {
  'two calls that interleave at a promise': (isMended) => ({
    source: seats(isMended),
    globals: { confirm: async () => {} },
    host: bookTwice,
  }),

  'answers that overtake each other': (isMended) => ({
    source: `local page, latest
      function open(name) latest = name local text = download(name) if ${isMended ? 'latest == name' : 'true'} then page = text end end
      function shown() return page end`,
    globals: { download: async (name) => name },
    async host(script) {
      await Promise.all(['one', 'two', 'three'].map((name) => script.call('open', name)));
      expect(script.callSync('shown')).toBe('three');
    },
  }),

  'a call that starts between the second and third answers of another': (isMended) => ({
    source: `local left, right = 10, 0
      function move() log() log() left = left - 1 ${isMended ? 'right = right + 1 log()' : 'log() right = right + 1'} end
      function total() return left + right end`,
    globals: { log: async () => {} },
    host: async (script) => expect((await Promise.all([script.call('move'), script.call('total')]))[1]).toBe(10),
  }),

  'answers to threads, with no host side': (isMended) => ({
    source: `local zx, lines = require "zx", {}
      local function get(n) local line = read(n) lines[${isMended ? 'n' : '#lines + 1'}] = line end
      local first = zx.thread.spawn(get, 1)
      zx.sleep(1)
      get(2) first:wait(zx.signals.TERMINATED)
      assert(lines[1] == 1)`,
    globals: { read: async (n) => n },
  }),

  'an answer that comes after a timeout': (isMended) => ({
    source: `local zx = require "zx"
      local done = zx.port.create()
      zx.thread.spawn(function() done:queue { value = read() } end)
      assert(done:wait(${isMended ? '' : 5}))`,
    globals: { read: async () => 1 },
  }),

  'a message that comes after a call has gone on': (isMended) => ({
    source: `function start() ready() return host.receive(${isMended ? '' : 0}) end`,
    globals: { ready: async () => {} },
    async host(script) {
      const result = script.call('start');
      script.send('go');
      expect(await result).toBe('go');
    },
  }),

  ...Object.fromEntries(
    ['synchronous', 'asynchronous'].map((kind) => [
      `a retry of a ${kind} function that fails after its effect`,
      (isMended) => {
        let sent;
        const send = (id) => void sent.add(id);
        return {
          source: `function notify() for try = 1, 2 do if pcall(require("mail").send, ${isMended ? 1 : 'try'}) then return end end end`,
          modules() {
            sent = new Set();
            return { mail: { send: kind === 'synchronous' ? send : async (id) => send(id) } };
          },
          faults: ['host-error'],
          host: (script) => script.call('notify').then(() => expect(sent.size).toBe(1)),
        };
      },
    ]),
  ),
};

test.each(Object.entries(RACES))('the checker finds and replays %s, and passes its twin', async (_, program) => {
  const { failure } = await check(undefined, program(false));
  expect(failure?.kind).toBe('error');
  expect(failure.message).not.toContain('did not fail when');
  expect((await replay(failure.trace)).failure.kind).toBe('error');
  const twin = await check(undefined, { ...program(true), strategy: 'exhaustive' });
  expect([twin.failure?.message, twin.covered[0]]).toEqual([undefined, expect.stringMatching(/^every schedule/)]);
});

test("a story has the host's steps, and the read that went stale", async () => {
  const { failure } = await check(seats(false), { globals: { confirm: async () => 'yes' }, host: bookTwice });
  expect(failure.steps.map(({ thread, action }) => `${thread} ${action}`)).toEqual([
    'the host makes call 1: book()',
    "call 1 (book) waits for the host's confirm",
    'the host makes call 2: book()',
    "call 2 (book) waits for the host's confirm",
    'the host answers confirm() for call 1 (book) with "yes"',
    'call 1 (book) returns true',
    'the host answers confirm() for call 2 (book) with "yes"',
    'call 2 (book) returns true',
  ]);
  const marked = failure.steps.flatMap(({ notes = [] }) => notes.filter(({ remark }) => remark));
  const expected = [
    { file: 'test.lua', line: 3, text: 'reads free = 1', remark: 'stale after step 6' },
    { file: 'test.lua', line: 4, text: 'writes free = 0', remark: 'makes the read in step 4 stale' },
    { file: 'test.lua', line: 4, text: 'writes free = -1', remark: 'follows the stale read in step 4' },
  ];
  expect(marked).toEqual(followsData ? expected : []);
});

test("a call that follows a timer of the host's may come before an answer, and the search is not exhausted", async () => {
  async function host(script) {
    const first = script.call('book');
    await sleep(2);
    expect([await script.call('book'), await first].filter(Boolean)).toHaveLength(1);
  }
  const options = { globals: { confirm: async () => {} }, host };
  expect((await check(seats(false), options)).failure.message).toContain('to have a length of 1');
  const { ok, exhausted, unchecked } = await check(seats(true), options);
  expect([ok, exhausted, unchecked[0]]).toEqual([true, false, expect.stringContaining('a timer of its own')]);
});

test('host functions that wait for timers are run both together and apart', async () => {
  const most = new Set();
  let [now, peak] = [0, 0];
  async function confirm() {
    peak = Math.max(peak, ++now);
    await sleep(1);
    now--;
  }
  async function host(script) {
    peak = 0;
    await Promise.all([script.call('book'), script.call('book')]);
    most.add(peak);
  }
  const { exhausted, unchecked } = await check('function book() confirm() end', { globals: { confirm }, host });
  expect([...most].sort()).toEqual([1, 2]);
  expect([exhausted, unchecked[0]]).toEqual([false, expect.stringContaining('other orders inside host functions')]);
});

test('an abort takes effect at once, and the result says that no other moment was tried', async () => {
  async function host(script) {
    const controller = new AbortController();
    const result = script.within({ signal: controller.signal }).call('book');
    controller.abort();
    await expect(result).rejects.toMatchObject({ reason: 'aborted' });
  }
  const { ok, exhausted, unchecked } = await check(seats(true), { globals: { confirm: async () => {} }, host });
  expect([ok, exhausted, unchecked[0]]).toEqual([true, false, 'other moments at which the host aborts a call']);
});

test('what the host can rely on still holds: calls keep their order, and a function may call back', async () => {
  const source = `local log = ""
    function add(letter) log = log .. letter end
    function get() return log end
    function twice() return each(function(n) return 2 * n end) end`;
  async function host(script) {
    const calls = [script.call('add', 'a'), script.call('twice'), script.call('add', 'b')];
    expect(script.callSync('has_none') ?? script.callSync('get')).toBe('ab');
    expect((await Promise.all(calls))[1]).toBe(6);
  }
  const each = async (double) => (await double(1)) + (await double(2));
  const result = await check(`${source} function has_none() end`, { globals: { each }, host });
  expect([result.failure?.message, result.exhausted]).toEqual([undefined, true]);
});

test('a call that fails, and that nobody awaits, is a failure', async () => {
  const { failure } = await check('function f() error "unheard" end', { host: (script) => void script.call('f') });
  expect(failure.message).toMatch(/^the host's side did not await a call, which failed: .*unheard/);
});
