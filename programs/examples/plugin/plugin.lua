-- A plugin of an editor. `events.on` gives a function that takes the handler off again.
local saves = 0

local stop_counting = events.on("save", function(document)
  saves = saves + 1
  local _, words = document.text:gsub("%S+", "")
  print(("save %d: %s has %d words"):format(saves, document.name, words))
end)

events.on("close", function(document) error("cannot let go of " .. document.name) end)

events.on("close", function()
  while true do
  end
end)

events.on("quit", stop_counting)
