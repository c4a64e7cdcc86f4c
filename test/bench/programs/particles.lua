-- Floats in fields: particles on springs, bouncing in a box.
local particles = {}
for i = 1, 200 do
  particles[i] = { x = i * 0.37 % 10, y = i * 0.91 % 10, vx = 0.0, vy = 0.0, mass = 1 + i % 3 / 2 }
end

local function pull(a, b, dt)
  local dx, dy = b.x - a.x, b.y - a.y
  local distance = math.sqrt(dx * dx + dy * dy) + 1e-9
  local force = (distance - 0.5) / distance * dt
  a.vx, a.vy = a.vx + dx * force / a.mass, a.vy + dy * force / a.mass
  b.vx, b.vy = b.vx - dx * force / b.mass, b.vy - dy * force / b.mass
end

for _ = 1, tonumber((...)) * 100 do
  for i = 2, #particles do
    pull(particles[i - 1], particles[i], 0.01)
  end
  for _, p in ipairs(particles) do
    p.vy = p.vy - 0.098
    p.x, p.y = p.x + p.vx * 0.01, p.y + p.vy * 0.01
    if p.y < 0 then
      p.y, p.vy = -p.y, math.abs(p.vy) * 0.9
    end
  end
end
print(("%.6f"):format(particles[100].x))
