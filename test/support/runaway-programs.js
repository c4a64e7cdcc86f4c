/**
 * Programs that never end or never stop allocating, by name. `reason` is what ends each under a memory limit of 32 MB
 * and a limit on instructions; under a limit on time instead, read `timeout` for `instructions`.
 */
const spinning = {
  'empty loop': 'while true do end',
  'loop after clearing the hook': 'debug.sethook() debug.sethook(coroutine.running(), nil) while true do end',
  'goto loop': '::again:: goto again',
  'tail calls': 'local function spin() return spin() end spin()',
  'loop in pcall': 'while true do pcall(function() while true do end end) end',
  'loop in a message handler': 'while true do xpcall(error, function() while true do end end) end',
  'loop in a coroutine': 'local spin = coroutine.wrap(function() while true do end end) while true do pcall(spin) end',
  'loop in nested coroutines':
    'local function nest(n) while n == 0 do end while true do coroutine.resume(coroutine.create(nest), n - 1) end end nest(100)',
  'loop in a comparator': 'table.sort({ 2, 3, 1 }, function() while true do end end)',
  'loop in __lt under sort':
    'local item = setmetatable({}, { __lt = function() while true do end end }) table.sort({ item, item })',
  'loop in __index under ipairs':
    'for _ in ipairs(setmetatable({}, { __index = function() while true do end end })) do end',
  'loop in __pairs': 'pairs(setmetatable({}, { __pairs = function() while true do end end }))',
  'loop in __concat': 'local _ = "a" .. setmetatable({}, { __concat = function() while true do end end })',
  'loop in __tostring': 'print(setmetatable({}, { __tostring = function() while true do end end }))',
  'loop in the __tostring of an uncaught error':
    'error(setmetatable({}, { __tostring = function() while true do end end }))',
  'loop in a reader': 'load(function() while true do end end)',
  'endless ipairs': 'for _ in ipairs(setmetatable({}, { __index = rawequal })) do end',
  'endless errors': 'while true do pcall(error, "again") end',
  'endless switches':
    'local next_one = coroutine.wrap(function() while true do coroutine.yield() end end) while true do next_one() end',
  'long move': 'table.move({}, 1, 2000000000, 2)',
  'insert into a huge __len': 'table.insert(setmetatable({}, { __len = function() return 2000000000 end }), 1, true)',
  'remove from a huge __len': 'table.remove(setmetatable({}, { __len = function() return 2000000000 end }), 1)',
  'sort of a huge __len':
    'table.sort(setmetatable({}, { __len = function() return 2000000000 end, __index = rawlen, __newindex = rawequal }))',
  'concat of endless empty strings':
    'table.concat(setmetatable({}, { __index = function() return "" end }), "", 1, 2000000000)',
  'long __index chains':
    'local t = {} for _ = 1, 1900 do t = setmetatable({}, { __index = t }) end while true do local _ = t.missing end',
  'long comparisons':
    'local a, b = ("x"):rep(8000000), ("x"):rep(8000000) while a == b and a <= b and rawequal(a, b) do end',
  'long keys': 'local text, t = ("x"):rep(4000000), {} while true do t[text .. "y"] = true end',
  'long numerals': 'local text = (" "):rep(1000000) .. "1" while true do local _ = text + tonumber(text) end',
  'long messages': 'local text = ("x"):rep(4000000) while true do pcall(function() error(text) end) end',
  'long type names':
    'local named = setmetatable({}, { __name = ("x"):rep(4000000) }) while true do pcall(function() return -named end) end',
  'huge varargs':
    'local function pass(...) return ... end local function spin(...) while true do pass(...) end end spin(table.unpack({}, 1, 100000))',
  'huge unpacks': 'while true do table.pack(table.unpack({}, 1, 100000)) end',
  'next over cleared entries':
    'local t = {} for i = 1, 100000 do t[-i] = i end for k in pairs(t) do t[k] = nil end while true do next(t) end',
  'deep tracebacks':
    'local function dive(n) if n > 0 then dive(n - 1) end while true do debug.traceback() end end dive(50000)',
  'endless collections': 'local t = {} for i = 1, 100000 do t[i] = {} end while true do collectgarbage() end',
  'endless garbage': 'while true do local _ = { {}, ("x"):rep(1000), function() end } end',
  'long comments': 'local text = "--[[" .. (" "):rep(8000000) .. "]]" while true do load(text) end',
  'long chunks': 'local text = ("x = x + 1\\n"):rep(20000) while true do load(text) end',
  'many labels':
    'local t = {} for i = 1, 20000 do t[i] = ("goto a%d "):format(i) end local text = table.concat(t) .. "::a1::" while true do load(text) end',
  'long jump lists': 'local text = "return x" .. (" and x"):rep(20000) while true do load(text) end',
};

const allocating = {
  doubling: 'local text = "ab" while true do text = text .. text end',
  'wide concatenation': `local text = "ab" while true do text = text${' .. text'.repeat(100)} end`,
  'linked list': 'local list while true do list = { list, {} } end',
  'growing list': 'local t = {} for i = 1, math.huge do t[i] = i + 0.5 end',
  'sparse keys': 'local t = {} for i = 1, math.huge do t[-i] = true end',
  'float keys': 'local t = {} for i = 1, math.huge do t[i + 0.5] = true end',
  'string keys': 'local t = {} for i = 1, math.huge do t["key" .. i] = true end',
  records: 'local list while true do list = { a = 1, b = 2, c = 3, d = 4, next = list } end',
  'short strings': 'local t = {} for i = 1, math.huge do t[i] = tostring(i) end',
  'medium strings': 'local t, text = {}, ("x"):rep(200) for i = 1, math.huge do t[text .. i] = true end',
  'long strings': 'local t, text = {}, ("x"):rep(100000) for i = 1, math.huge do t[text .. i] = true end',
  closures: 'local chain while true do local link = chain chain = function() return link end end',
  coroutines: 'local t = {} for i = 1, math.huge do t[i] = coroutine.wrap(function() coroutine.yield() end) t[i]() end',
  'deep coroutines':
    'local function dive(n) if n > 0 then dive(n - 1) else coroutine.yield() end end local t = {} for i = 1, math.huge do t[i] = coroutine.wrap(dive) t[i](5000) end',
  'paused sorts':
    'local t = {} for i = 1, math.huge do t[i] = coroutine.wrap(table.sort) t[i]({ 1, 2, 3 }, coroutine.yield) t[i + 0.5] = {} end',
  'compiled functions':
    'local t = {} for i = 1, math.huge do t[i] = load("return function(a) return a + " .. i .. " end") end',
  'huge chunks':
    'local text, t = ("function f() return x end "):rep(50000), {} for i = 1, math.huge do t[i] = assert(load(text)) end',
  'endless source': 'load(function() return (" "):rep(65536) end)',
  'endless source in crumbs': 'local crumb = (" "):rep(50) load(function() return crumb end)',
  'huge concat':
    'local text = ("x"):rep(1000000) table.concat(setmetatable({}, { __index = function() return text end }), "", 1, 10000)',
  'filling move': 'table.move(setmetatable({}, { __index = rawequal }), 1, 2000000000, 1, {})',
  'allocation in pcall': 'local list while true do pcall(function() while true do list = { list } end end) end',
  'allocation in a message handler': 'local list xpcall(error, function() while true do list = { list } end end)',
};

const endedBy = (reason, programs) => Object.entries(programs).map(([name, source]) => [name, { source, reason }]);

export const runawayPrograms = Object.fromEntries([
  ...endedBy('instructions', spinning),
  ...endedBy('memory', allocating),
]);
