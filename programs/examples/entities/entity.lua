-- Each entity runs its own copy of this, in a job of its own. `me` is its body, which the game lends it.
heading = heading or math.random() * 2 * math.pi

function tick(seconds)
  heading = heading + seconds * math.sin(me.x / 40)
  me:move(60 * seconds * math.cos(heading), 60 * seconds * math.sin(heading))
end
