import { expect, test } from 'vitest';
import { orrery } from '../support/command.js';

async function linesOf(name) {
  const { status, stdout, stderr } = await orrery(['run', '--virtual-time', `programs/examples/${name}.lua`]);
  expect([status, stderr]).toEqual([0, '']);
  return stdout.trimEnd().split('\n');
}

test('the demand pager keeps two pages in, and its worker loses no data', async () => {
  expect(await linesOf('demand-pager')).toEqual([
    'pager: page 0 for a write',
    'pager: page 1 for a write',
    'pager: page 2 for a write, in place of page 0',
    'pager: page 3 for a write, in place of page 1',
    'pager: page 1 for a read, in place of page 2',
    'pager: page 0 for a read, in place of page 3',
    'worker: the sum is 1000',
  ]);
});

test('the futex mutex saves the updates that are lost without it', async () => {
  expect(await linesOf('futex-mutex')).toEqual([
    'without the mutex, updates are lost: true',
    'with the mutex, the count is 400',
  ]);
});
