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
