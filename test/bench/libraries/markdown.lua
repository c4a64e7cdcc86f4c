-- Turns articles into HTML.
local support = require "support"
-- It was written for Lua 5.1. With no environment of its own, its functions are global.
_G.unpack, _G.setfenv = table.unpack, function() end
local markdown = require "markdown"

local random = support.randomizer(2)
local function words(most) return support.words(random, random(most)) end

local function paragraph()
  local form = "%s *%s* %s [%s](http://example.org/%d) %s,\n%s **%s** `%s` & %s."
  return form:format(
    words(12),
    words(2),
    words(9),
    words(3),
    random(99),
    words(9),
    words(12),
    words(2),
    words(1),
    words(9)
  )
end

local function section()
  local form = "## %s\n\n%s\n\n* %s\n* %s\n* %s\n\n> %s\n\n    if a < b then\n      %s\n    end\n\n%s\n\n1. %s\n2. %s\n"
  return form:format(
    words(4),
    paragraph(),
    words(6),
    paragraph(),
    words(6),
    paragraph(),
    words(4),
    paragraph(),
    words(5),
    words(5)
  )
end

local sum = 0
for _ = 1, ... do
  sum = support.digest(sum, markdown(("%s\n=====\n\n%s\n%s\n%s"):format(words(5), section(), section(), section())))
end
return sum
