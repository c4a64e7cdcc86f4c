/**
 * Protocols, each written in another style, with bugs that need several things to go wrong at once. `source(bug)` gives
 * the program with that bug, and with none the correct one.
 */
const protocol = (bugs, body) => ({
  bugs,
  source: (bug = 'none') => `local zx, check, BUG = require "zx", require "orrery.check", "${bug}"\n${body}`,
});

export const PROTOCOLS = {
  /** Threads with timeouts. Each message may be lost or doubled, as `choose` says, and an acceptor may restart. */
  paxos: protocol(
    ['last promise wins', 'stale promise counts', 'accept makes no promise', 'restart forgets promise'],
    `local acceptors, proposers, learner = {}, {}, zx.port.create()
for i = 1, 3 do acceptors[i], proposers[i] = zx.port.create(), zx.port.create() end
local function send(port, message)
  local fate = check.choose(3)
  if fate ~= 2 then port:queue(message) end
  if fate == 3 then port:queue(message) end
end
local function acceptor(me)
  local promised, ballot, value = 0, 0, nil
  while true do
    local m = acceptors[me]:wait()
    if check.choose(2) == 2 and BUG == "restart forgets promise" then promised = ballot end
    if m.kind == "prepare" and m.ballot > promised then
      promised = m.ballot
      send(proposers[m.from], { from = me, ballot = m.ballot, accepted = ballot, value = value })
    elseif m.kind == "accept" and m.ballot >= promised then
      if BUG ~= "accept makes no promise" then promised = m.ballot end
      ballot, value = m.ballot, m.value
      learner:queue { from = me, ballot = ballot, value = value }
    end
  end
end
local function proposer(me)
  for round = 0, 1 do
    zx.sleep(math.random() * 0.1)
    local ballot, heard, count, best, value = 3 * round + me, {}, 0, 0, "v" .. me
    for i = 1, 3 do send(acceptors[i], { kind = "prepare", from = me, ballot = ballot }) end
    while count < 2 do
      local m = proposers[me]:wait(0.05)
      if not m then break end
      if (m.ballot == ballot or BUG == "stale promise counts") and not heard[m.from] then
        heard[m.from], count = true, count + 1
        if m.value and (m.accepted > best or BUG == "last promise wins") then best, value = m.accepted, m.value end
      end
    end
    for i = 1, count == 2 and 3 or 0 do send(acceptors[i], { kind = "accept", ballot = ballot, value = value }) end
  end
  learner:queue { done = true }
end
for i = 1, 3 do zx.thread.spawn(acceptor, i) zx.thread.spawn(proposer, i) end
local votes, chosen, running = {}, nil, 3
while running > 0 do
  local m = learner:wait()
  if m.done then running = running - 1 else
    local first = votes[m.ballot] or m.from
    votes[m.ballot] = first
    if first ~= m.from then
      assert(chosen == nil or chosen == m.value, "two values were chosen")
      chosen = m.value
    end
  end
end`,
  ),

  /** Processes and channels, with no losses and no timers: only the order of messages. */
  register: protocol(
    ['read writes nothing back', 'replica takes any write'],
    `local REPLICA = [[local zx, BUG = require "zx", ...
  local links, stamp, watched = zx.process.handles(), 0, {}
  for i, link in ipairs(links) do watched[i] = { link, zx.signals.READABLE } end
  while true do
    zx.wait_many(watched)
    for _, link in ipairs(links) do
      local request = link:read()
      if request then
        local id, new = string.unpack("jj", request)
        if new > stamp or (new > 0 and BUG == "replica takes any write") then stamp = new end
        link:write(string.pack("jj", id, stamp))
      end
    end
  end]]
local links, history = { {}, {}, {} }, zx.port.create()
for replica = 1, 3 do
  local ends = {}
  for client = 1, 3 do links[client][replica], ends[client] = zx.channel.create() end
  zx.job.self():spawn { source = REPLICA, handles = ends, args = { BUG } }
end
local function client(me)
  local id, replies, outboxes = 0, zx.port.create(), {}
  for replica, link in ipairs(links[me]) do
    outboxes[replica] = zx.port.create()
    zx.thread.spawn(function()
      while true do
        link:write(outboxes[replica]:wait().bytes)
        replies:queue { bytes = link:receive() }
      end
    end)
  end
  local function ask(stamp)
    id = id + 1
    for _, outbox in ipairs(outboxes) do outbox:queue { bytes = string.pack("jj", id, stamp) } end
    local count, newest = 0, 0
    while count < 2 do
      local answered, seen = string.unpack("jj", replies:wait().bytes)
      if answered == id then count, newest = count + 1, math.max(newest, seen) end
    end
    return newest
  end
  for turn = 1, 2 do
    history:queue { begins = me }
    local stamp = me == 1 and turn or ask(0)
    if me == 1 or BUG ~= "read writes nothing back" then ask(stamp) end
    history:queue { ends = me, stamp = stamp }
  end
end
for me = 1, 3 do zx.thread.spawn(client, me) end
local newest, least = 0, {}
for _ = 1, 12 do
  local event = history:wait()
  if event.begins then least[event.begins] = newest else
    assert(event.stamp >= least[event.ends], "a read went back in time")
    newest = math.max(newest, event.stamp)
  end
end`,
  ),

  /** One thread that plays a whole network, and asks `choose` what happens next. */
  'view change': protocol(
    ['longest log wins', 'old view is obeyed'],
    `local nodes, flying, committed, made = {}, {}, {}, 0
for i = 1, 3 do nodes[i] = { view = 1, normal = 1, log = {}, acks = {}, offers = {} } end
local function primary(view) return (view - 1) % 3 + 1 end
local function send(to, m) m.to = to flying[#flying + 1] = m end
local function copy(log) return { table.unpack(log) } end
local function replicate(me, node)
  for to = 1, 3 do if to ~= me then send(to, { kind = "log", view = node.view, log = copy(node.log) }) end end
end
local on = {}
function on.log(me, node, m)
  if m.view < node.view and BUG ~= "old view is obeyed" then return end
  if m.view > node.normal or #m.log > #node.log then node.log = copy(m.log) end
  node.view, node.normal = math.max(node.view, m.view), math.max(node.normal, m.view)
  send(primary(m.view), { kind = "ack", view = m.view, log = m.log })
end
function on.ack(me, node, m)
  if m.view ~= node.view then return end
  for at, value in ipairs(m.log) do
    assert((committed[at] or value) == value, "two values were committed at " .. at)
    committed[at] = value
  end
end
function on.offer(me, node, m)
  if m.view < node.view or m.view == node.normal then return end
  local isBetter = m.normal > node.normal or (m.normal == node.normal and #m.log > #node.log)
  if BUG == "longest log wins" then isBetter = #m.log > #node.log end
  if isBetter then node.log = copy(m.log) end
  node.view, node.normal = m.view, m.view
  replicate(me, node)
end
for _ = 1, 40 do
  local event = check.choose(3)
  if event == 1 and #flying > 0 then
    local m = table.remove(flying, check.choose(#flying))
    on[m.kind](m.to, nodes[m.to], m)
  elseif event > 1 then
    local me = check.choose(3)
    local node = nodes[me]
    if event == 2 and primary(node.view) == me and node.normal == node.view then
      made = made + 1
      node.log[#node.log + 1] = made
      replicate(me, node)
    elseif event == 3 then
      repeat node.view = node.view + 1 until primary(node.view) ~= me
      send(primary(node.view), { kind = "offer", view = node.view, normal = node.normal, log = copy(node.log) })
    end
  end
end`,
  ),

  /** Losses and delays that come from `math.random`, and sequence numbers that wrap. */
  'sliding window': protocol(
    ['too few numbers'],
    `local WINDOW, COUNT = 3, 9
local NUMBERS = BUG == "too few numbers" and 2 * WINDOW - 1 or 2 * WINDOW
local data, acks = zx.port.create(), zx.port.create()
local function send(port, m) if math.random() > 0.05 then port:queue(m) end end
zx.thread.spawn(function()
  local base, sent, acked = 1, 0, {}
  while base <= COUNT do
    while sent < math.min(COUNT, base + WINDOW - 1) do
      sent = sent + 1
      send(data, { number = sent % NUMBERS, item = sent })
    end
    local ack = acks:wait(1)
    for item = base, sent do
      if ack and ack.number == item % NUMBERS then acked[item] = true end
      if not ack and not acked[item] then send(data, { number = item % NUMBERS, item = item }) end
    end
    while acked[base] do base = base + 1 end
  end
end)
local expected, held = 1, {}
while expected <= COUNT do
  local m = data:wait()
  send(acks, { number = m.number })
  for item = expected, expected + WINDOW - 1 do if item % NUMBERS == m.number then held[item] = held[item] or m.item end end
  while held[expected] do
    assert(held[expected] == expected, "an old item was delivered again")
    expected = expected + 1
  end
end`,
  ),
};
