import { check, record, replay } from 'orrery-kernel/check';
import { expect, test } from 'vitest';
import { engine } from '../support/engine.js';
import { finish } from '../support/kernel.js';
import { allText, PRELUDE } from './support.js';

test("a run with the host's sockets replays without the host", async () => {
  const kernel = record({ engine, seed: 1, clock: 'virtual' });
  const script = kernel.spawn({
    source: `${PRELUDE}
      local incoming, outgoing = listener("\\0in"):accept(), client("/tmp/out")
      for data in function() return (incoming:recv(50000)) end do
        if data == "" then break end
        print(#data, outgoing:send(data:upper()))
      end`,
  });
  const result = finish(script);
  const answer = new Promise((resolve) => script.listen('/tmp/out').subscribe((each) => resolve(allText(each))));
  const { write, end } = script.connect('\0in', { wait: true });
  await write('abc'.repeat(100_000));
  await write('tail');
  end();
  const { reason, stdout } = await result;
  expect([reason, await answer]).toEqual(['exited', `${'ABC'.repeat(100_000)}TAIL`]);
  const trace = kernel.trace();
  kernel.dispose();
  expect(await replay(trace, { engine })).toMatchObject({ reason, stdout });
});

test('the checker finds a client that connects before its server listens', async () => {
  const source = `${PRELUDE}
    zx.thread.spawn(function() listener("\\0s") end)
    zx.thread.yield()
    client("\\0s")`;
  const { failure, runs } = await check({ source, engine, strategy: 'exhaustive' });
  expect(failure.message).toContain('ECONNREFUSED');
  expect(runs).toBeGreaterThan(1);
});
