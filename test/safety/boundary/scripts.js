/**
 * Makes up rude scripts for the host in host.js. Every function takes `token`, which names the outermost call that it is a
 * part of, and hands it to each host function.
 */
export const FUNCTIONS = ['f1', 'f2', 'f3', 'f4', 'f5'];
/** `work` takes at least so many instructions. */
export const WORK = 2000;
export const SECRET = 's3cret';

const IMPLICIT = ['then', 'toJSON', 'toString', 'valueOf', 'toLocaleString', 'hasOwnProperty'];

const PRELUDE = `local zx, userland, json = require "zx", require "userland", require "json"
local function work(token) for _ = 1, ${WORK} do end tally(token) end
local function trap() violation("JavaScript called a function by itself") end
local function wide(count, make) local t = {} for i = 1, count do t[i] = make(i) end return t end
local function search(...)
  for _, value in pairs { ... } do
    local ok, text = pcall(json.encode, value)
    if (ok and text or ""):find("${SECRET}") then violation("a secret crossed: " .. text) end
  end
end
signals = signals or { handled = 0 }
userland.on_signal("usr1", function() signals.handled = signals.handled + 1 end)
function signal(pid) userland.signal(pid, "usr1") end
function ping() return "pong" end
function handled() zx.sleep(1) return signals.handled end
`;

export function rudeScript({ pick, below }) {
  const value = (depth) =>
    pick([
      () => pick(['1', '-0.0', '0/0', 'math.mininteger', '"text"', '"\\255"', 'true', 'nil', 'host.null']),
      () => pick(['coroutine.running()', 'zx.event.create()', '_G', '{ [{}] = 1 }', '{ __proto__ = { 1 } }']),
      () => `{ ["${pick(IMPLICIT)}"] = trap }`,
      () => `{ ["${pick(IMPLICIT)}"] = trap }`,
      () => `wide(${pick([3, 300, 2500])}, ${pick(['tostring', 'function(i) return function() return i end end'])})`,
      () => 'door(token)',
      () => `select(2, pcall(lend, token, ${below(3)}))`,
      () => callback(depth),
      () => (depth > 0 ? `{ ${value(depth - 1)}, inner = ${value(depth - 1)} }` : '{}'),
    ])();
  const callback = (depth) => (depth > 0 && below(2) ? `function(token) ${block(depth - 1)} end` : pick(FUNCTIONS));
  const usesHost = (depth) =>
    pick([
      () => `${pick(['look', 'look_later'])}(token, ${value(depth)})`,
      () => `host.send(${value(depth)})`,
      () =>
        `${pick(['run_sync', 'run_sync_thrice', 'run_later', 'run_thrice', 'run_both'])}(token, ${callback(depth)})`,
      () =>
        `${pick(['run_sync', 'run_sync_thrice', 'run_later', 'run_thrice', 'run_both'])}(token, ${callback(depth)})`,
      () => `${pick(['call', 'call_sync'])}(token, ${below(3)}, "${pick(FUNCTIONS)}")`,
      // Its own instance: once a caller has ended, its budget no longer follows a host function into other jobs.
      () => `call_later(token, own_index, "${pick(FUNCTIONS)}")`,
      () => `${pick(['listen', 'set_timer', 'chain'])}(token, ${callback(depth)})`,
      () => `${pick(['emit', 'abort'])}(token)`,
      () => `search(${pick(['several(', 'pcall(raise, '])}token, ${value(depth)}))`,
      () => `${pick(['save', 'save', 'restore'])}(token, ${pick(['own_index', below(3)])})`,
      () => 'hang(token)',
      () => `offer(token, ${callback(depth)})`,
      () => `lend(token, ${below(3)})(token)`,
      () => `print(os.date("%c %Z", ${pick(['0', '1e9 + 0.5', '-1 << 42'])}))`,
      () => `search(pcall(${pick(['throw', 'reject'])}, token))`,
      () => 'search(door(token), rows(token), door(token).code, door(token).name)',
    ])();
  const statement = (depth) =>
    pick([
      () => 'work(token)',
      () => 'kept_door = kept_door or door(token)',
      () => usesHost(depth),
      () => usesHost(depth),
      () => `pcall(function() ${usesHost(depth)} end)`,
      () => `pcall(function() ${usesHost(depth)} end)`,
      // While the host owes an answer, virtual time runs no faster than real time.
      () => `zx.sleep(${pick([0, 0.001, 0.004])})`,
      () => `zx.thread.spawn(function() zx.sleep(0.002) look(token) end)`,
      () => `coroutine.wrap(function() ${usesHost(depth)} end)()`,
    ])();
  const ending = (depth) =>
    pick([
      () => '',
      () => `return ${value(depth)}`,
      () => `return ${value(depth)}`,
      () => `error(${value(depth)})`,
      () => 'while true do work(token) end',
      () => `while true do work(token) pcall(function() ${usesHost(depth)} end) end`,
      () => (below(20) === 0 ? 'os.exit(3)' : 'work(token)'),
    ])();
  const block = (depth) =>
    `${Array.from({ length: below(4) }, () => `${statement(depth)};`).join(' ')} ${ending(depth)}`;
  return PRELUDE + FUNCTIONS.map((name) => `function ${name}(token) ${block(2)} end`).join('\n');
}
