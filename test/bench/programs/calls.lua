-- Recursion, with one result and with two.
local function fib(n)
  if n < 2 then return n end
  return fib(n - 1) + fib(n - 2)
end

local function divide(dividend, divisor) return dividend // divisor, dividend % divisor end

local function gcd(a, b)
  if b == 0 then return a end
  local _, remainder = divide(a, b)
  return gcd(b, remainder)
end

local sum = 0
for round = 1, tonumber((...)) do
  sum = sum + fib(25)
  for i = 1, 5000 do
    sum = sum + gcd(i * 7919, round + 104729)
  end
end
print(sum)
