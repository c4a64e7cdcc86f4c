import { expect, test } from 'vitest';
import { createRandom } from '../../runtime/kernel/random.ts';
import { runMoving, shortSlices } from './moving.js';
import { resume, SITUATIONS } from './situations.js';

const SEEDS = Number(process.env.IMAGE_SEEDS ?? 1);
const EXPECTED_REFUSALS = /has ended|pinned memory|an exception that is being handled/;

test.each(Object.keys(SITUATIONS))('a program cannot tell that it is moved every few steps: %s', async (name) => {
  const unbroken = await runMoving(SITUATIONS[name], { gap: () => Infinity });
  await expect(`${unbroken.stdout}${unbroken.reason}\n${unbroken.stderr}`).toMatchFileSnapshot(
    `fixtures/output/${name}.txt`,
  );
  for (let seed = 1; seed <= SEEDS; seed++) {
    const random = createRandom(seed);
    const gap = () => 1 + (random() % 12);
    const { stdout, reason, refused, moved } = await runMoving(SITUATIONS[name], {
      gap,
      choices: shortSlices(seed),
      resume,
    });
    expect({ stdout, reason }, `seed ${seed}`).toEqual({ stdout: unbroken.stdout, reason: 'exited' });
    expect(refused.filter((message) => !EXPECTED_REFUSALS.test(message))).toEqual([]);
    expect(moved).toBeGreaterThan(3);
  }
});
