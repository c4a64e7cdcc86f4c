-- Two threads deposit into one account. It nearly always works: `orrery check` finds the schedule in which it does not.
local zx = require("zx")

local balance = 0

local function deposit(amount)
  local seen = balance
  balance = seen + amount
end

local first = zx.thread.spawn(deposit, 10)
local second = zx.thread.spawn(deposit, 20)
first:wait(zx.signals.TERMINATED)
second:wait(zx.signals.TERMINATED)
assert(balance == 30, "a deposit was lost")
print(balance)
