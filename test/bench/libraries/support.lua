-- What the workloads share: made-up data, and a digest of results that costs little beside the work.
local support = {}

local WORDS = {}
for word in
  ([[the of and a to in is you that it for on are as with at be this have from or one by word but not what all were when
  your can said there use each which how their will other about many then them these some would make like into time has
  look more write number people first water been call find long down day come made part engine harbour lantern]]):gmatch "%a+"
do
  WORDS[#WORDS + 1] = word
end

--- The same numbers on every Lua, unlike `math.random`.
function support.randomizer(state)
  return function(most)
    state = (state * 1103515245 + 12345) % 2147483648
    return (state >> 8) % most + 1
  end
end

function support.words(random, count)
  local words = {}
  for i = 1, count do
    words[i] = WORDS[random(#WORDS)]
  end
  return table.concat(words, " ")
end

function support.orders(random, count)
  local orders = {}
  for id = 1, count do
    local items = {}
    for i = 1, random(4) do
      items[i] =
        { sku = "A-" .. random(9000), title = support.words(random, 3), count = random(9), price = random(9999) / 100 }
    end
    orders[id] = {
      id = id,
      paid = random(3) > 1,
      placed = 1700000000 + random(1000000),
      note = support.words(random, random(12)) .. (random(4) == 1 and '\n"café"' or ""),
      customer = {
        name = support.words(random, 2),
        city = support.words(random, 1),
        tags = { "new", support.words(random, 1) },
      },
      items = items,
    }
  end
  return orders
end

--- Mixes a text's length and some 64 of its bytes into a number.
function support.digest(sum, text)
  for at = 1, #text, #text // 64 + 1 do
    sum = (sum * 31 + text:byte(at)) % 1000000007
  end
  return sum + #text
end

return support
