/** Partial-order reduction must find every outcome that plain search finds, under every bound. */
import { expect, test } from 'vitest';
import { checkWith } from '../../runtime/check/search/check.ts';
import { createRandom } from '../../runtime/kernel/random.ts';
import { engine } from '../support/engine.js';
import { check } from './support.js';

const PROGRAMS = Number(process.env.ORRERY_REDUCTION_PROGRAMS ?? 5);
const FIRST_SEED = Number(process.env.ORRERY_REDUCTION_SEED ?? 0);

/** What a worker may do. `link` is its channel to the other worker; the events `a` and `b` and `port` are shared. */
const OPERATIONS = [
  'link:write(me)',
  'link:write(me)',
  'link:read()',
  'link:read()',
  'link:receive()',
  'link:receive(1)',
  'link:close()',
  'link:wait(S.READABLE | S.PEER_CLOSED, 0)',
  'link:signal_peer(0, S.USER_0)',
  'link:write("", { a })',
  'a:signal(0, S.USER_0)',
  'a:signal(S.USER_0, S.USER_1)',
  'b:signal(0, S.USER_0)',
  'a:wait(S.USER_0, 0)',
  'b:wait(S.USER_0, 0)',
  'a:wait(S.USER_0)',
  'a:close()',
  'tostring(zx.event.create())',
  'zx.thread.yield()',
  'zx.now()',
  'os.exit(0)',
];

const OF_MAIN = [
  '',
  '',
  '',
  'note(first:kill())',
  'local token = first:suspend() note(a:wait(S.USER_0, 0)) if token then token:close() end',
  'note(table.unpack(zx.wait_many({ { a, S.USER_0 }, { b, S.USER_0 }, { second, S.TERMINATED } })))',
  'note(first:wait(S.TERMINATED, 0), second:wait(S.TERMINATED, 0))',
  'note(a:wait(S.USER_0, 0), b:wait(S.USER_0, 0))',
  'return',
];

const WATCH = `local port = zx.port.create() a:wait_async(port, 1, S.USER_0) b:wait_async(port, 2, S.USER_0)`;

/** Two workers, in processes of their own or in threads, which tell the host all that they see. */
function makeProgram(seed) {
  const random = createRandom(seed);
  const pick = (items) => items[random() % items.length];
  const prelude = (name) => `local zx = require "zx" local S, me = zx.signals, "${name}"
    local function note(...) print(me, ...) end`;
  const body = (isThread) =>
    Array.from({ length: 2 + (random() % 2) }, () => pick(OPERATIONS))
      .map((operation) => (isThread && operation.startsWith('os.') ? 'zx.thread.exit()' : operation))
      .map((operation) => `note((${operation}))`)
      .join('\n');
  const worker = (name, link) =>
    seed % 4 === 3 && name === 'first'
      ? `zx.thread.spawn(function(link) ${prelude(name)} ${body(true)} end, ${link})`
      : `job:spawn { handles = { ${link}, a:duplicate(), b:duplicate() }, source = [[${prelude(name)}
          local link, a, b = table.unpack(zx.process.handles()) ${body(false)}]] }`;
  const watches = random() % 4 === 0;
  return `${prelude('main')}
    local job, a, b, left, right = zx.job.self(), zx.event.create(), zx.event.create(), zx.channel.create()
    ${watches ? WATCH : ''}
    local second = ${worker('second', 'right')} local first = ${worker('first', 'left')}
    do ${pick(OF_MAIN)} end
    first:wait(S.TERMINATED) second:wait(S.TERMINATED)
    ${watches ? 'note((port:wait(0) or {}).key)' : ''}`;
}

/** Each outcome is what every worker printed. A deadlock is one more outcome here, and does not end the search. */
async function outcomesOf(source, options) {
  const outcomes = new Set();
  let lines;
  const watch = ({ core }) => {
    lines = [];
    core.events.events$.subscribe(
      ({ type, pid, ending }) => type === 'exit' && lines.push(`~${pid}\t${ending.reason}`),
    );
    const output = (bytes) => lines.push(new TextDecoder().decode(bytes));
    if (options.host) core.output.subscribe(output);
    return { output, tolerates: ({ kind }) => kind === 'deadlock' };
  };
  const author = (line) => line.split('\t')[0];
  const onProgress = () => outcomes.add(lines.toSorted((a, b) => author(a).localeCompare(author(b))).join(''));
  const result = await checkWith(
    { source, engine, strategy: 'exhaustive', runs: Infinity, onProgress, ...options },
    { watch },
  );
  expect(result.failure?.message).toBeUndefined();
  expect(result.covered[0]).toMatch(/^every schedule/);
  return { runs: result.runs, outcomes: [...outcomes].sort() };
}

/** What a thread may do with the data and the objects that it shares. */
const IN_ONE_HEAP = [
  'x = x + 1',
  'x = y',
  'y = 7',
  'seen = seen .. x',
  'seen = seen .. y',
  't.a = x',
  'seen = seen .. tostring(t.a)',
  'seen = seen .. tostring(heir.a)',
  't[#t + 1] = me',
  'table.insert(t, me)',
  'seen = seen .. #t',
  'for _, item in ipairs(t) do seen = seen .. item end',
  'seen = seen .. table.concat(t)',
  'pcall(table.remove, t)',
  'shared = me',
  'seen = seen .. tostring(shared)',
  'seen = seen .. count()',
  'seen = seen .. math.random(100)',
  'local own = { me } own[2] = own[1]',
  'port:queue { key = #me }',
  'seen = seen .. tostring((port:wait(0) or {}).key)',
  'seen = seen .. tostring((port:wait(1) or {}).key)',
  'left:send(me)',
  'seen = seen .. tostring(right:recv(1))',
  'seen = seen .. zx.memory.fetch_add(word, 1)',
];

function makeThreads(seed) {
  const random = createRandom(seed);
  const body = (name) => `function() local me, seen = "${name}", ""
    ${Array.from({ length: 3 }, () => IN_ONE_HEAP[random() % IN_ONE_HEAP.length]).join('\n')}
    print(me, seen) end`;
  return `local zx = require "zx"
    local x, y, t, port, left, right = 0, 0, {}, zx.port.create(), require("unix").pair "stream"
    local heir, word = setmetatable({}, { __index = t }), zx.process.self():vmar():map(zx.vmo.create(4096))
    local count = ("123456789"):gmatch "."
    right:setblocking(false)
    local first, second = zx.thread.spawn(${body('a')}), zx.thread.spawn(${body('bb')})
    first:wait(zx.signals.TERMINATED) second:wait(zx.signals.TERMINATED)
    print("main", x, y, t.a, table.concat(t))`;
}

/** What a call may do. `ask` answers through a promise, and `tell` at once; both show the host's order. */
const IN_A_CALL = [
  'x = x + 1',
  'seen = seen .. x',
  'seen = seen .. ask()',
  'seen = seen .. ask()',
  'seen = seen .. tell()',
  'lock:wait() seen = seen .. ask() lock:queue {}',
  'zx.sleep(1)',
  'zx.thread.spawn(function() x = 7 end)',
];

/** Two calls from the host, or for odd seeds two threads, that use the host's functions. */
function makeHosted(seed) {
  const random = createRandom(seed);
  const body = (name) => `function() local seen = ""
    ${Array.from({ length: 2 }, () => IN_A_CALL[random() % IN_A_CALL.length]).join('\n')}
    print("${name}", seen, ask(), x) end`;
  const source = `local zx = require "zx" local x, lock, counter = 0, zx.port.create(), require "counter"
    local ask, tell = counter.ask, counter.tell
    lock:queue {}
    a, b = ${body('a')}, ${body('b')}`;
  function modules() {
    let count = 0;
    return { counter: { ask: async () => ++count, tell: () => ++count } };
  }
  if (seed % 2 === 1)
    return [`${source} local other = zx.thread.spawn(a) b() other:wait(zx.signals.TERMINATED)`, { modules }];
  const host = (script) => Promise.all([script.call('a'), script.call('b')]);
  return [source, { modules, host }];
}

/** What a thread may do where it only waits without a timeout, which the reduction leaves out when there is no bound. */
const WAITING = [
  'port:queue { key = #me }',
  'print(me, port:wait().key)',
  'print(me, port:wait().key)',
  'print(me, (port:wait(0) or {}).key)',
  'lock:wait()\nx = x .. me print(me, x)\nlock:queue {}',
  'near:write(me)',
  'print(me, (far:receive()))',
  'near:close()',
];

function makeWaiting(seed) {
  const random = createRandom(seed);
  const pick = () => WAITING[(random() >>> 8) % WAITING.length];
  const body = (name) => `function() local me = "${name}"\n${pick()}\n${pick()}\nend`;
  return `local zx = require "zx"
    local x, port, lock, near, far = "", zx.port.create(), zx.port.create(), zx.channel.create()
    lock:queue {} port:queue {} near:write "first"
    local other = zx.thread.spawn(${body('a')});
    (${body('bb')})()
    other:wait(zx.signals.TERMINATED)`;
}

const seeds = Array.from({ length: PROGRAMS }, (_, index) => FIRST_SEED + index);

const isLong = process.env.ORRERY_REDUCTION_PROGRAMS !== undefined;
const BOUNDS = isLong ? [0, 1, 2] : [0, 1];

const programs = seeds.flatMap((seed) => [
  ['processes', seed, makeProgram(seed), {}],
  ['threads', seed, makeThreads(seed), {}],
  ['host calls', seed, ...makeHosted(seed)],
]);

test.each(programs)(
  'random program of %s %i has the same outcomes with and without reduction',
  async (_, seed, source, options) => {
    for (const preemptions of BOUNDS) {
      const plain = await outcomesOf(source, { ...options, preemptions, reduce: false });
      const reduced = await outcomesOf(source, { ...options, preemptions });
      expect(reduced.outcomes, `${preemptions} pre-emptions in\n${source}`).toEqual(plain.outcomes);
      // It starts again whenever it has learnt more of the program.
      expect(reduced.runs).toBeLessThanOrEqual(plain.runs + 10);
      if (isLong) console.log(seed, preemptions, plain.runs, reduced.runs, plain.outcomes.length);
    }
  },
);

test.each(seeds)(
  'random program of waits %i has, with no bound, all that plain search finds within one',
  async (seed) => {
    const source = makeWaiting(seed);
    const plain = await outcomesOf(source, { preemptions: BOUNDS.at(-1), reduce: false });
    const reduced = await outcomesOf(source, { preemptions: Infinity, engine: undefined });
    expect(reduced.outcomes, source).toEqual(expect.arrayContaining(plain.outcomes));
  },
);

const together = (count, body, setUp = '') => `local zx, threads = require "zx", {} ${setUp}
  for me = 1, ${count} do threads[me] = zx.thread.spawn(function() ${body} end) end
  for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end`;

test.each([
  [
    'threads that share nothing',
    1,
    together(6, 'local own = zx.port.create() own:queue {} own:wait() own:close() print(me)'),
  ],
  ['readers of one value', 16, together(5, 'if me == 1 then x = 1 else print(me, x) end', 'local x = 0')],
  [
    'senders to one port',
    24,
    `${together(4, 'port:queue { key = me }', 'local port = zx.port.create()')} for _ = 1, 4 do print("main", port:wait().key) end`,
  ],
  [
    'users of a mutex',
    20,
    together(
      2,
      'for _ = 1, 3 do lock:wait()\nn = n + 1 print(me, n)\nlock:queue {} end',
      'local n, lock = 0, zx.port.create() lock:queue {}',
    ),
  ],
])('with no bound, %s need about one run for each of their %i outcomes', async (_, count, source) => {
  const { runs, outcomes } = await outcomesOf(source, { preemptions: Infinity, engine: undefined });
  expect(outcomes).toHaveLength(count);
  expect(runs).toBeLessThanOrEqual(count + 2);
});

test('a program that can tell whether a thread has begun to wait is shown both', async () => {
  const source = `local zx = require "zx" local port = zx.port.create()
    local waiter = zx.thread.spawn(port.wait, port)
    print("main", waiter:info().state)`;
  const { outcomes } = await outcomesOf(source, { preemptions: Infinity });
  expect(outcomes.map((outcome) => /[A-Z_]+/.exec(outcome)[0])).toEqual(['BLOCKED_PORT', 'RUNNING']);
});

const workers = (count, body) => `local zx = require "zx"
  local job, workers = zx.job.self(), {}
  for index = 1, ${count} do workers[index] = job:spawn { source = [[${body}]], args = { index } } end
  for _, worker in ipairs(workers) do worker:await() end`;

test('with no bound, both searches find all six orders of two pairs of writes to one file', async () => {
  const source = `local file = io.open("/tmp/log", "w+")
    local zx = require "zx"
    local child = zx.job.self():spawn { source = 'io.stdout:write "a" io.stdout:write "b"', stdout = file }
    file:write "1" file:write "2"
    child:await()
    file:seek "set"
    print(file:read "a")`;
  const orders = async (reduce) =>
    (await outcomesOf(source, { preemptions: Infinity, reduce })).outcomes.map(
      (outcome) => /[ab12]{4}/.exec(outcome)[0],
    );
  const expected = ['12ab', '1a2b', '1ab2', 'a12b', 'a1b2', 'ab12'];
  expect(await orders(true)).toEqual(expected);
  expect(await orders(false)).toEqual(expected);
});

test('processes that share nothing need one run', async () => {
  const source = workers(3, 'for line = 1, 4 do print(line) end');
  expect(await check(source)).toMatchObject({ ok: true, exhausted: true, runs: 1 });
});
