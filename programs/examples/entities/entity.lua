-- Each entity runs this in a job of its own. The game calls `live` once.
heading = heading or math.random() * 2 * math.pi

function tick()
  local x, y = move(math.cos(heading), math.sin(heading))
  heading = heading + math.sin((x + y) / 40) / 60
end

function live()
  while true do
    tick()
    require("zx").sleep(1 / 60)
  end
end
