-- Each entity runs its own copy of this, in a job of its own. The game calls `live` once, and gives it `move`.
heading = heading or math.random() * 2 * math.pi

function tick() heading = heading + math.sin(move(math.cos(heading), math.sin(heading)) / 40) / 60 end

function live()
  while true do
    tick()
    require("zx").sleep(1 / 60)
  end
end
