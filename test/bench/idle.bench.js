import { setTimeout as sleep } from 'node:timers/promises';
import { createKernel } from 'orrery-kernel';
import { firstValueFrom } from 'rxjs';
import { engines, figure, liveBytes, ROOMY, report, targetFor } from './measure.js';

const COUNTS = { fengari: 100_000, wasm: 10_000 };

/** Each has a job of its own, and the host keeps its `Script`. */
async function startedByHost(count) {
  const before = liveBytes();
  const kernel = createKernel();
  const scripts = Array.from({ length: count }, () => kernel.spawn({ source: 'host.receive()' }));
  while (scripts.some((script) => script.stats().instructions === 0)) await sleep(100);
  // A turn may have ended in the middle of a script's start.
  for (let last = 0; last < kernel.stats().instructions; await sleep(100)) last = kernel.stats().instructions;
  report(
    `${scripts.length.toLocaleString('en')} idle processes that the host started, fengari`,
    (liveBytes() - before) / count / 1000,
    'KB each',
    { atMost: 30 },
    `${figure(kernel.stats().memory / count / 1000)} KB each is charged`,
  );
  kernel.dispose();
}

await startedByHost(Math.round(COUNTS.fengari * (process.env.BENCH_SCALE ?? 1)));

for (const [name, engine] of Object.entries(await engines())) {
  const count = Math.round(COUNTS[name] * (process.env.BENCH_SCALE ?? 1));
  const before = liveBytes();
  const kernel = createKernel({ engine });
  const script = kernel.spawn({
    limits: { ...ROOMY, processes: count + 1 },
    source: `local zx, host = require "zx", require "host"
      for _ = 1, ${count} do
        local ours, theirs = zx.channel.create()
        _G[#_G + 1] = ours
        zx.job.self():spawn { handles = { theirs }, source = [[
          local channel = require("zx").process.handles()[1]
          channel:write "up"
          channel:receive() ]] }
        ours:receive()
      end
      host.send "idle"
      host.receive()`,
  });
  await firstValueFrom(script.messages$);
  const each = (liveBytes() - before) / count / 1000;
  report(
    `${count.toLocaleString('en')} idle processes, ${name}`,
    each,
    'KB each',
    targetFor(name, { atMost: 30 }),
    `${figure(script.stats().memory / count / 1000)} KB each is charged`,
  );

  // The collector's own threads need a moment to finish.
  await sleep(1000);
  const { instructions } = script.stats();
  const start = performance.eventLoopUtilization();
  await sleep(2000);
  const busy = 100 * performance.eventLoopUtilization(start).utilization;
  report(
    `CPU while they idle, ${name}`,
    busy,
    '% of the event loop',
    { atMost: 0.1 },
    `${script.stats().instructions - instructions} instructions in 2 s`,
  );
  kernel.dispose();
}
