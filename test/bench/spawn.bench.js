import { createKernel } from 'orrery-kernel';
import { openState } from './bare-fengari.js';
import { engines, figure, milliseconds, report, runLua, sideBySide, targetFor } from './measure.js';

const COUNT = 2000;
const SMALL = 'local sum = 0 for i = 1, 10 do sum = sum + i end return sum';

async function fromLua(engine) {
  const [seconds] = await runLua(
    `local job, start = zx.job.self(), zx.now()
     for _ = 1, ${COUNT} do
       local child = job:spawn { source = "${SMALL}" }
       assert(child:await() == 55)
       child:close()
     end
     host.send(zx.now() - start)`,
    { engine },
  );
  return (seconds * 1000) / COUNT;
}

async function fromHost(engine) {
  const kernel = createKernel({ engine });
  const elapsed = await milliseconds(async () => {
    for (let done = 0; done < COUNT; done++) await kernel.spawn({ source: SMALL }).exited;
  });
  kernel.dispose();
  return elapsed / COUNT;
}

function openStates() {
  for (let done = 0; done < COUNT; done++) openState();
}

const peers = { bare: async () => (await milliseconds(openStates)) / COUNT };
for (const [name, engine] of Object.entries(await engines())) {
  peers[`from Lua, ${name}`] = () => fromLua(engine);
  peers[`from the host, with a job, ${name}`] = () => fromHost(engine);
}
const { bare, ...ours } = await sideBySide(peers);
for (const [name, time] of Object.entries(ours)) {
  report(
    `Spawn, run and reap ${name}`,
    time / bare,
    '× opening bare fengari',
    targetFor(name, { atMost: name.includes('host') ? 1 : 0.5 }),
    `${figure(time)} against ${figure(bare)} ms`,
  );
}
