import { engines, figure, median, ROOMY, ROUNDS, report, runLua } from './measure.js';

const SAMPLE = 1000;

/** With so many processes or socket pairs alive, times a further sample of each operation. Messages go to all in turn. */
const PROGRAMS = {
  processes: `
    local ECHO = 'local c = require("zx").process.handles()[1] while true do c:write((c:receive())) end'
    local function make()
      local ours, theirs = zx.channel.create()
      local process = zx.job.self():spawn { handles = { theirs }, source = ECHO }
      ours:write "" ours:receive()
      return { process, ours }
    end
    local function use(item) item[2]:write "ping" item[2]:receive() end
    local function finish(item) item[1]:kill() item[1]:await() item[1]:close() item[2]:close() end`,
  sockets: `
    local unix = require "unix"
    local function make() return { unix.pair "stream" } end
    local function use(item) item[1]:send "ping" item[2]:recv(4) end
    local function finish(item) item[1]:close() item[2]:close() end`,
};

const TIMING = `
  local alive, items = ..., {}
  for index = 1, alive do items[index] = make() end
  local function time(count, action)
    local start = zx.now()
    for index = 1, count do action(index) end
    return (zx.now() - start) * 1e6 / count
  end
  local costs = { make = 0, use = 0, finish = 0 }
  for _ = 1, 5 do
    costs.make = costs.make + time(${SAMPLE / 5}, function(index) items[alive + index] = make() end) / 5
    costs.finish = costs.finish + time(${SAMPLE / 5}, function(index) finish(items[alive + index]) end) / 5
  end
  costs.use = time(${20 * SAMPLE}, function(index) use(items[index % alive + 1]) end)
  host.send(costs)`;

const LABELS = {
  processes: { make: 'a spawn', use: 'a message', finish: 'a kill' },
  sockets: { make: 'a pair', use: 'a message', finish: 'a close' },
};

for (const [name, engine] of Object.entries(await engines())) {
  for (const [kind, program] of Object.entries(PROGRAMS)) {
    const runs = { few: [], many: [] };
    const perItem = kind === 'sockets' ? 2 : 1;
    for (let round = 0; round < Math.min(ROUNDS, 3); round++) {
      for (const [size, count] of [
        ['many', 10_000],
        ['few', 1000],
      ]) {
        globalThis.gc();
        runs[size].push(...(await runLua(program + TIMING, { engine, args: [count / perItem], limits: ROOMY })));
      }
    }
    for (const [operation, label] of Object.entries(LABELS[kind])) {
      const [few, many] = [runs.few, runs.many].map((costs) => median(costs.map((cost) => cost[operation])));
      report(
        `1,000 to 10,000 ${kind}: ${label}, ${name}`,
        many / few,
        '×',
        { atMost: 1.5 },
        `${figure(few)} to ${figure(many)} µs`,
      );
    }
  }
}
