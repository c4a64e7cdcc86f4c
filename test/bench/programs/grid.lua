-- Lists of lists: the game of life, a sieve, and a flood fill with a queue.
local SIZE = 64

local function new_grid(fill)
  local grid = {}
  for y = 1, SIZE do
    local row = {}
    for x = 1, SIZE do
      row[x] = fill(x, y)
    end
    grid[y] = row
  end
  return grid
end

local function generation(grid)
  return new_grid(function(x, y)
    local around = -grid[y][x]
    for dy = -1, 1 do
      local row = grid[(y + dy - 1) % SIZE + 1]
      for dx = -1, 1 do
        around = around + row[(x + dx - 1) % SIZE + 1]
      end
    end
    return (around == 3 or (around == 2 and grid[y][x] == 1)) and 1 or 0
  end)
end

local function flood(grid)
  local queue, first, last, seen = { 0 }, 1, 1, { [0] = true }
  while first <= last do
    local cell = queue[first]
    queue[first], first = nil, first + 1
    for _, step in ipairs({ 1, SIZE, SIZE * SIZE - 1, SIZE * SIZE - SIZE }) do
      local other = (cell + step) % (SIZE * SIZE)
      if not seen[other] and grid[other // SIZE + 1][other % SIZE + 1] == 0 then
        last = last + 1
        seen[other], queue[last] = true, other
      end
    end
  end
  return last
end

local function count_primes(limit)
  local is_prime, count = {}, 0
  for i = 2, limit do
    is_prime[i] = true
  end
  for i = 2, limit do
    if is_prime[i] then
      count = count + 1
      for j = i * i, limit, i do
        is_prime[j] = false
      end
    end
  end
  return count
end

local grid, sum = new_grid(function(x, y) return (x * x + y * 7) % 5 < 2 and 1 or 0 end), 0
for _ = 1, tonumber((...)) do
  for _ = 1, 4 do
    grid = generation(grid)
  end
  sum = sum + flood(grid) + count_primes(30000)
end
print(sum)
