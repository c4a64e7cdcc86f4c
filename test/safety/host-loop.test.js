import { readdirSync, readFileSync } from 'node:fs';
import { record, replay } from 'orrery-kernel/check';
import { firstValueFrom, Subject } from 'rxjs';
import { afterEach, expect, test, vi } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { HostLoop } from '../../runtime/kernel/scheduling/host-loop.ts';
import { engine } from '../support/engine.js';
import { finish, testKernel } from '../support/kernel.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

const turn = () => new Promise((resolve) => setTimeout(resolve, 5));

test('the kernel subscribes in one guarded way', () => {
  const files = ['kernel', 'objects', 'syscalls', 'fs'].flatMap((folder) =>
    readdirSync(`runtime/${folder}`, { recursive: true }).map((file) => `runtime/${folder}/${file}`),
  );
  const subscribers = files.filter(
    (file) => file.endsWith('.ts') && readFileSync(file, 'utf8').includes('.subscribe('),
  );
  // The second passes events on to the host's own inspector, whose errors are the host's.
  expect(subscribers).toEqual(['runtime/kernel/core.ts', 'runtime/kernel/actors/inspection.ts']);
});

test("a throw in one of the kernel's listeners is a panic, and no unhandled error", async () => {
  const { core } = runtimeOf(testKernel());
  const panic = vi.spyOn(core, 'panic').mockReturnValue('');
  const source = new Subject();
  core.listen(source, (error) => {
    throw error;
  });
  source.next('boom');
  await turn();
  expect(panic.mock.calls).toEqual([['boom']]);
});

test('a spinner gives the host its turn though the clock stands still', async () => {
  vi.spyOn(performance, 'now').mockReturnValue(0);
  const script = testKernel().spawn({ source: 'host.send() while true do end' });
  await firstValueFrom(script.messages$);
  await turn();
  script.kill();
  expect((await script.exited).reason).toBe('killed');
});

test('without setImmediate, a call that was cancelled or disposed of never comes', async () => {
  vi.stubGlobal('setImmediate', undefined);
  const [loop, calls] = [new HostLoop(), []];
  loop.soon(() => calls.push('cancelled'));
  loop.cancel();
  await new Promise((resolve) => loop.soon(() => resolve(calls.push('wanted'))));
  loop.soon(() => calls.push('disposed'));
  loop.dispose();
  await turn();
  expect(calls).toEqual(['wanted']);
});

test("what the host pushes waits behind the kernel's own deferred work", () => {
  const { scheduler } = runtimeOf(testKernel()).core;
  const order = [];
  const inlet = scheduler.openInlet((value) => order.push(value), 'test');
  scheduler.exclusively(() => {
    inlet.push('host');
    scheduler.exclusively(() => order.push('kernel'));
  });
  expect(order).toEqual(['kernel', 'host']);
});

test("events sent to a script's actor are recorded, and the kernel's own are ignored", async () => {
  const kernel = record({ clock: 'virtual', engine });
  const script = kernel.spawn({ source: 'print "up" host.send() host.receive()' });
  const result = finish(script);
  await firstValueFrom(script.messages$);
  for (const type of ['threadAdded', 'threadGone', 'reap', 'start', 'suspend', 'resume']) script.actor.send({ type });
  expect(script.actor.getSnapshot().status).toBe('active');
  script.actor.send({ type: 'end', ending: { code: 7, reason: 'killed' } });
  expect(await result).toMatchObject({ code: 7, stdout: 'up\n' });
  expect(await replay(kernel.trace(), { engine })).toMatchObject({ code: 7, stdout: 'up\n' });
  kernel.dispose();
});

test('an observer may kill a job on each of its snapshots', async () => {
  const job = testKernel().createJob();
  const script = job.spawn({ source: 'while true do end' });
  job.actor.subscribe(() => job.kill());
  job.spawn({ source: '' });
  expect((await script.exited).reason).toBe('killed');
});

test('the cost of waking workers grows with their number, not with its square', async () => {
  async function cost(count) {
    const kernel = testKernel();
    const source = `local process, pids = require "process", {}
      for i = 1, ${count} do pids[i] = process.spawn { name = "w", func = function() os.pullEvent "ipc" end } end
      for _, pid in ipairs(pids) do process.message(pid, "go") process.await(pid) end`;
    await kernel.spawn({ source }).exited;
    return kernel.stats().instructions;
  }
  expect((await cost(200)) / (await cost(20))).toBeLessThan(11);
});
