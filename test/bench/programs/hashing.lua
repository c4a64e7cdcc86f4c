-- FNV-1a and xorshift, whose values need all 64 bits.
local text = ("The quick brown fox jumps over the lazy dog. "):rep(100)

local function fnv(bytes, hash)
  for at = 1, #bytes do
    hash = (hash ~ bytes:byte(at)) * 0x100000001b3
  end
  return hash
end

local state = 0xcbf29ce484222325
for _ = 1, tonumber((...)) * 20 do
  state = fnv(text, state)
  for _ = 1, 5000 do
    state = state ~ (state << 13)
    state = state ~ (state >> 7)
    state = state ~ (state << 17)
  end
end
print(state)
