/** Makes up Lua programs of random syscalls, from nothing but the shapes in the syscall table. */
import { createRandom } from '../../runtime/kernel/random.ts';
import { SYSCALLS } from '../../runtime/syscalls/table.ts';

const LITERALS = {
  boolean: ['true', 'false'],
  integer: [
    '0',
    '0',
    '1',
    '2',
    '3',
    '4096',
    '4096',
    '8192',
    '65536',
    '-1',
    'math.maxinteger',
    'math.mininteger',
    '2^53',
    'number()',
    'number()',
  ],
  bits: ['0', '1', '4', '8', '8', '15', '1 << 24', '1 << 31', '-1', '0xD003', '0xF00E'],
  seconds: ['0', '0', '0.001', '0.5', '-1', '0/0', 'math.huge', '1e300'],
  string: [
    '""',
    '"name"',
    '"....request"',
    '"\\0name"',
    '"/tmp/a"',
    '"\\255\\0"',
    '"__proto__"',
    '"rw"',
    '("x"):rep(70000)',
    '"while true do end"',
  ],
  path: [
    '"/child.lua"',
    '"/child.lua"',
    '"/tmp/a"',
    '"/tmp/b"',
    '"/tmp"',
    '"/"',
    '""',
    '"../../x"',
    '"\\255"',
    '("a/"):rep(3000)',
  ],
  function: [
    'function() end',
    'function() error "boom" end',
    'function() sys.sleep(1) end',
    'function() while true do end end',
    'sys.thread_exit',
  ],
  any: ['nil', '1.5', '"text"', '{}', '{ 1, { 2 }, key = 3 }', 'cycle', 'print', 'coroutine.running()', 'handle()'],
};

/** Handles that calls return are kept by kind, so that later calls often get one that fits. */
const PRELUDE = `
  local sys, identify = table.unpack((require "raw"))
  local all, kinds, numbers, cycle = {}, {}, { 0 }, {}
  cycle[1] = cycle
  local function pick(list) return list and #list > 0 and list[math.random(math.max(1, #list - 5), #list)] or nil end
  local function keep(...)
    for _, value in pairs { ... } do
      local kind = identify(value)
      if kind then
        kind = kind:gsub("_", "")
        kinds[kind] = kinds[kind] or {}
        table.insert(kinds[kind], value); table.insert(all, value)
      elseif math.type(value) == "integer" and value > 0 then table.insert(numbers, value)
      elseif type(value) == "table" then for _, item in ipairs(value) do keep(item) end end
    end
  end
  local function handle(class)
    for kind, list in pairs(kinds) do
      if class and (class:find(kind, 1, true) == 1 or class == "task" and kind == "thread") then return pick(list) end
    end
    return all[math.random(#all)]
  end
  local function number() return pick(numbers) end
  keep(sys.process_handles(), sys.job_self(), sys.process_self(), io.tmpfile())
  -- Each call gets a thread, so that one that blocks or dies does not hold up the rest.
  local function fire(call)
    local thread = sys.thread_spawn(function() keep(select(2, pcall(call))) end)
    if thread and math.random(8) == 1 then keep(thread) elseif thread then sys.handle_close(thread) end
    sys.sleep(math.random(4) == 1 and 0.01 or 0)
  end`;

/** Starts the grinders, joined in a ring of channels, and answers their exceptions at random. */
export const OVERSEER = `
  local zx = require "zx"
  local job = zx.job.self():create_job()
  for _, channel in ipairs { job:exception_channel(), job:exception_channel "DEBUGGER" } do
    zx.thread.spawn(function()
      for exception in function() return (channel:receive_exception()) end do
        exception:set_state(math.random(3) == 1 and "HANDLED" or "THREAD_EXIT")
        exception:close()
      end
    end)
  end
  local grinders, first, previous = {}, zx.channel.create()
  for index = 1, ... do
    local own, following = zx.channel.create()
    local home = index % 2 == 0 and job or job:create_job { handles = 60, threads = 30, memory = 2 << 20 }
    local neighbour = grinders[index - 1] and grinders[index - 1]:duplicate()
    grinders[index] = home:spawn { path = "/grinder" .. index .. ".lua", handles = { previous, own, neighbour } }
    previous = following
  end
  for _, grinder in ipairs(grinders) do grinder:await(3) end`;

export function grindPrograms(seed, { processes, calls }) {
  const random = createRandom(seed);
  const below = (count) => random() % count;
  const choose = (options) => options[below(options.length)];
  const some = (make) => Array.from({ length: below(3) }, make).join(', ');

  function argument(shape) {
    if (below(40) === 0) return choose(choose(Object.values(LITERALS)));
    if (typeof shape === 'string') return choose(LITERALS[shape]);
    const [[kind, detail]] = Object.entries(shape);
    const makers = {
      handle: () => `handle("${detail.toLowerCase()}")`,
      oneOf: () => JSON.stringify(choose(detail)),
      optional: () => (below(3) === 0 ? argument(detail) : 'nil'),
      list: () => `{ ${some(() => argument(detail))} }`,
      tuple: () => `{ ${detail.map(argument).join(', ')} }`,
      record: () =>
        `{ ${Object.entries(detail)
          .map(([name, each]) => `["${name}"] = ${argument(each)}`)
          .join(', ')} }`,
      map: () => `{ ${some(() => `[${argument(detail[0])}] = ${argument(detail[1])}`)} }`,
      either: () => argument(choose(detail)),
      rest: () => some(() => argument(detail)) || 'nil',
    };
    return makers[kind]();
  }

  const names = Object.keys(SYSCALLS);
  // Calls that make objects come up more often, or the others would rarely have anything to work on.
  const weighted = [...names, ...names.filter((name) => /create|pair|socket$/.test(name))];
  function call() {
    const name = choose(weighted);
    return `fire(function() return sys.${name}(${SYSCALLS[name].parameters.map(({ shape }) => argument(shape)).join(', ')}) end)`;
  }

  const files = { '/child.lua': 'require("zx").sleep(0.2) error "child"' };
  for (let index = 1; index <= processes; index++) {
    files[`/grinder${index}.lua`] = [PRELUDE, ...Array.from({ length: calls }, call)].join('\n');
  }
  return files;
}
