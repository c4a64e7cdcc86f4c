import { createKernel } from 'orrery-kernel';
import { check, record } from 'orrery-kernel/check';
import { figure, milliseconds, report, sideBySide } from './measure.js';

const SUM = 'local sum = 0 for n = 1, 5000000 do\n sum = sum + n % 7\n end';
const PROGRAMS = {
  'plain Lua': SUM,
  'plain Lua in a shared heap': `require("zx").thread.spawn(require("zx").sleep) ${SUM}`,
  'calls and strings in a shared heap': `require("zx").thread.spawn(require("zx").sleep)
    local function digits(n)
      if n < 10 then return 1 end
      return 1 + digits(n // 10)
    end
    local counts, text = {}, ("the quick brown fox "):rep(5)
    for n = 1, 300000 do
      local letter = text:sub(n % 100, n % 100)
      counts[letter] = (counts[letter] or 0) + digits(n)
    end`,
  'channel round trips': `local zx = require "zx"
    local ours, theirs = zx.channel.create()
    zx.job.self():spawn { handles = { theirs }, source = [[
      local channel = require("zx").process.handles()[1]
      while true do channel:write((channel:receive())) end ]] }
    for _ = 1, 10000 do ours:write "ping" ours:receive() end`,
};

const run = (create, source) => () => milliseconds(() => create().spawn({ source }).exited);

for (const [name, source] of Object.entries(PROGRAMS)) {
  const { plain, recorded } = await sideBySide({ plain: run(createKernel, source), recorded: run(record, source) });
  report(
    `Recording ${name}`,
    recorded / plain,
    '× unrecorded',
    name.includes('shared') && { atMost: 2 },
    `${figure(recorded)} against ${figure(plain)} ms`,
  );
}

const RULES = `function price(order)
  local total = 0
  for _ = 1, 20 do total = total + order.cents end
  return total
end
function taxed(order) return price(order) + tax(order.cents) end`;
const CALLS = 20_000;

async function calling(kernel, name, instances) {
  const all = [];
  while (all.length < instances)
    all.push(await kernel.load({ source: RULES, globals: { tax: (cents) => cents >> 2 } }));
  return () =>
    milliseconds(async () => {
      for (let cents = 0; cents < CALLS; cents++) await all[cents % instances].call(name, { cents });
    });
}

for (const [what, name, instances] of [
  ['small calls', 'price', 1],
  ['calls that call the host', 'taxed', 1],
  ['small calls of 200 instances', 'price', 200],
]) {
  const { plain, recorded } = await sideBySide({
    plain: await calling(createKernel(), name, instances),
    recorded: await calling(record({ keep: 'end', limit: 8 << 20 }), name, instances),
  });
  const detail = `${figure((1000 * recorded) / CALLS)} against ${figure((1000 * plain) / CALLS)} µs`;
  report(`Keeping the end of ${what}`, recorded / plain, '× unrecorded', { atMost: 1.5 }, detail);
}

const RUNS = 200;
const source = 'local zx = require "zx" zx.thread.spawn(print):wait(zx.signals.TERMINATED)';
const { plain, checked } = await sideBySide({
  plain: () =>
    milliseconds(async () => {
      for (let count = 0; count < RUNS; count++) await createKernel().spawn({ source }).exited;
    }),
  checked: () => milliseconds(() => check({ source, strategy: 'random', runs: RUNS })),
});
report('One run of a check', checked / plain, '× a plain run', undefined, `${figure(checked / RUNS)} ms`);
