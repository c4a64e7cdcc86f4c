-- Classes three deep, calls of several kinds of object from one place, and an overloaded operator.
local function class(parent)
  local new = setmetatable({}, parent)
  new.__index = new
  return new
end

local Vector = class()
local function vector(x, y) return setmetatable({ x = x, y = y }, Vector) end
function Vector.__add(a, b) return vector(a.x + b.x, a.y + b.y) end

local Entity = class()
function Entity:new(id) return setmetatable({ id = id, health = 100, position = vector(id, 0) }, self) end
function Entity:speed() return 1 end
function Entity:hurt(amount) self.health = self.health > amount and self.health - amount or 100 end
function Entity:update() self.position = self.position + vector(self:speed(), 1) end

local Monster = class(Entity)
function Monster:speed() return 2 + self.id % 2 end
function Monster:update(other)
  Entity.update(self)
  other:hurt(3)
end

local Dragon = class(Monster)
function Dragon:hurt(amount) Entity.hurt(self, amount // 2) end

local entities, kinds = {}, { Entity, Monster, Dragon }
for id = 1, 300 do
  entities[id] = kinds[id % 3 + 1]:new(id)
end

local sum = 0
for _ = 1, tonumber((...)) * 50 do
  for i, entity in ipairs(entities) do
    entity:update(entities[i % #entities + 1])
    sum = sum + entity.health
  end
end
print(sum, entities[300].position.x)
