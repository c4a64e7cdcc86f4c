/** Programs with one concurrency bug each, and their corrected twins. Every one passes under the usual schedule. */
const PRELUDE = `local zx = require "zx"
local function join(...) for _, t in ipairs({ ... }) do t:wait(zx.signals.TERMINATED) end end
local function mutex()
  local give, take = zx.channel.create()
  give:write "token"
  return { lock = function() take:receive() end, unlock = function() give:write "token" end }
end
`;

const program = (make) => ({ buggy: PRELUDE + make(false), fixed: PRELUDE + make(true) });

export const PLANTED = {
  'a lost update': {
    kind: 'error',
    says: 'an update was lost',
    ...program(
      (fixed) => `local total, guard = 0, mutex()
local function add()
  ${fixed ? 'guard.lock()' : ''}
  local seen = total
  total = seen + 1
  ${fixed ? 'guard.unlock()' : ''}
end
join(zx.thread.spawn(add), zx.thread.spawn(add))
assert(total == 2, "an update was lost")`,
    ),
  },

  'locks taken in two orders': {
    kind: 'deadlock',
    says: 'no thread can ever run again',
    ...program(
      (fixed) => `local a, b = mutex(), mutex()
local function both(first, second)
  first.lock()
  second.lock()
  second.unlock()
  first.unlock()
end
join(zx.thread.spawn(both, a, b), zx.thread.spawn(both, ${fixed ? 'a, b' : 'b, a'}))`,
    ),
  },

  'a lost wake-up': {
    kind: 'deadlock',
    says: 'waits for USER_0 on event',
    ...program(
      (fixed) => `local bell, RING, ready = zx.event.create(), zx.signals.USER_0, false
local sleeper = zx.thread.spawn(function()
  ${fixed ? 'bell:signal(RING, 0)' : ''}
  if not ready then
    ${fixed ? '' : 'bell:signal(RING, 0)'}
    bell:wait(RING)
  end
end)
join(sleeper, zx.thread.spawn(function()
  ready = true
  bell:signal(0, RING)
end))`,
    ),
  },

  'a connect before the listen': {
    kind: 'error',
    says: 'ECONNREFUSED',
    ...program(
      (fixed) => `local listening, told = zx.channel.create()
local server = zx.job.self():spawn { name = "server", handles = { told }, source = [[
  local socket = require("unix").socket "stream"
  socket:bind "\\0service"
  socket:listen(1)
  require("zx").process.handles()[1]:write "listening"
  socket:accept():send "hello"]] }
${fixed ? 'listening:receive()' : 'zx.sleep(0.1)'}
local client = require("unix").socket "stream"
assert(client:connect "\\0service")
assert(client:recv(5) == "hello")`,
    ),
  },

  'an unpin before the device is done': {
    kind: 'error',
    says: 'ACCESS_DENIED',
    ...program(
      (fixed) => `local iommu = zx.iommu.create "translating"
local bti, vmo, interrupt = iommu:create_bti(1), zx.vmo.create(4096), zx.event.create()
local STARTED, DONE = zx.signals.USER_0, zx.signals.USER_1
local pmt, addresses = bti:pin(vmo, 0, 4096)
local device = zx.thread.spawn(function()
  interrupt:signal(0, STARTED)
  assert(iommu:dma_write(1, addresses[1], "data"))
  interrupt:signal(0, DONE)
end)
interrupt:wait(${fixed ? 'DONE' : 'STARTED'})
pmt:unpin()
join(device)`,
    ),
  },

  'a pin that leaks when a wait times out': {
    kind: 'leak',
    says: 'leaked 1 pinned page',
    ...program(
      (fixed) => `local bti, done = zx.iommu.create("stub"):create_bti(1), zx.event.create()
local pmt = bti:pin(zx.vmo.create(4096), 0, 4096)
local device = zx.thread.spawn(function() done:signal(0, zx.signals.USER_0) end)
if not done:wait(zx.signals.USER_0, 5) then ${fixed ? 'join(device)' : 'return'} end
pmt:unpin()`,
    ),
  },

  'timers that are taken to fire in order': {
    kind: 'error',
    says: 'out of order',
    ...program(
      (fixed) => `local port, first, second = zx.port.create(), zx.timer.create(), zx.timer.create()
first:wait_async(port, 1, zx.signals.SIGNALED)
second:wait_async(port, 2, zx.signals.SIGNALED)
first:set(1)
second:set(${fixed ? 2 : 1})
assert(port:wait().key == 1, "out of order")`,
    ),
  },
};
