import { createKernel } from 'orrery-kernel';
import { figure, milliseconds, ROOMY, report, sideBySide } from './measure.js';

const limits = ROOMY;
const IDLE = `local items = {}
  function add(name, price) items[#items + 1] = { name = name, price = price } end
  function total() local sum = 0 for _, item in ipairs(items) do sum = sum + item.price end return sum end`;

/** Microseconds for each of many. */
async function each(make) {
  const kernel = createKernel();
  const time = await milliseconds(async () => {
    for (let left = 1000; left > 0; left--) (await make(kernel)).kill();
  });
  kernel.dispose();
  return time;
}

const idle = await (await createKernel().load({ source: IDLE })).save({ stop: true });
report("An idle instance's image", idle.length / 1000, 'KB', { atMost: 8 });
const { load, restore } = await sideBySide({
  load: () => each((kernel) => kernel.load({ source: IDLE })),
  restore: () => each((kernel) => kernel.restore(idle)),
});
report('Restoring it', restore / load, '× loading it', { atMost: 1 }, `${figure(restore)} against ${figure(load)} µs`);

const RECORDS = `world = {}
  for n = 1, ... do world[n] = { id = n, name = "unit " .. n, x = n / 7, y = n * 3, alive = n % 2 == 0, tags = { "a", "b", n } } end
  collectgarbage()`;
const recordsOf = (count) =>
  Array.from({ length: count }, (_, at) => {
    const n = at + 1;
    return { id: n, name: `unit ${n}`, x: n / 7, y: n * 3, alive: n % 2 === 0, tags: ['a', 'b', n] };
  });

/** The longest time for which the event loop did not turn. */
async function longestStall(action) {
  let [last, longest, isOver] = [performance.now(), 0, false];
  const tick = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
    if (!isOver) setImmediate(tick);
  };
  setImmediate(tick);
  await action();
  isOver = true;
  tick();
  return longest;
}

async function measure(count, rounds) {
  const kernel = createKernel();
  const instance = await kernel.load({ source: RECORDS, args: [count], limits });
  const [data, image] = [recordsOf(count), await instance.save()];
  const text = JSON.stringify(data);
  const actions = {
    save: () => instance.save(),
    restore: async () => (await kernel.restore(image, { limits })).kill(),
  };
  const times = await sideBySide(
    {
      save: () => milliseconds(actions.save),
      stringify: () => milliseconds(() => JSON.stringify(data)),
      restore: () => milliseconds(actions.restore),
      parse: () => milliseconds(() => JSON.parse(text)),
      saveStall: () => longestStall(actions.save),
      restoreStall: () => longestStall(actions.restore),
    },
    rounds,
  );
  const heap = `${(instance.stats().memory / 1e6).toFixed(0)} MB`;
  kernel.dispose();
  return { ...times, heap, size: `${figure(image.length / 1e6)} MB` };
}

const COUNT = 26_000;
const [small, large] = [await measure(COUNT), await measure(10 * COUNT, 3)];
for (const [work, peer, name] of [
  ['save', 'stringify', 'Saving'],
  ['restore', 'parse', 'Restoring'],
]) {
  const detail = `${figure(small[work])} against ${figure(small[peer])} ms; an image of ${small.size}`;
  report(`${name} a heap of ${small.heap}`, small[work] / small[peer], `× \`JSON.${peer}\``, { atMost: 10 }, detail);
  report(
    `${name} one of ${large.heap}`,
    large[work] / small[work],
    '× that',
    { atMost: 12 },
    `${figure(large[work])} ms`,
  );
  for (const { heap, [`${work}Stall`]: stall } of [small, large])
    report(`${name} ${heap}: the longest stall`, stall, 'ms', { atMost: 50 });
}
