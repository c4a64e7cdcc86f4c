/** A limit covers a job and all below it together, however the use is spread over them and whatever it is of. */
import { describe, expect, test } from 'vitest';
import { Account } from '../../runtime/kernel/account.js';
import { withDefaults } from '../../runtime/kernel/limits.js';
import { printed, run } from '../support/kernel.js';

/** Lua for `next_job()`, which gives the job that the next worker is to run in. */
const TREES = {
  'one child': 'local child = zx.job.self():create_job() local function next_job() return child end',
  siblings: 'local function next_job() return zx.job.self():create_job() end',
  'a chain': 'local last = zx.job.self() local function next_job() last = last:create_job() return last end',
};

describe.each(Object.entries(TREES))('in %s', (_, tree) => {
  test.each([
    ['processes', 'processes', 'zx.job.self():create_process "p"'],
    ['threads', 'threads', 'zx.thread.spawn(zx.sleep, 9)'],
    ['handles', 'events', 'zx.event.create()'],
    ['handles', 'open files', 'io.tmpfile()'],
    ['handles', 'asynchronous waits', 'event:wait_async(port, 1, 8)'],
  ])('the limit on %s is reached exactly by %s', async (limit, _, make) => {
    const worker = `local zx = require "zx"
      local kept, event, port = {}, zx.event.create(), zx.port.create()
      zx.sleep(1)
      for at = 1, 12 do kept[at] = ${make} end
      zx.sleep(9)`;
    const lines = await printed(
      `${tree}
      local workers = {}
      for at = 1, 3 do workers[at] = next_job():spawn { source = [[${worker}]] } end
      zx.sleep(2)
      print(zx.job.self():info().used.${limit})`,
      { limits: { [limit]: 30 } },
    );
    expect(lines).toEqual(['30']);
  });

  test.each([
    ['memory', 'strings', 8 << 20, 'local kept = ("x"):rep(1 << 20)'],
    ['memory', 'pages', 8 << 20, 'local kept = zx.vmo.create(1 << 20) kept:commit(0, 1 << 20)'],
    ['instructions', 'loops', 1e6, 'for _ = 1, 2e5 do end'],
  ])('the limit on %s is passed by %s that would each fit', async (limit, _, most, use) => {
    const ending = async (workers) => {
      // With the ballast, the parent is full before any child is.
      const source = `local zx, ballast = require "zx", ("x"):rep(4 << 20) ${tree}
        for _ = 1, ${workers} do next_job():spawn { source = [[local zx = require "zx" ${use} zx.sleep(9)]] } end
        zx.sleep(5)`;
      return (await run(source, { limits: { [limit]: most } })).reason;
    };
    expect([await ending(2), await ending(7)]).toEqual(['exited', limit]);
  });
});

test('sibling jobs share the room that their parent has for generated code', () => {
  const parent = new Account(undefined, withDefaults({ memory: 3000 }));
  const [first, second] = [1, 2].map(() => new Account(parent, parent.limits));
  expect([first.reserveCode(600), second.reserveCode(600)]).toEqual([true, false]);
  first.reserveCode(-600);
  expect(second.reserveCode(600)).toBe(true);
});
