/** `keep: 'end'`: the trace is a checkpoint and the entries since. */
import { wasmEngine } from 'orrery-kernel/wasm';
import { describe, expect, test, vi } from 'vitest';
import { SITUATIONS } from '../images/situations.js';
import { onlyFengari } from '../support/engine.js';
import { grind } from './generated-host.js';
import { record, replay } from './support.js';

const SEEDS = Array.from(
  { length: Number(process.env.GRIND_SEEDS ?? 6) },
  (_, at) => at + Number(process.env.GRIND_FROM ?? 1),
);

const COUNTER = `local count = 0
  function add(n) count = count + n return count end
  function show() print(count) end`;

const entriesOf = (trace) => trace.trimEnd().split('\n').slice(1);
const checkpointOf = (trace) => {
  const [kind, checkpoint] = JSON.parse(entriesOf(trace)[0]);
  return kind === 'checkpoint' ? checkpoint : undefined;
};

function addUp(instance, count) {
  for (let call = 0; call < count; call++) instance.callSync('add', 1);
}

test('the wasm engine is refused by name', async () => {
  const engine = await wasmEngine();
  expect(() => record({ keep: 'end', engine })).toThrow('the wasm engine has no images');
});

onlyFengari(describe)('the end of a run', () => {
  test('is kept within the limit, and replays with what came before it', async () => {
    const kernel = record({ keep: 'end', limit: 5000 });
    const counter = await kernel.load({ source: COUNTER });
    for (let round = 1; round <= 5; round++) {
      addUp(counter, 333);
      await counter.call('show');
      const trace = kernel.trace();
      const { length } = entriesOf(trace).slice(1).join('\n');
      expect(length).toBeGreaterThan(2500);
      expect(length).toBeLessThan(5500);
      expect((await replay(trace)).stdout).toBe(`${333 * round}\n`);
    }
  });

  test('is the whole trace while that is short', async () => {
    const [whole, end] = [record(), record({ keep: 'end' })];
    for (const kernel of [whole, end]) await kernel.spawn({ source: 'print(math.random(99))' }).exited;
    expect(end.trace()).toBe(whole.trace());
  });

  test.each(Object.keys(SITUATIONS))('of a program with %s is that of the whole trace', async (name) => {
    const whole = record();
    await whole.spawn(SITUATIONS[name]).exited;
    const expected = await replay(whole.trace());
    const kernel = record({ keep: 'end', limit: Math.ceil(entriesOf(whole.trace()).slice(2).join('').length / 3) });
    await kernel.spawn(SITUATIONS[name]).exited;
    const { stdout, reason } = await replay(kernel.trace());
    expect(checkpointOf(kernel.trace())).toBeDefined();
    expect([reason, stdout]).toEqual([expected.reason, expected.stdout.slice(expected.stdout.length - stdout.length)]);
  });

  test.each(SEEDS)('of a generated host with rude scripts replays at any time: seed %d', async (seed) => {
    const kernel = record({ keep: 'end', limit: 6000, seed, clock: seed % 3 ? 'virtual' : 'real' });
    const traces = [];
    await grind(kernel, seed, (step) => step % 5 === 4 && traces.push(kernel.trace()));
    const whole = traces.filter((trace) => !entriesOf(trace).at(-1).includes('no room left'));
    for (const trace of whole) await replay(trace);
    expect(whole.filter(checkpointOf).length).toBeGreaterThan(0);
  });

  test('has the scripts that were alive at its checkpoint, and the later ones', async () => {
    const kernel = record({ keep: 'end', limit: 3000 });
    for (let count = 0; count < 20; count++) await kernel.evaluate('return 1');
    const counter = await kernel.load({ source: COUNTER });
    addUp(counter, 100);
    await kernel.spawn({ source: 'print "late"' }).exited;
    await counter.call('show');
    expect((await replay(kernel.trace())).scripts.map(({ stdout }) => stdout)).toEqual(['100\n', 'late\n']);
  });

  test('goes on with callbacks, host calls under way, input that has ended and suspensions', async () => {
    const kernel = record({ keep: 'end', limit: 3000 });
    const held = {};
    const script = await kernel.load({
      source: `keep(function(text) print(text, io.read "a") end) function wait() print(slow()) end`,
      stdin: 'input',
      globals: {
        keep: (callback) => void Object.assign(held, { callback }),
        slow: () => new Promise((answer) => Object.assign(held, { answer })),
      },
    });
    const waiting = script.call('wait');
    await vi.waitUntil(() => held.answer);
    const token = script.suspend();
    addUp(await kernel.load({ source: COUNTER }), 100);
    token.close();
    await held.callback('called');
    held.answer('answered');
    await waiting;
    expect(checkpointOf(kernel.trace()).jobs).toHaveLength(2);
    expect((await replay(kernel.trace())).stdout).toBe('called\tinput\nanswered\n');
  });

  test('goes on with a script that came from an image, and with a file that is open in a mount', async () => {
    const kernel = record({ keep: 'end', limit: 3000 });
    const bytes = Buffer.from('x'.repeat(100_000));
    const mount = {
      writable: false,
      stat: (path) => ({ type: path.length > 0 ? 'file' : 'directory', size: bytes.length, modified: 0 }),
      read: (_, offset, length) => bytes.subarray(offset, offset + Math.min(length, 10)),
    };
    const fail = () => expect.unreachable();
    const mounts = {
      '/data': { list: fail, write: fail, create: fail, makeDirectory: fail, remove: fail, rename: fail, ...mount },
    };
    const source = `${COUNTER} local zx, file = require "zx", io.open "/data/file"
      function look() zx.sleep(0.1) print(file:read(12), zx.process.self():info().pid, zx.event.create():info().koid) end`;
    const first = await kernel.load({ source, mounts });
    const printed = [];
    const again = await kernel.restore(await first.save({ stop: true }), {
      mounts,
      output: (text) => printed.push(text),
    });
    addUp(again, 100);
    await again.call('look');
    expect(checkpointOf(kernel.trace()).jobs[0].script.ids.namespace).toBeDefined();
    expect((await replay(kernel.trace())).stdout).toBe(printed.join(''));
  });

  test("calls no class's save", async () => {
    class Door {}
    const save = vi.fn();
    const kernel = record({ keep: 'end', limit: 3000 });
    const classes = [{ class: Door, save, restore: () => new Door() }];
    addUp(await kernel.load({ source: COUNTER, classes, globals: { door: new Door() } }), 100);
    expect(checkpointOf(kernel.trace())).toBeDefined();
    expect(save).not.toHaveBeenCalled();
  });

  test('has the last image of an idle job, and a new one of a job that was only sent a message', async () => {
    const kernel = record({ keep: 'end', limit: 3000 });
    const idle = await kernel.load({ source: 'function show() print(require("host").receive(0)) end' });
    const busy = await kernel.load({ source: COUNTER });
    // An image has the kernel's counters, so one that was made again would differ.
    async function imageOfIdle() {
      await kernel.evaluate('return 1');
      addUp(busy, 100);
      return checkpointOf(kernel.trace()).jobs[0].script.image;
    }
    expect(await imageOfIdle()).toEqual(await imageOfIdle());
    idle.send('news');
    await imageOfIdle();
    await idle.call('show');
    expect((await replay(kernel.trace())).stdout).toBe('news\n');
  });

  test('stops at four times the limit while no checkpoint can be taken, says why, and goes on afterwards', async () => {
    const kernel = record({ keep: 'end', limit: 3000 });
    const job = kernel.createJob();
    for (const source of ['', '']) await job.load({ source });
    const counter = await kernel.load({ source: COUNTER });
    addUp(counter, 500);
    expect(kernel.trace().length).toBeLessThan(13_000);
    await expect(replay(kernel.trace())).rejects.toMatchObject({
      kind: 'truncated',
      message: expect.stringContaining('no checkpoint can hold a job with several scripts'),
    });
    job.kill();
    await kernel.evaluate('return 1');
    addUp(counter, 100);
    await counter.call('show');
    expect((await replay(kernel.trace())).stdout).toBe('600\n');
  });

  test('is damaged if its checkpoint is malformed or comes late, and diverges if the image is spoilt', async () => {
    const kernel = record({ keep: 'end', limit: 3000 });
    addUp(await kernel.load({ source: COUNTER }), 100);
    const [header, checkpoint, next, ...rest] = kernel.trace().split('\n');
    const kindOf = (...lines) => replay([header, ...lines, ...rest].join('\n')).catch(({ kind }) => kind);
    expect(await kindOf(checkpoint.replace('"threads"', '"other"'), next)).toBe('damaged');
    expect(await kindOf(next, checkpoint)).toBe('damaged');
    expect(await kindOf(checkpoint.replace(/("\$bytes":".{100}).{8}/, '$1AAAABBBB'), next)).toBe('diverged');
  });
});
