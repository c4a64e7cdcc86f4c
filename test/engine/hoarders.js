/** Generates programs that keep strings, closures, tables and code, built in random ways, until their memory runs out. */

export function hoarder(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  const below = (count) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 4) % count;
  };
  const pick = (...choices) => choices[below(choices.length)];
  const several = (make, between) =>
    Array.from({ length: pick(2, 3, 5, 12, 40, 120) }, (_, at) => make(at)).join(between);
  const few = (make, between) => Array.from({ length: pick(1, 2, 5, 33) }, (_, at) => make(at)).join(between);
  const number = () => pick('i', 'i + 0.1', 'i / 7', '(i | 1 << 60)', 'i * 1.0');

  const STRINGS = [
    () => `i .. ${several(() => 'a', ' .. ')}`,
    () => `${several(() => pick('a', `(${number()})`), ' .. ')}`,
    () => `a:rep(${pick(13, 127, 255, 257, 5000)}${pick('', ', a')})`,
    () => `(wide .. i):sub(-${pick(13, 20, 200)})`,
    () => `(huge .. i):match("${'.'.repeat(14)}$", -20)`,
    () => `(a:rep(${pick(14, 60, 200)}):gsub(".", ${pick('"y"', '{ x = "y" }', 'string.upper')}))`,
    () => `("${few(() => pick('%s', '%5s', '%q', '%.3s'), '')}"):format(table.unpack(letters, 1, 40))`,
    () => `("%${pick('5.2f', 'a', 'g', '099.3e')}"):format(${number()})`,
    () => `tostring(${pick(number(), '{}')})`,
    () => `table.concat(letters, "${pick('', ',')}", 1, ${pick(14, 100, 250)})`,
    () =>
      `select(2, pcall(${pick('error, wide .. i', 'function() return a.b.c end', 'string.rep', 'function() error(a) end')}))`,
    () => `select(2, load(${pick('huge .. " +"', '"return \'" .. huge', '"x x"')}))`,
    () => `utf8.char(${few(() => pick('i % 1000', '0x20ac'), ', ')})`,
    () => `string.pack("${'i4'.repeat(8)}", table.unpack(numbers, 1, 8))`,
    () => `debug.traceback(${pick('a', 'wide')})`,
    () => `debug.getinfo(load("", huge .. i)).short_src`,
    () => `(function() local s = "" for _ = 1, ${pick(20, 200)} do s = s .. a end return s end)()`,
    () => `sys.excerpt(i)`,
  ];
  const string = () => `(${pick(...STRINGS)()})`;
  const item = () => pick(string, string, number, () => '{}')();

  const TABLES = [
    () => `{ ${few(item, ', ')} }`,
    () => `{ ${few((at) => `k${at} = ${number()}`, ', ')} }`,
    () => `{ [${item()}] = true, [i .. a] = ${item()} }`,
    () =>
      `fill(${pick(3, 9, 17, 130)}, function(n) return ${pick('n', '-n', 'n + 0.5', 'n .. a', '{}', 'n + i .. wide')} end)`,
    () =>
      `clear(fill(${pick(9, 70)}, function(n) return ${pick('n', 'n + i .. wide', '{ wide .. n }', 'huge .. n')} end))`,
    () => `setmetatable({ ${item()} }, { ${pick('__gc = true', '__mode = "k"', '__mode = "v"', '__index = {}')} })`,
    () => `table.pack(table.unpack(numbers, 1, ${pick(1, 30, 250)}))`,
  ];
  const CLOSURES = [
    () => `(function(x, y) return function() return x, y end end)(${item()}, ${item()})`,
    () => `(wide .. i):gmatch(${pick('"."', 'wide')})`,
    () => `paused(function(...) coroutine.yield() return ... end, ${few(number, ', ')})`,
    () =>
      `paused(function() local n = 0 wide:gsub(".", function() n = n + 1 if n == 200 then coroutine.yield() end end) end)`,
    () => `paused(${pick('table.sort, { 3, 2, 1 }', 'pcall', 'string.gsub, wide, "."', 'load')}, coroutine.yield)`,
    () =>
      `paused(function() local function dive(n) if n == 0 then coroutine.yield() else dive(n - 1) end end dive(${pick(3, 300)}) end)`,
  ];
  const statement = (at) =>
    pick(
      'x = x + @',
      `t.f${at} = t.g${at}`,
      `if x > ${at} then x = x // 2 end`,
      `t[x] = 'a constant, number @ ${at}'`,
      'for j = 1, 2 do x = x ~ j end',
      't.f = function() return x end',
      'x = math.max(x, #t)',
    );
  const code = () => {
    const source = `local x, t = @, {} ${several(statement, ' ')} return t`;
    return `warm(load((([[${source}]]):gsub("@", i)), ${pick('"=chunk"', 'nil')}), ${pick(0, 1, 150)})`;
  };

  const kinds = [string, () => pick(...TABLES)(), string, () => pick(...CLOSURES)(), code];
  const make = kinds[seed % kinds.length]();
  const keep = pick('kept[i] = value', 'kept = { kept, value }', 'kept[value] = i kept[-i] = value');
  return `local a, letters, numbers = "x", {}, {}
    local wide, huge = a:rep(240), a:rep(3000)
    for n = 1, 250 do letters[n], numbers[n] = a, n end
    local function fill(count, key) local t = {} for n = 1, count do t[key(n)] = n + 0.5 end return t end
    local function clear(t) for key in pairs(t) do t[key] = nil end return t end
    local function paused(body, ...) local co = coroutine.create(body) coroutine.resume(co, ...) return co end
    local function warm(body, times) for _ = 1, times do body() end return body end
    collectgarbage "${pick('stop', 'restart')}"
    kept = {}
    for i = 1, math.maxinteger do local value = ${make} ${keep} end`;
}
