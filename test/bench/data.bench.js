import { execFileSync } from 'node:child_process';
import { createKernel } from 'orrery-kernel';
import { figure, liveBytes, report } from './measure.js';

const DATA = {
  'a million numbers': 'for i = 1, 1000000 do data[i] = i + 0.5 end',
  '200,000 records': 'for i = 1, 200000 do data[i] = { id = i, x = i * 0.5, alive = true } end',
  '300,000 short strings': 'for i = 1, 300000 do data[i] = "item " .. i end',
};

for (const [name, fill] of Object.entries(DATA)) {
  const counting = `data = {} ${fill} collectgarbage() print(collectgarbage "count" * 1024)`;
  const native = Number(execFileSync('lua5.3', ['-e', counting]));
  const kernel = createKernel();
  const instance = await kernel.load({ source: `data = {} function fill() ${fill} collectgarbage() end` });
  const before = liveBytes();
  await instance.call('fill');
  const [real, booked] = [liveBytes() - before, instance.stats().memory].map((bytes) => bytes / 1e6);
  const detail = `${figure(real)} against ${figure(native / 1e6)} MB; ${figure(booked)} MB is charged`;
  report(`Memory of ${name}`, (real * 1e6) / native, '× `lua5.3`', { atMost: 1.5 }, detail);
  kernel.dispose();
}
