import { setTimeout as sleep } from 'node:timers/promises';
import { createKernel } from 'orrery-kernel';
import { engines, report } from './measure.js';

const RIVALS = {
  pcall: 'pcall(error, "x")',
  'os.date': 'os.date "%c"',
  load: 'load "return 1 + 1"',
  'long strings': 'long = long or ("x"):rep(2e7) local _ = long .. "y"',
  'host.send': 'wide = wide or { ("k"):rep(1000):byte(1, -1) } host.send(wide)',
  channels: 'local a, b = require("zx").channel.create() a:close() b:close()',
};

for (const [name, engine] of Object.entries(await engines())) {
  const kernel = createKernel({ engine });
  const worker = kernel.spawn({ source: 'while true do end' });
  /** Time, as a count of instructions would also show how busy the rest of the machine is. */
  async function share() {
    await sleep(400);
    const [{ cpu }, start] = [worker.stats(), performance.now()];
    await sleep(600);
    return (worker.stats().cpu - cpu) / (performance.now() - start);
  }
  const alone = await share();
  const shares = [];
  for (const [rival, body] of Object.entries(RIVALS)) {
    const script = kernel.spawn({ source: `while true do ${body} end` });
    script.messages$.subscribe();
    shares.push({ rival, share: (100 * (await share())) / alone });
    script.kill();
  }
  kernel.dispose();
  const least = Math.min(...shares.map(({ share }) => share));
  const detail = shares.map(({ rival, share }) => `${rival} ${share.toFixed(0)}`).join(', ');
  report(
    `A job's running time beside a busy one, at worst, ${name}`,
    least,
    '% of its time alone',
    { atLeast: 40 },
    detail,
  );
}
