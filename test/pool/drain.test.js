/** A worker that is told to stop. */
import { describe, expect, test } from 'vitest';
import { has } from '../support/packages.js';
import { eventually, failureOf, gate, startFleet } from './support.js';

describe.runIf(has('nats-server'))('after SIGTERM', () => {
  test('calls under way finish, with their callbacks and the calls inside them, and new ones do not run', async () => {
    const { pool, workers } = await startFleet([]);
    const held = gate();
    const transaction = async (body) => {
      await held.wait();
      return lua.call('double', await body(20));
    };
    const lua = await pool.load({
      source: `function run() local n = transaction(function(n) return n + 1 end) print "last words" return n end
        function double(n) return 2 * n end`,
      globals: { transaction },
    });
    const printed = [];
    lua.stdout$.subscribe((text) => printed.push(text));
    const call = lua.call('run');
    await held.reached;
    await workers[0].drain();
    await eventually(() => lua.call('double', 1).catch((error) => error)).toMatchObject({
      reason: 'lost',
      mayHaveRun: false,
    });
    held.open();
    expect([await call, await lua.exited]).toMatchObject([42, { reason: 'lost', message: 'the worker has stopped' }]);
    expect([printed, (await workers[0].done).status]).toEqual([['last words\n'], 0]);
    expect(await failureOf(lua.call('double', 1))).toMatchObject({ reason: 'lost', mayHaveRun: false });
  });
});
