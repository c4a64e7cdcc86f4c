-- A plugin of an editor, which gives it `events` and `editor`.
local saves = 0

events.on("save", function(document)
  saves = saves + 1
  local _, words = document.text:gsub("%S+", "")
  editor.notify(("save %d: %s has %d words"):format(saves, document.name, words))
end)

events.on("close", function(document) error("cannot let go of " .. document.name) end)

events.on("close", function()
  while true do
  end
end)
