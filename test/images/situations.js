/** Programs that between them stand in every kind of frame and wait, and hold every kind of object. Each prints the same under any schedule. */
import { settled } from './support.js';

const PRELUDE = `
  local zx, unix, userland = require "zx", require "unix", require "userland"
  local S = zx.signals
  -- Runs a function in a thread. Calling what it gives prints the results.
  local function fork(name, work)
    local results
    local thread = zx.thread.spawn(function() results = table.pack(pcall(work)) end)
    return function() thread:wait(S.TERMINATED) print(name, table.unpack(results, 1, results.n)) end
  end
  local function join(...) for _, show in ipairs { ... } do show() end end
  local function nap(...) zx.sleep(1) return ... end
  local function spawn(source, ...) return zx.job.self():spawn { source = source, handles = { ... } } end
`
  .replace(/--.*/g, '')
  .replace(/\s+/g, ' ');

const SOURCES = {
  values: `
    local cycle, key = { 1, 2.0, -0.0, math.mininteger, 0 / 0, ("long"):rep(100), "\\0\\255" }, {}
    cycle.self, cycle[key], cycle[2.5], cycle[true] = cycle, "by table", "by float", "by boolean"
    local scattered = {}
    for n = 1, 300 do scattered["k" .. n * 7919 % 1000] = n end
    for n = 1, 300, 3 do scattered["k" .. n * 7919 % 1000] = nil end
    local function order() local keys = {} for k in pairs(scattered) do keys[#keys + 1] = k end return table.concat(keys) end
    local count, before, address = 0, order(), tostring(key)
    local function add() count = count + 1 end
    local weak = setmetatable({ kept = key, lost = {} }, { __mode = "v" })
    local mortal = setmetatable({}, { __gc = function() print "finalized" end })
    local words, codes = ("one two three"):gmatch "%a+", { utf8.codes "é€" }
    local failed = coroutine.create(function() local x = nil; return x.y end)
    local loaded = load("local n = ... return function() n = n + 1 return n end", "=loaded")(41)
    local json, unstarted = require "json", coroutine.wrap(print)
    string.shout = function(text) return text:upper() end
    math.randomseed(5)
    print(words(), math.random(1000), coroutine.resume(failed)) add() nap() add()
    mortal = nil collectgarbage() collectgarbage("step", 1 << 20) unstarted "started"
    print(cycle.self == cycle, cycle[key], cycle[2.5], cycle[true], cycle[2], 1 / cycle[3], cycle[4], cycle[5] ~= cycle[5], #cycle[6])
    print(count, order() == before, tostring(key) == address, weak.kept == key, weak.lost, words(), math.random(1000))
    print(debug.traceback(failed), loaded(), ("a"):shout(), json.encode { 1, 2 }, codes[1](codes[2], 1))
    for k in pairs(scattered) do scattered[k] = nil if k == "k838" then nap() end end
    for n = math.maxinteger - 1, math.maxinteger do print(nap(n)) end
    for x = 0.5, 1.5 do print(nap(x)) end
    local sum = 0 for n = 1, 3000 do sum = sum + n % 7 end print(next(scattered), sum)`,

  frames: `
    local slow = setmetatable({}, {
      __index = function(_, k) return nap(k == 1 and "first" or nil) end, __newindex = nap, __call = function(_, ...) return nap(...) end,
      __concat = function() return nap "joined" end, __tostring = function() return nap "shown" end, __add = function() return nap(3) end,
      __lt = function() return nap(false) end, __len = function() return nap(9) end, __pairs = function() return nap(next, { "x" }) end,
      __ipairs = function() return nap(next, { "y" }) end })
    local pieces = { "return ", "4", "2" }
    join(
      fork("sort", function() local list = { 5, 3, 8, 1, 9, 2 } table.sort(list, function(a, b) return nap(a < b) end) return table.unpack(list) end),
      fork("gsub", function() return ("a b c"):gsub("%a", function(c) return nap(c:upper()) end) end),
      fork("gsub table", function() return ("a b"):gsub("%a", slow) end),
      fork("format", function() return ("%s-%d-%s"):format(slow, 1, slow) end),
      fork("concat", function() return "a" .. slow .. "b" .. 1 end),
      fork("long concat", function() local text = ("x"):rep(70000) return #(text .. text .. slow) end),
      fork("tostring", function() return tostring(slow) end),
      fork("operators", function() slow.x = 1 return slow + 1, slow <= slow, #slow, slow(1, 2) end),
      fork("pairs", function() for _, v in pairs(slow) do return v end end),
      fork("ipairs", function() for _, v in ipairs(slow) do return v end end),
      fork("plain ipairs", function() for _, v in ipairs(setmetatable({}, { __index = slow })) do return v end end),
      fork("load", function() return load(function() return nap(table.remove(pieces, 1)) end)() end),
      fork("xpcall", function() return xpcall(function() nap() error("boom", 0) end, function(e) return nap(e .. "!") end) end),
      fork("coroutines", function()
        local inner = coroutine.wrap(function(...) while true do coroutine.yield(nap(...)) end end)
        local outer = coroutine.create(function() coroutine.yield(inner(1, nil)) error(inner(), 0) end)
        print(coroutine.resume(outer)) return coroutine.resume(outer)
      end),
      fork("wrap", function() return coroutine.wrap(function() nap() error("inside") end)() end),
      fork("refusal", function() return zx.sleep "soon" end))
    setmetatable({}, { __gc = function() print(nap "second") end })
    setmetatable({}, { __gc = function() print(nap "first") end })
    for _ = 1, 200 do setmetatable({}, { __gc = true }) setmetatable({}, { __gc = type }) end
    collectgarbage()
    local child = zx.job.self():spawn { stderr = false, source = [[
      error(setmetatable({}, { __tostring = function() require("zx").sleep(1) return "described" end }))]] }
    child:await() print(child:info().message:match "described")`,

  ipc: `
    local a, b = zx.channel.create()
    local c, d = zx.channel.create()
    local left, right = zx.eventpair.create()
    local port, timer, event = zx.port.create(), zx.timer.create(), zx.event.create()
    local koid = event:info().koid
    timer:set(3) timer:wait_async(port, 7, S.SIGNALED) port:queue { key = 1, note = "mine" }
    event:set_name "named" c:write("in flight", { event:duplicate(zx.rights.BASIC) })
    local shows = {
      fork("call", function() return (a:call("....ask"):sub(5)) end),
      fork("port", function() return port:wait().note, port:wait().key, zx.now() end),
      fork("wait", function() return left:wait(S.PEER_CLOSED) end),
      fork("many", function() return table.unpack(zx.wait_many { { event, S.USER_1 }, { left, S.USER_2 } }) end),
      fork("timeout", function() return c:receive(2) end),
      fork("yield", function() zx.thread.yield() return coroutine.yield(2) end) }
    local request = b:receive() nap() event:signal(0, S.USER_0) event:signal(S.USER_0, 0) nap()
    b:write(request:sub(1, 4) .. "answer") nap() event:signal(0, S.USER_1) nap() right:close()
    join(table.unpack(shows))
    local text, handles = d:read()
    print(text, handles[1]:info().koid == koid, handles[1]:signal(0, S.USER_0), event:name(), zx.event.create():info().koid > koid)`,

  tasks: `
    local job = zx.job.self():create_job { processes = 4 }
    job:set_policy { NEW_TIMER = "DENY" }
    local exceptions = job:exception_channel()
    local ended = job:spawn { source = "os.exit(3)" }
    local paused = job:spawn { source = [[local zx = require "zx" zx.sleep(1) print(zx.timer.create()) error "late"]], stderr = false }
    local unstarted, token = job:create_process("new", { mark = 1 }), paused:suspend()
    local pid = paused:info().pid
    local shows = {
      fork("exception", function() local e = exceptions:receive_exception() local kind = e:report().type e:close() return kind end),
      fork("await", function() return paused:await(), zx.now() end) }
    zx.sleep(2) print(paused:info().state, paused:info().pid == pid) token:close()
    join(table.unpack(shows))
    print(ended:await(), unstarted:extension().mark, #job:processes(), job:info().limits.processes)
    job:kill() job:wait(S.TERMINATED) nap() print(job:info().reason)`,

  memory: `
    local vmo, vmar = zx.vmo.create(3 * 4096), zx.process.self():vmar()
    local region = vmar:allocate(1 << 20)
    local address, slice = region:map(vmo), vmo:create_child("SLICE", 4096, 4096)
    zx.memory.write(address + 4096, "shared")
    local copy = vmo:create_child("SNAPSHOT", 4096, 4096)
    local iommu = zx.iommu.create "translating"
    local bti, woken = iommu:create_bti(7), {}
    local function waiter(name) return fork(name, function() zx.futex.wait(address, 0) woken[#woken + 1] = name end) end
    local one = waiter "one" nap() local two = waiter "two" nap()
    slice:write(0, "S") zx.futex.wake(address, 1) nap() zx.futex.wake(address, 1) join(one, two)
    print(zx.memory.read(address + 4096, 6), copy:read(0, 6), table.concat(woken, " "))
    local pmt, addresses = bti:pin(vmo, 4096, 4096)
    print(iommu:dma_read(7, addresses[1], 6)) pmt:unpin()`,

  sockets: `
    local server, named, sender = unix.socket "stream", unix.socket "dgram", unix.socket "dgram"
    server:bind "/tmp/door" server:listen(0) named:bind "\\0box" sender:bind "\\0sender"
    sender:send("letter", { to = "\\0box", handles = { zx.event.create() } })
    local first, second, idle = unix.socket "stream", unix.socket "stream", unix.socket "seqpacket"
    local a, b = unix.pair "stream"
    local c, d = unix.pair "stream"
    first:connect "/tmp/door" first:send "early" first:shutdown "w" idle:bind "\\0idle" idle:listen()
    b:setsockopt("SO_RCVBUF", 4096) d:send "par"
    local shows = {
      fork("connect", function() return second:connect "/tmp/door" end),
      fork("accept", function() return idle:accept():recv(9) == "" end),
      fork("send", function() return a:send(("x"):rep(20000)) end),
      fork("recv", function() return (c:recv(7, { waitall = true })) end),
      fork("poll", function() return unix.poll({ { d, "IN" } })[1].IN end) }
    nap() local accepted = server:accept() nap()
    print(accepted:recv(9), accepted:getsockname(), #accepted:recv(9), #b:recv(20000, { waitall = true }))
    d:send "tial" c:send "!"
    local client = unix.socket "seqpacket" client:connect "\\0idle" client:close()
    join(table.unpack(shows))
    local text, about = named:recv(9) print(text, about.from:sub(2), #about.handles)`,

  files: `
    local log, gone = io.open("/tmp/log", "w+"), io.tmpfile()
    local given, null = io.open "/given.txt", io.open("/dev/null", "w")
    local reader, writer = userland.pipe()
    local full, filler = userland.pipe()
    log:write "one\\ntwo\\n" log:seek "set" gone:write "removed" writer:write "half " writer:flush()
    io.write "caf\\xc3" io.flush() io.write "\\xa9\\n"
    print(log:read(), given:read(3))
    local shows = {
      fork("read", function() return reader:read "a" end),
      fork("write", function() return filler:write(("y"):rep(140000)) == filler, filler:close() end) }
    nap() writer:write "whole" writer:close() print(#full:read "a") join(table.unpack(shows))
    gone:seek "set" print(log:read(), given:read "a", gone:read "a", null and null:write "x" == null, require "late")`,

  userland: `
    local process, thread = require "process", require "thread"
    local listener = process.spawn { name = "listener", func = function() repeat local name, _, value = coroutine.yield() if name == "ipc" then return value.n end until false end }
    local catcher = thread.spawn(function()
      thread.handleSignal(thread.signals.usr1, function() print(nap "caught") end)
      zx.sleep(5)
    end, "catcher")
    local child = spawn [[require("zx").sleep(7) os.exit(4)]]
    local shows = {
      fork("await", function() return process.await(listener) end),
      fork("child", function() userland.launch({ watched = true }, nap) return userland.wait_child().change end),
      fork("procman", function() return require("procman").runSimple "/program.lua" end) }
    zx.sleep(2) thread.signal(catcher, thread.signals.usr1) zx.sleep(2)
    process.message(listener, { n = 6 }) join(table.unpack(shows)) print(child:await())`,

  host: `
    local host, db = require "host", require "db"
    local door = open "front"
    local shows = {
      fork("module", function() return db.get("key", { 1, 2 }) end),
      fork("member", function() return door:knock(2) end),
      fork("value", function() for _ = 1, 5 do pcall(offer()) end end),
      fork("failure", function() for _ = 1, 12 do pcall(db.fail) end end),
      fork("collector", function() for _ = 1, 12 do collectgarbage() end end),
      fork("receive", function() return host.receive(2) end) }
    settings.volume = settings.volume + 1 nap()
    join(table.unpack(shows)) print(door.name, settings.volume)`,
};

/** Later than a save takes, so that one finds the call under way. */
const slowly = (answer) => settled().then(() => answer);

function fail() {
  throw new Error('no');
}

export class Door {
  constructor(name) {
    this.name = name;
  }

  knock(times) {
    return slowly(`${this.name} ${times}`);
  }
}

/** For `spawn` and for `restore`. */
export const HOST = {
  globals: { open: (name) => new Door(name), offer: () => slowly, settings: { volume: 3 } },
  modules: { db: { get: (key, list) => slowly(`${key} ${list}`), fail } },
  classes: [
    {
      class: Door,
      name: 'Door',
      methods: ['knock'],
      get: ['name'],
      save: ({ name }) => name,
      restore: (name) => new Door(name),
    },
  ],
  values: { functions: true },
};

export function resume({ name, args, object }) {
  const functions = {
    open: HOST.globals.open,
    offer: HOST.globals.offer,
    'db.get': (key, list) => `${key} ${list}`,
    'Door.knock': (times) => `${object.name} ${times}`,
    'Door.name': () => object.name,
  };
  return functions[name]?.(...args);
}

const files = {
  '/given.txt': 'abcdef',
  '/late.lua': 'return "loaded late"',
  '/program.lua': 'require("zx").sleep(3) return "done"',
};

/** The options of `spawn`, by name. */
export const SITUATIONS = Object.fromEntries(
  Object.entries(SOURCES).map(([name, source]) => [
    name,
    { ...HOST, files, name: `${name}.lua`, source: PRELUDE + source },
  ]),
);
