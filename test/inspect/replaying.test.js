/** A replay under the debugger: it stops at the same lines however fast it gets there, and looking changes nothing. */
import { describe, expect, onTestFinished, test } from 'vitest';
import { readTrace } from '../../runtime/check/trace/read.ts';
import { createVmEngine } from '../../runtime/engines/vm/index.ts';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { Debugger } from '../../runtime/inspect/debug/debugger.ts';
import { EVERY_LINE } from '../../runtime/inspect/debug/line-filter.ts';
import { Rewinder } from '../../runtime/inspect/debug/rewinder.ts';
import { showOnce } from '../../runtime/node/cli/replay-command.ts';
import { record } from '../check/support.js';
import { engine, engineName, onlyFengari } from '../support/engine.js';
import { testKernel } from '../support/kernel.js';

async function traceOf(source) {
  const kernel = record();
  expect(await kernel.spawn({ source, name: 'test.lua' }).exited).toMatchObject({ reason: 'exited' });
  return readTrace(kernel.trace());
}

const at = (line, more) => ({ path: 'test.lua', line, condition: '', ...more });

function replaying(trace, breakpoints = [], chosenEngine = engine) {
  const rewinder = new Rewinder(trace, chosenEngine);
  rewinder.breakpoints.replace(() => true, breakpoints);
  onTestFinished(() => rewinder.dispose());
  return rewinder;
}

const placeOf = ({ time }, thread) => ({
  time,
  koid: thread.koid,
  line: thread.position().line,
  depth: thread.fiber.locations(1000).length,
});

/** With the numbers among its locals, which tell the rounds of a loop apart. */
const placeWithLocals = (core, thread) => ({
  ...placeOf(core, thread),
  numbers: thread.fiber.variables(0).locals.flatMap(([, { type, value }]) => (type === 'number' ? [value] : [])),
});

const haltOf = ({ run }) => placeOf(run.debugger, run.debugger.halt.thread);

/** By stopping at each one, with all code interpreted. */
async function everyLine(trace, describe = placeOf) {
  const { run } = replaying(trace);
  const lines = [];
  await run.go({ watch: () => EVERY_LINE, isAt: (thread) => lines.push(describe(run.debugger, thread)) < 0 });
  expect(run.replayer.conclude()).toBeUndefined();
  return lines;
}

/** Each line is a stop on wasm, so there the loops are short. */
const SCALE = engineName === 'wasm' ? 0.1 : 1;

const PROGRAMS = {
  'calls and loops': `local function fib(n)
      if n < 2 then return n end
      return fib(n - 1) + fib(n - 2)
    end
    local sum = 0
    for i = 1, ${3000 * SCALE} do
      sum = sum + i % 7
    end
    sum = sum + fib(${SCALE < 1 ? 11 : 18})
    while sum > ${9000 * SCALE} do sum = sum - 100 end
    print(sum)`,
  'built-ins and garbage': `local words = coroutine.wrap(function()
      for i = 1, 1e9 do
        coroutine.yield(("w" .. i * 7919 % 1000):rep(300))
      end
    end)
    local list = {}
    for i = 1, ${1200 * SCALE} do
      list[i % ${300 * SCALE} + 1] = setmetatable({ words() }, { __gc = function() end })
    end
    table.sort(list, function(a, b)
      return #a[1] < #b[1]
    end)
    local wide = table.pack(table.unpack({}, 1, 200000))
    local text = list[1][1]:gsub("%d+", function(digits)
      return pcall(error, digits) or digits + 1
    end)
    print(#text, wide.n)`,
  'threads in one heap': `local zx, total = require "zx", 0
    local function add(n)
      total = total + n
    end
    local function work(n)
      for i = 1, ${2500 * SCALE} do
        add(n)
        if i % ${1000 * SCALE} == 0 then zx.sleep(0.001) end
      end
    end
    local other = zx.thread.spawn(work, 2)
    work(1)
    other:wait(zx.signals.TERMINATED)
    print(total)`,
};

const INTERVALS = [
  { with: 'from the start', interval: Infinity },
  ...(engineName === 'wasm' ? [] : [{ with: 'from checkpoints', interval: 0 }]),
];

describe.each(Object.entries(PROGRAMS))('with %s', (_, source) => {
  test('a breakpoint on any line is hit just where a stop at every line finds it', async () => {
    const trace = await traceOf(source);
    const lines = await everyLine(trace);
    expect(new Set(lines.map(({ time }) => time)).size).toBe(lines.length);
    for (const line of new Set(lines.map((each) => each.line))) {
      const { run, breakpoints } = replaying(trace, [at(line)]);
      const hits = [];
      const isAt = (thread, isHit) => isHit && hits.push(placeOf(run.debugger, thread)) < 0;
      await run.go({ isSeeking: true, watch: () => breakpoints.every, isAt });
      expect(run.replayer.conclude()).toBeUndefined();
      expect(hits).toEqual(lines.filter((each) => each.line === line));
    }
  });

  test.each(INTERVALS)(
    'Back, Over and Reverse go to the lines that those stops predict, $with',
    async ({ interval }) => {
      const trace = await traceOf(source);
      const lines = await everyLine(trace, placeWithLocals);
      const rewinder = Object.assign(replaying(trace), { interval });
      const last = source.split('\n').length;
      rewinder.breakpoints.replace(() => true, [at(last)]);
      await rewinder.run.go();
      rewinder.breakpoints.replace(() => true, []);
      rewinder.interval = Infinity;
      let from = lines.find(({ line }) => line === last);
      // From a checkpoint, times may differ a little.
      function expectAt(place) {
        const { debugger: core } = rewinder.run;
        const found = placeWithLocals(core, core.halt.thread);
        expect({ ...found, time: place.time }).toEqual(place);
        expect(Math.abs(found.time - place.time)).toBeLessThanOrEqual(interval === 0 ? 200 : 0);
        from = place;
      }
      const willDo = (each) => each.koid === from.koid && each.depth <= from.depth;
      for (let steps = 0; steps < 5; steps++) {
        await rewinder.stepBack(rewinder.run.debugger.halt.thread);
        expectAt(lines.findLast((each) => each.time < from.time && willDo(each)));
        if (steps === 0) expect(rewinder.run.origin !== undefined).toBe(interval === 0);
      }
      for (let steps = 0; steps < 5; steps++) {
        const core = rewinder.run.debugger;
        await new Promise((resolve) => {
          core.halts$.subscribe(resolve);
          core.step('over', core.halt.thread);
        });
        expectAt(lines.find((each) => each.time > from.time && willDo(each)));
      }
      for (const line of [3, 7]) {
        rewinder.breakpoints.replace(() => true, [at(line)]);
        await rewinder.reverse();
        expectAt(lines.findLast((each) => each.line === line && each.time < from.time));
      }
    },
  );
});

onlyFengari(test)('Back finds the last line of a hot loop that lies before a long call', async () => {
  const trace = await traceOf(`local function spin() for _ = 1, 1e5 do end end
    for i = 1, 20000 do
      if i == 20000 then spin() break end
    end
    print "done"`);
  const rewinder = replaying(trace, [at(5)]);
  await rewinder.run.go();
  await rewinder.stepBack(rewinder.run.debugger.halt.thread);
  const { halt } = rewinder.run.debugger;
  expect([haltOf(rewinder).line, halt.evaluate(halt.thread, 0, 'i').value]).toEqual([3, '20000']);
});

test("in an application's trace, Back retraces every line, across calls that overlap, fail and run out", async () => {
  const source = `function slow(n)
      local doubled = double(n)
      return doubled + 1
    end
    function spin() for _ = 1, 1e9 do local _ = {} end end
    function broken()
      error "no"
    end`;
  const kernel = record();
  const script = await kernel.load({ name: 'test.lua', source, globals: { double: async (n) => 2 * n } });
  const spin = () => script.within({ instructions: 2000 }).call('spin');
  await Promise.allSettled([script.call('slow', 1), spin(), script.call('slow', 2), script.call('broken')]);
  await script.call('slow', 3);
  const trace = readTrace(kernel.trace());
  const lines = await everyLine(trace);
  const rewinder = replaying(trace, [at(3, { condition: 'n == 3' })]);
  await rewinder.run.go();
  const visited = [];
  for (let steps = 0; steps < 9; steps++) {
    visited.unshift(haltOf(rewinder));
    await rewinder.stepBack(undefined);
  }
  expect(visited).toEqual(lines.slice(-9));
  expect(new Set(visited.map(({ line }) => line))).toEqual(new Set([2, 3, 5, 7]));
});

test('hits are counted from the start again after going back', async () => {
  const rewinder = replaying(await traceOf('for i = 1, 9 do\nlocal _ = i\nend'), [at(2, { hitCondition: '%3' })]);
  const index = async (move) => {
    await move;
    const { halt } = rewinder.run.debugger;
    return halt.evaluate(halt.thread, 0, 'i').value;
  };
  expect([await index(rewinder.run.go()), await index(rewinder.run.go())]).toEqual(['3', '6']);
  expect([await index(rewinder.reverse()), await index(rewinder.run.go())]).toEqual(['3', '6']);
});

onlyFengari(describe)('with checkpoints', () => {
  const SOURCE = `for i = 1, 9 do
      for _ = 1, 30000 do end
      print(i)
    end`;

  async function index(rewinder, move) {
    await move;
    const { halt } = rewinder.run.debugger;
    return halt.evaluate(halt.thread, 0, 'i').value;
  }

  test('hits are counted as from the start, also for a breakpoint that is newer than they are', async () => {
    const rewinder = Object.assign(replaying(await traceOf(SOURCE), [at(3, { hitCondition: '%3' })]), { interval: 0 });
    for (const expected of ['3', '6', '9']) expect(await index(rewinder, rewinder.run.go())).toBe(expected);
    expect(await index(rewinder, rewinder.reverse())).toBe('6');
    expect(rewinder.run.origin).toBeDefined();
    rewinder.breakpoints.replace(() => true, [at(3, { hitCondition: '%4' })]);
    expect(await index(rewinder, rewinder.reverse())).toBe('4');
    expect(await index(rewinder, rewinder.run.go())).toBe('8');
  });

  test('each byte of output is shown once', async () => {
    let shown = '';
    const display = showOnce((_, bytes) => {
      shown += Buffer.from(bytes);
    });
    const rewinder = Object.assign(new Rewinder(await traceOf(SOURCE), engine, display), { interval: 0 });
    onTestFinished(() => rewinder.dispose());
    rewinder.breakpoints.replace(() => true, [at(3, { condition: 'i == 5 or i == 7' })]);
    for (const move of [() => rewinder.run.go(), () => rewinder.run.go(), () => rewinder.reverse()]) await move();
    expect(rewinder.run.origin.written).toBe(8);
    while (!rewinder.run.isOver) await rewinder.run.go();
    expect(shown).toBe('1\n2\n3\n4\n5\n6\n7\n8\n9\n');
  });

  test.each([
    [7, true],
    [-7, true],
    [-15_000, false],
  ])('Back finds its line from one whose time is off by %d, or does without it', async (offset, isUsed) => {
    const rewinder = Object.assign(replaying(await traceOf(SOURCE), [at(3, { condition: 'i == 9' })]), { interval: 0 });
    await rewinder.run.go();
    for (const { state } of rewinder.milestones.all) state.time += offset;
    await rewinder.stepBack(rewinder.run.debugger.halt.thread);
    const { halt } = rewinder.run.debugger;
    expect([
      rewinder.run.origin !== undefined,
      haltOf(rewinder).line,
      halt.evaluate(halt.thread, 0, 'i').value,
    ]).toEqual([isUsed, 2, '9']);
  });

  test('Back from a failure goes to the line that failed, though times are off', async () => {
    const kernel = record();
    await kernel.spawn({ name: 'test.lua', source: 'for _ = 1, 1e5 do end\nlocal a = 1\nlocal b = a.b' }).exited;
    const rewinder = Object.assign(replaying(readTrace(kernel.trace())), { interval: 0 });
    rewinder.breakpoints.failures = 'fatal';
    await rewinder.run.go();
    for (const { state } of rewinder.milestones.all) state.time += 30;
    await rewinder.stepBack(rewinder.run.debugger.halt.thread);
    expect([rewinder.run.origin !== undefined, haltOf(rewinder).line]).toEqual([true, 3]);
  });

  test('only so many are kept, and most of those lie near the present', async () => {
    const rewinder = Object.assign(replaying(await traceOf('for _ = 1, 2e6 do end')), { interval: 0 });
    await rewinder.run.go();
    const times = rewinder.milestones.all.map(({ state }) => state.time);
    expect(times).toHaveLength(100);
    expect(times[50]).toBeGreaterThan(0.6 * times[99]);
    expect(times[0]).toBeLessThan(0.2 * times[99]);
  });

  test('a trace that keeps the end of a run has its source, and Back stops at its first line', async () => {
    const kernel = record({ keep: 'end', limit: 3000 });
    const script = await kernel.load({ name: 'test.lua', source: 'function f(i)\nreturn i\nend' });
    for (let i = 1; i <= 100; i++) script.callSync('f', i);
    const rewinder = replaying(readTrace(kernel.trace()), [at(2, { condition: 'i == 100' })]);
    expect(await index(rewinder, rewinder.run.go())).toBe('100');
    expect(await index(rewinder, rewinder.stepBack(undefined))).toBe('99');
    expect(Number(await index(rewinder, rewinder.restart()))).toBeGreaterThan(70);
  });
});

describe('looking', () => {
  const SENSITIVE = `local weak, freed, list, map = setmetatable({}, { __mode = "v" }), 0, { 1, 2, 3, nil }, {}
    local numbers = coroutine.wrap(function() local n = 0 while true do n = n + 1 coroutine.yield(n) end end)
    local letters, proxy = ("abcdef"):gmatch ".", setmetatable({}, { __newindex = list })
    local function bump() freed = freed + 1 map.late = freed return freed end
    for key = 1, 40 do map["k" .. key] = key end
    for i = 1, 3000 do
      weak[i] = setmetatable({ ("x"):rep(999) .. i }, { __gc = function() freed = freed + 1 end })
      if i % 1000 == 0 then
        local alive, keys = 0, 0
        for _ in pairs(weak) do alive = alive + 1 end
        for _ in pairs(map) do keys = keys + 1 end
        map["n" .. i] = { fresh = i }
        print(alive, freed, keys, map.late, #list, numbers(), letters(), math.random(1e6), {}, extra, collectgarbage "count")
      end
    end
    print(require("json").encode(list), bump(), #proxy, collectgarbage "count")`;

  const EXPRESSIONS = [
    'i + 1',
    '{ fresh = 1, other = { ("y"):rep(1e6) } }',
    'tostring({}) .. tostring(list)',
    'math.random(10), math.randomseed(4)',
    'collectgarbage(), collectgarbage "stop"',
    'numbers(), letters()',
    'bump()',
    'table.insert(list, 9), table.insert(proxy, 8), rawset(map, "k1", nil), rawset(_G, "extra", 1)',
    'debug.setupvalue(bump, 1, 77)',
    'setmetatable(weak, nil), setmetatable({}, { __gc = bump })',
    'require("orrery.json").encode(map)',
    '(function() local all = {} for n = 1, 1e9 do all[n] = {} map[n] = n end end)()',
    'print "a syscall"',
  ];

  test.each(EXPRESSIONS)('evaluating %s leaves the replay as it was', async (expression) => {
    const trace = await traceOf(SENSITIVE);
    const rewinder = replaying(trace, [at(9)]);
    const { run } = rewinder;
    const results = [];
    for (await run.go(); !run.isOver; await run.go()) {
      const { halt } = run.debugger;
      results.push(halt.evaluate(halt.thread, 0, expression));
      for (const scope of ['Locals', 'Globals']) halt.variables(halt.thread, 0, [scope]);
    }
    expect(run.replayer.conclude()).toBeUndefined();
    const problem = /1e9|print/.test(expression) ? expect.any(String) : undefined;
    expect(results.map((each) => each.problem)).toEqual([problem, problem, problem]);
  });

  test('what an expression changes lasts until the replay goes on', async () => {
    const { run } = replaying(await traceOf(SENSITIVE), [at(9)]);
    const value = (expression) => run.debugger.halt.evaluate(run.debugger.halt.thread, 0, expression).value;
    await run.go();
    expect([value('table.insert(list, 4)'), value('#list')]).toEqual(['nil', '4']);
    await run.go();
    expect(value('#list')).toBe('3');
  });

  test('conditions and log points leave it as it was too', async () => {
    const logMessage = '{bump() > 0} {i}';
    const { run } = replaying(await traceOf(SENSITIVE), [
      at(8, { condition: 'numbers() and i % 1500 == 0', logMessage }),
    ]);
    const messages = [];
    run.debugger.logs$.subscribe(({ message }) => messages.push(message));
    await run.go();
    expect([run.replayer.conclude(), messages]).toEqual([undefined, ['true 1500', 'true 3000']]);
  });
});

onlyFengari(describe)('translated code', () => {
  const SOURCE = `local function hot(n)
      return n + 1
    end
    local function other(n)
      return n * 2
    end
    local zx = require "zx"
    if ... then zx.thread.spawn(zx.sleep, 1) end
    for i = 1, 20000 do hot(i) other(i) end
    local function last()
      return 0
    end
    last()`;

  /** The functions of `test.lua` that run as JavaScript, by their first lines. Such code sends its calls to `invoke`. */
  function translatedIn(thread) {
    const { body } = thread.fiber.variables(1).self.identity;
    return [body, ...body.inner]
      .filter(({ invoke }) => invoke.name.startsWith('lua'))
      .map(({ firstLine }) => firstLine);
  }

  test.each([[[]], [['shared']]])('runs up to a breakpoint in a replay, with the arguments %j', async (args) => {
    const kernel = record();
    await kernel.spawn({ source: SOURCE, name: 'test.lua', args }).exited;
    const { run } = replaying(readTrace(kernel.trace()), [at(11)], createVmEngine());
    await run.go();
    expect(translatedIn(run.debugger.halt.thread)).toEqual([0, 1, 4]);
  });

  test('that another kernel has made stops at a breakpoint, also after that kernel has run it again', async () => {
    const shared = createVmEngine();
    const [plain, watched] = [testKernel({ engine: shared }), testKernel({ engine: shared })];
    const core = new Debugger(runtimeOf(watched));
    const run = (kernel) => kernel.spawn({ source: SOURCE, name: 'test.lua' }).exited;
    let hits = 0;
    core.logs$.subscribe(() => hits++);
    core.breakpoints.replace(() => true, [at(2, { logMessage: 'hit' })]);
    await run(plain);
    await Promise.all([run(watched), run(plain), run(plain)]);
    expect(hits).toBe(20000);
  });
});
