-- Many small tables that come and go, beside some that stay.
local function insert(node, key)
  if not node then return { key = key } end
  if key < node.key then return { key = node.key, left = insert(node.left, key), right = node.right } end
  return { key = node.key, left = node.left, right = insert(node.right, key) }
end

local function height(node) return node and 1 + math.max(height(node.left), height(node.right)) or 0 end

local function build(depth) return depth == 0 and {} or { build(depth - 1), build(depth - 1) } end
local function size(tree) return tree[1] and 1 + size(tree[1]) + size(tree[2]) or 1 end

local kept, sum, key = build(14), 0, 1
for _ = 1, tonumber((...)) do
  local root
  for _ = 1, 1000 do
    key = key * 75 % 65537
    root = insert(root, key)
  end
  sum = sum + height(root) + size(build(13))
end
print(sum, size(kept))
