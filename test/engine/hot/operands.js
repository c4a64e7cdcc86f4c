/** Pools of operands, as Lua expressions. Each is evaluated anew for each case. */

/** Splits at white space, which no item has. */
export const words = (text) => text.trim().split(/\s+/);
export const lines = (text) => text.trim().split(/\s*\n\s*/);

const INTEGERS = words(`0 1 -1 3 -7 31 32 64 0x7fffffff 0x80000000 -0x80000000 -0x80000001 0xffffffff 0x100000000
  0x10000000000001 0x1fffffffffffff -0x1fffffffffffff 0x20000000000001 0x7fffffffffffffff 0x8000000000000000`);
const FLOATS = words('0.0 -0.0 0.5 -1.5 3.0 2147483648.5 0x1p53 0x1p63 -0x1p63 1e999 -1e999 0/0');

export const POOLS = {
  number: [...INTEGERS, ...FLOATS],
  /** Whatever an operator may meet. A box has every metamethod, and each of them yields where it can. */
  any: [...INTEGERS, ...FLOATS, ...words('"3" "0x.8" "x" nil false box(2)')],
  few: words('0 -3 0x20000000000001 2.0 0.5 "x" nil false true box(2)'),
  count: words('0 1 2 3 5'),
  wide: words(
    '0 -1 33 0xffffffff 0x100000000 0x1fffffffffffff 0x9e3779b97f4a7c15 0x7fffffffffffffff 0x8000000000000000 2.0',
  ),
  /** Carries, the edges of the integers that need no box, and what is no integer. */
  halves:
    words(`0 -1 0x80000000 0xffffffff -0x100000000 0x1fffffffffffff 0x20000000000000 -0x20000000000000 -0x1fffffffffffff
    0x9e3779b97f4a7c15 0x8000000000000000 2.0 0.5 nil`),
  start: words('1 -2 0 0x7ffffffe -0x7fffffff 0x1ffffffffffffd 0x7ffffffffffffffd 0x8000000000000001 1.0 0.5 "1" nil'),
  limit: words(`3 -3 0 2.5 -2.5 0x80000001 -0x80000002 0x20000000000001 0x7fffffffffffffff 0x8000000000000000
    1e999 -1e999 0/0 "2" nil`),
  step: words('1 -1 2 0 0x7fffffff 0x10000000000001 0x8000000000000000 0.5 -1.0 0.0 "1" nil'),
  key: words('1 2 3 4 5 0 -1 1.5 2.0 -0.0 0/0 0x100000001 0x20000000000001 "x" "1" long true nil'),
  stored: words('7 false nil'),
  list: lines(`{ 10, 20, 30 }
    { 10, nil, 30 }
    { false, 20, x = 1 }
    {}
    { [2] = 20, [1.5] = 15, [long] = 16, [0x100000001] = 17 }
    shortened({ 10, 20, 30, 40 })
    watched({ 10, nil, 30 })
    watched({})
    setmetatable({ 10, nil, 30 }, { __index = { 1, 2, 3, 4 } })
    setmetatable({ 10, nil, 30 }, {})
    5
    nil`),
  /** Lists whose length is certain. */
  items: lines(`{}
    { 10, 20, 30 }
    { 10, 20, nil, nil }
    (function() local t = { 10, 20, 30, 40 } t[#t] = nil t[#t] = nil return t end)()
    crowded(shortened({ 10, 20, 30, 40 }))
    watched(shortened({ 10, 20, 30, 40 }))
    setmetatable({ 10 }, { __pairs = function() return 1, 2, 3 end, __len = function() return 3 end })
    nil`),
  record: lines(`{ x = 1 }
    { y = 2, x = 3 }
    { x = false }
    { y = 2 }
    {}
    cleared({ x = 1 })
    crowded({ x = 4 })
    crowded({})
    watched({ x = 1 })
    watched({})
    watched(cleared({ x = 1 }))
    heir({ x = 5 })
    heir({ y = 6, x = 7 })
    heir(heir({ x = 8 }))
    heir(heir(heir(heir(heir(heir({ x = 9 }))))))
    heir(watched(cleared({ x = 1 })))
    heir({ x = 5 }, { x = 10 })
    heir(crowded({ x = 11 }))
    setmetatable({}, { { x = 12 }, other = { x = 13 } })
    "text"
    5
    nil`),
  /** What may happen to a table between two uses. */
  change: lines(`rawset(t, "x", nil)
    rawset(t, "x", 21)
    rawset(t, "z", 22)
    crowded(t)
    watched(t)
    setmetatable(t, nil)
    heir({ z = 0, x = 23 }, t)
    getmetatable(t).__index = nil
    getmetatable(t).__index = function() return 24 end
    getmetatable(t).__index.x = nil
    getmetatable(t).__index.x = 25
    getmetatable(t).__newindex = function() note("late") end`).map(
    (change) => `function(t) pcall(function() assert(type(t) == "table") ${change} end) end`,
  ),
  callee: lines(`function() end
    function(x) return x end
    function(x, y, z) return z, y, x end
    function(...) return select("#", ...), ... end
    function(x, ...) return pause(...) end
    function() return nil, false end
    function() error("raised", 2) end
    function() return table.unpack(many) end
    select
    math.abs
    box(2)
    nil
    "text"`),
  /** Gives the three values of a generic loop. */
  iterator: lines(`pairs({ 10, 20, 30 })
    pairs({ 10, nil, 30 })
    pairs({ x = false })
    pairs({})
    next, { 10, 20, 30 }, 1
    next, { 10 }, "absent"
    next, 5
    ipairs({ 10, false, 30 })
    ipairs({ 10, nil, 30 })
    ipairs({ [3] = 30, [2] = 20, [1] = 10 })
    ipairs(setmetatable({ 10, nil, 30 }, { __index = { 1, 2, 3, 4 } }))
    ipairs({}), { 10, 20, 30 }, 1.0
    ipairs({}), { [0] = 5, 10 }, -1
    function(_, n) if n < 3 then return pause(n + 1, "a", "b", "c") end end, nil, 0
    function(_, n) if n == nil then return false end end
    ("a=1,b=2"):gmatch("(%a)=(%d)")
    coroutine.wrap(function() coroutine.yield(1, 2) coroutine.yield(3) end)
    nil`).map((values) => `function() return ${values} end`),
  text: words(String.raw`"" "a" "key=12,b=3" "(a(b))%" "\0\255x" long 12 -0.0 0x20000000000001 nil box(2)`),
  pattern: words('"" "a" "=" "%d+" "^%a*" "(%w+)=(%w+)" "()b()" "[^,]+" ".-x$" "%b()" "%f[%w]%w" "(a)%1" "[" "%" 12'),
  template: words('"" "a%%b" "%s" "<%s|%d>" "%d" "%5s" "%-4d|%x" "%.2f" "%s%s%s" "%y" "%c"'),
  position: words('1 2 0 -1 -3 100 2.0 1.5 "2" 0x8000000000000000 nil'),
};

/** The functions and values that operands and subjects may use. `note` adds to the outcome of the case at hand. */
export const HELPERS = `
long = ("long "):rep(300)
many = {}
named = setmetatable({}, { __tostring = function() return pause("named") end })
for i = 1, 20 do many[i] = i end
function pause(...) if coroutine.isyieldable() then coroutine.yield() end return ... end
local Box = {}
function box(value) return setmetatable({ value = value }, Box) end
for event in ("add sub mul mod pow div idiv band bor bxor shl shr unm bnot len concat call"):gmatch("%a+") do
  Box["__" .. event] = function(left, right) return pause(event .. type(left) .. type(right), "second") end
end
function Box.__lt(left) return pause(type(left) == "table" and 0 or nil) end
function Box.__le(_, right) return pause(type(right) == "table" and 0 or false) end
function Box.__eq() return pause(0) end
local Watched = {}
function Watched.__index(_, key) note("get", key) return pause("missing") end
function Watched.__newindex(_, key, value) note("set", key, pause(value)) end
function watched(t) return setmetatable(t, { __index = Watched.__index, __newindex = Watched.__newindex }) end
function heir(parent, t) return setmetatable(t or {}, { __index = parent }) end
function cleared(t) t.x = nil return t end
function crowded(t) rawset(t, true, 0) return t end
function shortened(t) t[#t] = nil t[#t] = nil return t, #t end
function raw(t, ...) if type(t) == "table" then return rawget(t, (...)) end end
`;
