/**
 * Runs that between them put every kind of entry into a trace. Each `record` gets the tools of record.js, and gives the
 * trace. `dependsOn` names what docs/replay.md allows a later release to diverge on; the other runs must be repeated.
 */
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { firstValueFrom, Subject } from 'rxjs';

const name = 'main.lua';
const never = () => new Promise(() => {});
const outcomeOf = (call) => call.catch((error) => error.reason);

function attempt(call) {
  try {
    return call();
  } catch (error) {
    return error.reason;
  }
}

/** `play` acts as the host of a kernel, which is then disposed of. */
const embedded = (play, options) => ({
  async record(tools) {
    const kernel = tools.record(options);
    const spawn = (script, job = kernel) => tools.watch(job.spawn({ name, ...script }));
    const load = async (script, job = kernel) => tools.watch(await job.load({ name, ...script }));
    await play({ ...tools, kernel, spawn, load });
    kernel.dispose();
    await delay(0);
    return kernel.trace();
  },
});

const program = (source, options) => embedded(({ spawn }) => spawn({ source, ...options }).exited);
const checked = (source, options) => ({ record: ({ check }) => check({ source, ...options }) });

/** Resolves once the command has written `text`. */
function written(child, text) {
  let all = '';
  return new Promise((resolve) => {
    child.stdout.on('data', (chunk) => {
      all += chunk;
      if (all.includes(text)) resolve();
    });
  });
}

class Door {
  name = 'front';
  locked = false;
  open(times) {
    if (this.locked) throw new Error('it is locked');
    return `${this.name} opens ${times} times`;
  }
  async knock() {
    await delay(2);
    return this;
  }
}

const CALLS = {
  calls: embedded(async ({ load }) => {
    const script = await load({
      source: `local total = 0
        function add(n) total = total + n print("total", total) return total end
        function echo(...) host.send { ... } return ... end
        function fail() error { code = 7 } end
        function nap(seconds) require("zx").sleep(seconds) print("woke after", seconds) end
        function leave() os.exit(3) end
        return { shop = { price = function(order) print(order.cents * rate) return order end } }`,
      globals: { rate: 2 },
    });
    await script.call('add', 1);
    script.callSync('add', 2);
    await script.call('shop.price', { cents: 21 });
    await script.call('add', Number(script.has('add')) + Number(script.has('subtract')));
    await script.call('echo', 1.5, -0, Number.NaN, -Infinity, 2n ** 62n, 2 ** 60, 'é', Uint8Array.of(255, 0), true);
    await script.call('echo', [1, null, [2]], {}, { $key: 1 }, new Map([[5, 'five']]), new Date(86_400_000));
    for (const failing of ['fail', 'subtract']) await outcomeOf(script.call(failing));
    await Promise.all([3, 1, 2, 4].map((seconds) => script.call('nap', seconds)));
    const queued = script.call('add', 10);
    script.callSync('add', 100);
    await queued;
    attempt(() => script.callSync('nap', 1));
    await outcomeOf(script.call('leave'));
    await script.exited;
  }),

  callbacks: embedded(async ({ load, spawn }) => {
    const handlers = [];
    const on = (handler) => void handlers.push(handler);
    const script = await load({
      source: `local function hear(what) print("heard", what) return what end
        on(hear) on(hear) on(function() error("no luck", 0) end)
        function counter() local n = 0 return function() n = n + 1 print("count", n) end end
        function same(f) print(f == hear) end`,
      globals: { on },
    });
    await handlers[0]('a knock');
    handlers[1].sync('a bell');
    await outcomeOf(handlers[2]());
    await script.call('same', handlers[0]);
    const count = await script.call('counter');
    await Promise.all([count(), count()]);
    for (const callback of [count, handlers[0], handlers[2]]) callback.release();
    const plain = spawn({
      source: 'on(function(n) print("in a program", n) end) host.send "ready" print(host.receive())',
      globals: { on },
    });
    await firstValueFrom(plain.messages$);
    await handlers[3](1);
    handlers[3].sync(2);
    plain.send('bye');
    await plain.exited;
  }),

  'nested-calls': embedded(async ({ load }) => {
    const other = await load({ source: 'function double(n) print("double", n) return 2 * n end' });
    const script = await load({
      source: `function down(n) print("down", n) if n > 0 then print("back", again(n - 1)) end return n end
        function visit() each({ "a", "b" }, function(item) print(item, double(#item)) end) end
        function spin() while true do end end
        function guard() print(try "spin") print(try "raise") end
        function raise() error("inner", 0) end
        function later() print(afterwards()) end`,
      globals: {
        again: (n) => script.callSync('down', n),
        each(items, visit) {
          for (const item of items) visit.sync(item);
          visit.release();
        },
        double: (n) => other.callSync('double', n),
        try: (what) => attempt(() => script.within({ instructions: 30_000 }).callSync(what)),
        afterwards: () => script.call('down', 1),
      },
    });
    script.callSync('down', 3);
    await script.call('down', 2);
    for (const each of ['visit', 'guard', 'later']) await script.call(each);
  }),

  // The inner calls together take more than the outer one's budget, which the release allows.
  'nested-budgets': embedded(async ({ load }) => {
    const script = await load({
      source: `function work() local n = 0 for i = 1, 15000 do n = n + i end return n end
        function outer() for round = 1, 8 do print(round, inner()) end end`,
      globals: { inner: () => script.callSync('work') },
      budget: { instructions: 100_000 },
    });
    await outcomeOf(script.call('outer'));
  }),

  'wide-values': embedded(async ({ load }) => {
    const lua = await load({
      source: `local t, calls = {}, {}
        for i = 1, 5000 do t[i] = "text" end
        for i = 1, 600 do calls[i] = function() return i end end
        require("zx").thread.spawn(function() for i = 1, 20 do print(i) require("zx").sleep(0) end end)
        function run() print(count(t), count(calls), pcall(host.send, { toJSON = print })) return calls end`,
      globals: { count: (list) => list.length },
    });
    await lua.call('print', await (await lua.call('run'))[599]());
  }),

  'aborted-handler': embedded(async ({ load }) => {
    const lua = await load({
      source: `local userland = require "userland"
        userland.on_signal("usr1", function() host.send(1) require("zx").sleep(0.001) print "handled" end)
        function run(pid) userland.signal(pid, "usr1") host.receive() end`,
    });
    const stop = new AbortController();
    lua.messages$.subscribe(() => stop.abort());
    await outcomeOf(lua.within({ signal: stop.signal }).call('run', lua.pid));
    await firstValueFrom(lua.stdout$);
  }),

  'deep-calls': embedded(async ({ load }) => {
    const script = await load({
      source: 'function down(n) local deepest = again(n + 1) if n == 1 then print(deepest) end return deepest end',
      globals: {
        again(n) {
          const deepest = attempt(() => script.callSync('down', n));
          return deepest === 'blocked' ? n : deepest;
        },
      },
    });
    script.callSync('down', 1);
  }),

  interruptions: embedded(async ({ load }) => {
    let controller;
    const script = await load({
      source: `function spin(why) print("spinning", why) while true do pcall(math.sin, 1) end end
        function wait(why) print("waiting", why) never() end
        function stop() print "stopping" abort() print "not reached" end
        function answer() print "still here" end`,
      globals: { never, abort: () => controller.abort() },
      budget: { instructions: 50_000 },
    });
    const abortable = (options) => {
      controller = new AbortController();
      return script.within({ signal: controller.signal, ...options });
    };
    await outcomeOf(script.call('spin', 'instructions'));
    attempt(() => script.callSync('spin', 'instructions, synchronously'));
    await outcomeOf(script.within({ seconds: 0.05 }).call('wait', 'seconds'));
    await outcomeOf(script.within({ instructions: Infinity, seconds: 0.02 }).call('spin', 'seconds'));
    attempt(() => script.callSync('wait', 'blocked'));
    const waiting = outcomeOf(abortable().call('wait', 'abort'));
    await delay(5);
    controller.abort();
    await waiting;
    const unstarted = outcomeOf(abortable().call('answer'));
    controller.abort();
    await unstarted;
    await outcomeOf(abortable().call('stop'));
    await script.call('answer');
  }),

  'real-clock': embedded(
    async ({ load, spawn }) => {
      const script = await load({
        source: `function spin() print "spinning" while true do end end
          function look()
            local zx = require "zx"
            zx.sleep(0.002)
            print(zx.now(), os.time(), os.clock(), os.date "!%Y", math.random(1000))
            local info = zx.job.self():info()
            print(info.used.memory, info.used.instructions, info.runtime, zx.thread.self():info().runtime)
          end`,
      });
      await outcomeOf(script.within({ cpu: 0.01 }).call('spin'));
      await script.call('look');
      await spawn({ source: 'print "cpu" while true do end', limits: { cpu: 0.02 } }).exited;
    },
    { clock: 'real' },
  ),

  'host-functions': embedded(async ({ kernel, spawn }) => {
    let inner;
    const db = {
      version: 3,
      nested: { none: null, now: () => ({ rows: [1, 2], none: null }) },
      late: (milliseconds) => delay(milliseconds, milliseconds),
      throws() {
        throw new Error('at once');
      },
      rejects: () => delay(2).then(() => Promise.reject(new Error('later'))),
      start() {
        inner = spawn({ source: 'print "started inside a host function"' });
      },
      dispose: () => kernel.dispose(),
    };
    await spawn({
      source: `local db, zx = require "db", require "zx"
        print(db.version, db.nested.none == host.null, #db.nested.now().rows)
        print(pcall(db.throws)) print(pcall(db.rejects))
        local threads = {}
        for i, milliseconds in ipairs { 30, 2, 15 } do
          threads[i] = zx.thread.spawn(function() print("answer", db.late(milliseconds)) end)
        end
        for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
        db.start() db.rejects()`,
      modules: { db },
    }).exited;
    await inner.exited;
    await spawn({ source: 'print "disposing" require("db").dispose() print "not reached"', modules: { db } }).exited;
  }),

  objects: embedded(async ({ load }) => {
    const door = new Door();
    const script = await load({
      source: `function use(door)
          kept = door
          print(door == front, door.name, door:open(2), door:knock() == door, door.secret)
          door.locked = true
          print(pcall(door.open, door, 1))
          return door
        end
        function stale() print((pcall(function() return kept.name end))) end
        function show(value) print(value.none, #value.list) host.send { [2.5] = "key" } end`,
      globals: { front: door },
      classes: [{ class: Door, methods: ['open', 'knock'], get: ['name'], set: ['locked'] }],
      values: { null: 'nil' },
    });
    await script.call('use', door);
    await script.call('use', new Door());
    await script.call('show', { none: null, list: [1] });
    await script.call('use', Object.assign(door, { locked: false }));
    script.revoke(door);
    await script.call('stale');
  }),

  reload: embedded(async ({ kernel, load }) => {
    const job = kernel.createJob({ files: { '/app/next.lua': 'function step() n = n * by print(n) end by = ...' } });
    const script = await load({ source: 'n = 1 function step() n = n + 1 print(n) end' }, job);
    await script.call('step');
    await script.reload({ source: 'function step() n = n + 10 print(n) end', name: 'second.lua' });
    script.callSync('step');
    await outcomeOf(script.reload({ source: 'function (' }));
    await script.reload({ path: '/app/next.lua', args: [3] });
    await script.call('step');
    job.kill();
    await script.exited;
  }),

  evaluate: {
    async record({ record }) {
      const kernel = record();
      await kernel.evaluate('print "evaluated" return 6 * 7');
      await outcomeOf(kernel.evaluate('error("refused", 0)'));
      await outcomeOf(
        kernel.load({ name, source: 'print "loading" while true do end', budget: { instructions: 2e4 } }),
      );
      await kernel.load({ name, source: 'print "still running when the trace is taken"' });
      const trace = kernel.trace();
      kernel.dispose();
      return trace;
    },
  },
};

const HOST = {
  messages: embedded(async ({ kernel, spawn }) => {
    const stdin = new Subject();
    const job = kernel.createJob({ libraries: ['zx', 'host', 'json'], policy: { NEW_PORT: 'DENY' } });
    const script = spawn(
      {
        source: `print(os.getenv "WHO", ...)
          print(require("zx").port.create())
          host.send { sum = host.receive() + 1, whole = 2.0, none = host.null, empty = require("json").decode "{}" }
          print(host.receive(1))
          for line in io.lines() do io.stderr:write(#line, "\\n") end
          print(os.pullEvent "key") print(select(2, os.pullEvent "tick").count)
          io.write "\\xff" io.stdout:flush()
          host.send "done" host.receive()`,
        args: ['one', 2],
        env: { WHO: 'me' },
        cwd: '/tmp',
        stdin,
      },
      job,
    );
    script.send(41);
    await firstValueFrom(script.messages$);
    await delay(10);
    const token = script.suspend();
    stdin.next('first\nsec');
    await delay(2);
    token.close();
    stdin.next(Uint8Array.of(111, 110, 100, 255, 10));
    stdin.complete();
    script.queueEvent('key', 28, 'enter');
    job.queueEvent('tick', { count: 1 });
    await firstValueFrom(script.messages$);
    script.kill();
    await script.exited;
  }),

  // A mount is asked in the middle of a step, so what it does to the kernel is recorded inside that step.
  'inside-a-step': embedded(async ({ orrery, spawn, writeFiles }) => {
    let inner;
    const files = orrery.hostDirectory(writeFiles({ 'note.txt': 'a note' }));
    function stat(path) {
      if (path.length > 0) inner ??= spawn({ source: 'print "started inside a step"' });
      return files.stat(path);
    }
    await spawn({ source: 'print(io.open("/data/note.txt"):read "a")', mounts: { '/data': { ...files, stat } } })
      .exited;
    await inner.exited;
  }),

  'slow-reader': embedded(async ({ spawn }) => {
    const script = spawn({ source: 'for i = 1, 12 do io.write(("x"):rep(60000), i, "\\n") end' });
    for await (const _ of script.read()) await delay(10);
  }),

  mounts: embedded(({ orrery, spawn, writeFiles }) => {
    const folder = writeFiles({ 'lib/greeting.lua': 'return "hello"', 'data/old.txt': 'one\ntwo\n' });
    return spawn({
      source: `print((require "greeting"), io.open("/own.txt"):read "a")
        for line in io.lines "/data/old.txt" do print(line) end
        print(io.open("/lib/new.lua", "w")) print(io.open "/data/missing")
        local file = assert(io.open("/data/new.txt", "w")) file:write("written", 1) file:close()
        print(os.rename("/data/new.txt", "/data/moved.txt"), io.open("/data/moved.txt"):read "a")
        print(os.remove "/data/old.txt")
        print(require("userland").mkdir "/data/folder", #require("filesystem").list "/data")`,
      system: 'ulos',
      files: { '/own.txt': 'in memory' },
      mounts: {
        '/lib': orrery.hostDirectory(`${folder}/lib`),
        '/data': orrery.hostDirectory(`${folder}/data`, { writable: true }),
      },
    }).exited;
  }),

  sockets: embedded(async ({ spawn }) => {
    const script = spawn({
      source: `local unix = require "unix"
        local listener = unix.socket "stream"
        listener:bind "/tmp/shout" listener:listen()
        local client = listener:accept()
        for text in function() return (client:recv(100)) end do
          if text == "" then break end
          print(text) client:send(text:upper())
        end
        client:close()
        local socket = unix.socket "seqpacket"
        socket:connect "\\0double" socket:send "21"
        print((socket:recv(100))) print(socket:recv(100) == "")`,
    });
    const listening = script.listen('\0double', { type: 'seqpacket' }).subscribe(({ data$, write, close }) => {
      data$.subscribe((bytes) => write(String(2 * new TextDecoder().decode(bytes))).then(close));
    });
    script.connect('/tmp/nobody').data$.subscribe({ error() {} });
    const connection = script.connect('/tmp/shout', { wait: true });
    connection.data$.subscribe();
    connection.pause();
    await connection.write('hello');
    await delay(5);
    connection.resume();
    await connection.write('again');
    connection.end();
    await script.exited;
    listening.unsubscribe();
  }),

  devices: embedded(async ({ spawn }) => {
    async function start(address) {
      const { sensor } = script.devices;
      const { bytes } = await sensor.read(address, 4);
      await sensor.write(address, bytes.toReversed());
      sensor.interrupt();
    }
    const script = spawn({
      devices: { sensor: { iommu: 'translating' } },
      globals: { start },
      source: `local zx = require "zx"
        local bti, interrupt = zx.device.open "sensor"
        local vmo = zx.vmo.create(4096)
        vmo:write(0, "5.12")
        local pmt, addresses = bti:pin(vmo, 0, 4096)
        start(addresses[1])
        interrupt:wait(zx.signals.SIGNALED)
        pmt:unpin()
        print(vmo:read(0, 4))`,
    });
    await script.exited;
  }),

  inspector: embedded(async ({ orrery, kernel, spawn }) => {
    const { port1, port2 } = new MessageChannel();
    const shared = orrery.shareKernel(kernel, port1);
    const script = spawn({ source: 'print "before" require("zx").breakpoint() print "after" host.receive()' });
    const [{ koid }] = kernel.processes();
    const tasks = ['suspend', 'resume', 'kill'].map((action) => ({ type: 'task', action, koid }));
    for (const request of [{ type: 'resume' }, ...tasks]) {
      await delay(50);
      port2.postMessage(request);
    }
    await script.exited;
    shared.close();
  }),
};

const KERNEL = {
  'shared-heap': program(`local zx = require "zx"
    local log, threads, count = {}, {}, 0
    for i, letter in ipairs { "a", "b", "c" } do
      threads[i] = zx.thread.spawn(function()
        for round = 1, 6 do
          local before = count
          for _ = 1, 1500 * i do
            local _ = round * 2
          end
          count = before + 1
          log[#log + 1] = letter
        end
      end)
    end
    for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
    print(table.concat(log), count)`),

  processes: program(`local zx = require "zx"
    local ours, theirs = zx.channel.create()
    local server = zx.job.self():spawn { handles = { theirs }, source = [[
      local channel = require("zx").process.handles()[1]
      for text in function() return channel:receive() end do channel:write(text:reverse()) end]] }
    local spinner = zx.job.self():spawn { source = "while true do end" }
    ours:write "stressed" print((ours:receive())) ours:close() print(server:await())
    local token = spinner:suspend() zx.sleep(1) token:close() spinner:kill() print(spinner:await())
    local faults = zx.process.self():exception_channel()
    local worker = zx.thread.spawn(function() error("no luck", 0) end)
    local exception = faults:receive_exception()
    print(exception:report().message)
    worker:write_state { entry = print, args = { "a fresh start" } }
    exception:set_state "HANDLED" exception:close() worker:wait(zx.signals.TERMINATED)
    print(require("supervisor").run { max_restarts = 1, children = { { name = "flaky", source = "return 1" } } })
    local process = require "process"
    local pid = process.spawn { name = "doubler", func = function() return 2 * select(3, os.pullEvent "ipc") end }
    process.message(pid, 21) print(process.await(pid))
    print(require("orrery.check").choose(100), math.random(1000), math.random(), zx.now())`),

  // Programs print in the order of pairs and of an unstable sort, so those are part of a run.
  language: program(`local mixed = { 10, 20, z = 1, [2.5] = 2, [true] = 3, name = 4, [-1] = 5, [1 << 40] = 6 }
    for i = 1, 40 do mixed["key" .. i * 7] = i end
    for i = 1, 40, 3 do mixed["key" .. i * 7] = nil end
    mixed.late = 7
    for key in pairs(mixed) do io.write(tostring(key), " ") end
    local list = {}
    for i = 1, 30 do list[i] = { rank = i * 7 % 5, id = i } end
    table.sort(list, function(a, b) return a.rank < b.rank end)
    for _, item in ipairs(list) do io.write(item.id, " ") end
    print(require("json").encode { b = { 1, 2.5 }, a = "é", c = { d = false } })
    print(math.maxinteger + 1, 7 // 2, 2 ^ 53, ("%5.2f %q"):format(1 / 3, "a\\n"), ("abc"):gsub("%w", "%0%0"))
    local numbers = coroutine.wrap(function() for i = 1, 3 do coroutine.yield(i) end end)
    print(numbers(), numbers(), #string.pack("i4z", 1, "x"), utf8.char(8364))
    error("the end")`),

  garbage: program(
    `local zx = require "zx"
    local kept = {}
    local function churn(letter)
      for round = 1, 4 do
        for i = 1, 3000 do
          kept[i % 200] = { ("x"):rep(300) .. i, {} }
        end
        print(letter, round)
      end
    end
    churn "alone"
    local thread = zx.thread.spawn(churn, "second")
    churn "first"
    thread:wait(zx.signals.TERMINATED)
    local weak = setmetatable({ {} }, { __mode = "v" })
    setmetatable({}, { __gc = function() print "finalized" end })
    collectgarbage()
    print(#weak)`,
    { limits: { memory: 1 << 20 } },
  ),

  'garbage-in-calls': embedded(async ({ load }) => {
    const script = await load({
      source: `local kept = {}
        function churn(round)
          for i = 1, 2000 do kept[i % 100] = ("x"):rep(500) .. i end
          print(round)
          return function() end
        end`,
      limits: { memory: 1 << 20 },
      budget: { instructions: 2e6 },
    });
    for (let round = 0; round < 8; round++)
      (round % 2 ? script.callSync('churn', round) : await script.call('churn', round)).release();
  }),

  limits: embedded(async ({ spawn }) => {
    const hog = 'local all = {} for i = 1, 1e9 do all[i] = ("x"):rep(1000) .. i if i % 500 == 0 then print(i) end end';
    const scripts = [
      { source: hog, limits: { memory: 2 << 20 } },
      { source: 'local text = "x" while true do text = text .. text end', limits: { memory: 2 << 20 } },
      { source: 'for i = 1, 1e9 do if i % 20000 == 0 then print(i) end end', limits: { instructions: 150_000 } },
      { source: 'print "asleep" require("zx").sleep(100)', limits: { seconds: 5 } },
      { source: 'require("zx").event.create()', policy: { NEW_EVENT: 'KILL' } },
      { source: 'local a, b = require("zx").channel.create() a:receive()' },
      {
        source: `local zx = require "zx"
          for _, limits in ipairs { { instructions = 50000 }, { memory = 1 << 20 } } do
            print(zx.job.self():create_job(limits):spawn { source = "local t = {} while true do t = { t } end" }:await())
          end
          local all = {}
          for i = 1, 20 do all[i] = zx.thread.spawn(zx.sleep, 1) if not all[i] then print("threads", i) break end end`,
        limits: { threads: 4 },
      },
    ];
    for (const script of scripts) await spawn(script).exited;
  }),

  'limit-in-a-call': embedded(async ({ load }) => {
    const source = 'all = {} function hog() print "hogging" for i = 1, 1e9 do all[i] = ("x"):rep(1000) .. i end end';
    await outcomeOf((await load({ source, limits: { memory: 1 << 20 } })).call('hog'));
    const script = await load({ source, limits: { memory: 1 << 20 } });
    attempt(() => script.callSync('hog'));
    await script.exited;
  }),

  'collection-times': {
    ...program(`for i = 1, 30000 do
        local _ = { ("x"):rep(100) .. i }
        if i % 10000 == 1 then setmetatable({}, { __gc = function() print("finalized", i) end }) end
        if i % 2000 == 0 then print(i) end
      end`),
    dependsOn: 'when garbage was collected',
  },

  addresses: { ...program('print({}, print, coroutine.create(print))'), dependsOn: 'the address of an object' },

  'heap-size': { ...program('print(collectgarbage "count")'), dependsOn: 'the size of a heap' },

  // What a call had changed when its budget ran out depends on the very instruction at which it stopped.
  'overrun-state': {
    ...embedded(async ({ load }) => {
      const script = await load({
        source: 'n = 0 function spin() while true do n = n + 1 end end function show() print(n) end',
        budget: { instructions: 30_000 },
      });
      await outcomeOf(script.call('spin'));
      await script.call('show');
    }),
    dependsOn: 'how far an interrupted call had come',
  },
};

const CHECKS = {
  'check-race': checked(`local zx, balance = require "zx", 0
    local function deposit(amount)
      local before = balance
      balance = before + amount
    end
    local a, b = zx.thread.spawn(deposit, 10), zx.thread.spawn(deposit, 20)
    a:wait(zx.signals.TERMINATED) b:wait(zx.signals.TERMINATED)
    assert(balance == 30, "a deposit was lost")`),

  'check-invariant': checked(`local check, savings, current = require "orrery.check", 100, 0
    check.always("no money is lost", function() return savings + current == 100 end)
    check.start()
    local amount = check.choose(3)
    savings = savings - amount
    current = current + amount`),

  'check-kill': checked(
    `local child = require("zx").job.self():spawn { source = "print 'one' print 'two'" }
    assert(child:await() == 0, "the child was killed")`,
    { faults: ['kill'] },
  ),

  'check-faults': checked(
    `local zx = require "zx"
    local here, there = zx.channel.create()
    local failed = not pcall(ping)
    there:write "hello"
    local late = not here:read()
    local before = os.time()
    local jumped = os.time() < before
    assert(not (failed and late and jumped), "all went wrong")`,
    { faults: ['delay', 'clock', 'host-error'], globals: { ping() {} } },
  ),

  'check-early-timer': checked(`local zx = require "zx"
    local here, there = zx.channel.create()
    zx.thread.spawn(function() there:write "in time" end)
    assert(here:receive(1), "the answer came too late")`),

  'check-host': checked(
    `local zx, total = require "zx", 0
    function add(n)
      zx.thread.spawn(function()
        local before = total
        total = before + n
      end)
    end
    function get() zx.sleep(100) print(total) return total end`,
    {
      async host(script) {
        await script.call('add', 1);
        await script.call('add', 2);
        // A plain string, since an error's stack names the host's files.
        if ((await script.call('get')) !== 3) throw 'an addition was lost';
      },
    },
  ),
};

const GAMES = {
  'game-time': embedded(
    async ({ kernel, load, orrery: { raise, results } }) => {
      const values = { functions: true };
      const provider = await load({ source: 'function offer() return function(key) return nil, key end end', values });
      const game = await load({
        source: `local zx = require "zx"
          function live(find, deny, pair)
            zx.sleep(1)
            print(find "key")
            print(select(2, pcall(deny)).code, pair())
            print(os.date("%c %Z", os.time { year = 2024, month = 7, day = 15 }), zx.now())
            while true do end
          end`,
        values,
        timeZone: 'Europe/Berlin',
        budget: { burst: 1e5 },
      });
      const functions = [await provider.call('offer'), () => raise({ code: 403 }), () => results(1, 2)];
      const outcome = outcomeOf(game.within({ results: 'all' }).call('live', ...functions));
      kernel.advance(2);
      await outcome;
      await game.reload({ source: 'print(require("zx").now())', forget: true });
    },
    { clock: 'manual' },
  ),
};

const COMMANDS = {
  'command-run': {
    record({ command, writeFiles }) {
      writeFiles({
        'app/main.lua': `print(require "word", os.getenv "WHO", io.read(), ...)
          io.stderr:write "to stderr\\n" io.stdout:flush()
          os.exit(7)`,
        'app/word.lua': 'return "hello"',
      });
      return command(['run', '--env', 'WHO=me', 'app/main.lua', 'argument'], (child) => child.stdin.end('typed\n'));
    },
  },

  'command-shell': {
    record: ({ command }) =>
      command(['sh', '-c', 'echo one two > /tmp/words; cat /tmp/words | wc; ls /tmp; ps'], (child) =>
        child.stdin.end(),
      ),
  },

  'command-broken-pipe': {
    record: ({ command }) =>
      command(['run', '-e', 'while true do io.write(("x"):rep(50000)) end'], async (child) => {
        await once(child.stdout, 'readable');
        await delay(200);
        child.stdout.destroy();
      }),
  },

  'command-interrupted': {
    record: ({ command }) =>
      command(['run', '-e', 'print "ready" io.read()'], async (child) => {
        await written(child, 'ready');
        child.kill('SIGINT');
      }),
  },

  'command-terminal': {
    record: ({ command }) =>
      command(
        ['sh'],
        async (child) => {
          await written(child, '$');
          for (const keys of ['echo hellp\x7fo\r', 'cat\r', 'a line\r', '\x03', 'exit 3\r']) {
            child.stdin.write(keys);
            await delay(400);
          }
        },
        { onTerminal: true },
      ),
  },
};

const ENDS = {
  'kept-end': {
    needsImages: true,
    async record({ record }) {
      const kernel = record({ keep: 'end', limit: 4000 });
      const held = {};
      const keep = (name) => (value) => void Object.assign(held, { [name]: value });
      await kernel.evaluate('return 1');
      const waiter = await kernel.load({
        source: `local zx = require "zx"
          keep(function(text) print(text, io.read "a") end)
          function wait() print(slow()) zx.sleep(1) print(zx.now()) end`,
        stdin: 'input',
        globals: { keep: keep('callback'), slow: () => new Promise(keep('answer')) },
      });
      const waiting = waiter.within({ seconds: 60 }).call('wait');
      const first = await kernel.load({
        source: 'local n = 0 function count() n = n + 1 end function show() print(n) end',
      });
      const counter = await kernel.restore(await first.save({ stop: true }));
      const empty = kernel.createJob();
      for (let count = 0; count < 60; count++) await counter.call('count');
      await held.callback('called');
      held.answer('answered');
      await waiting;
      await counter.call('show');
      await empty.spawn({ source: 'print(require("zx").process.self():info().pid)' }).exited;
      kernel.dispose();
      return kernel.trace();
    },
  },
};

export const SCENARIOS = { ...CALLS, ...HOST, ...KERNEL, ...CHECKS, ...GAMES, ...ENDS, ...COMMANDS };
