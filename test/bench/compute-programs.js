/** Five small programs. Each returns a number that fits 32 bits, which every peer must agree on. */
export const COMPUTE_PROGRAMS = {
  calls: `
    local function fib(n) if n < 2 then return n end return fib(n - 1) + fib(n - 2) end
    return fib(29)`,
  arithmetic: `
    local sum, x = 0, 0.5
    for i = 1, 2000000 do
      sum = (sum + i % 7 * 3) % 1000003
      x = x * 0.999 + i / 2000000
    end
    return sum + math.floor(x)`,
  tables: `
    local count = 0
    for _ = 1, 5 do
      local composite, primes = {}, {}
      for i = 1, 100000 do composite[i] = false end
      for i = 2, 100000 do
        if not composite[i] then
          primes[#primes + 1] = i
          for j = i + i, 100000, i do composite[j] = true end
        end
      end
      for _, prime in ipairs(primes) do count = count + prime % 3 end
    end
    return count`,
  objects: `
    local Point = {}
    Point.__index = Point
    function Point.new(x, y) return setmetatable({ x = x, y = y }, Point) end
    function Point:add(other) return Point.new(self.x + other.x, self.y + other.y) end
    local at, step = Point.new(0, 0), Point.new(1, 2)
    for _ = 1, 300000 do at = at:add(step) end
    return at.x + at.y`,
  strings: `
    local total = 0
    for round = 1, 20 do
      local words = {}
      for i = 1, 2000 do words[i] = ("word%d"):format(i * round):upper() .. "x" end
      local text = table.concat(words, " ")
      for word in text:gmatch "%w+" do total = total + #word:sub(2) end
      total = total + select(2, text:gsub("%d", "#"))
    end
    return total`,
};
