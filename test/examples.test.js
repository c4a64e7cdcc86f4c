import { expect, test } from 'vitest';
import { orrery } from './support/command.js';

const example = (name) => orrery(['run', '--virtual-time', `programs/examples/${name}.lua`]);
const lines = (...all) => `${all.join('\n')}\n`;

test('the supervised worker is restarted after each crash, and finishes the queue', async () => {
  const { status, stdout, stderr } = await example('supervised-worker');
  expect([status, stdout]).toEqual([
    0,
    lines(
      '100 // 4 = 25',
      'restarting worker in 0.01 s',
      '100 // 5 = 20',
      'restarting worker in 0.02 s',
      '100 // 2 = 50',
      'all tasks done',
    ),
  ]);
  expect(stderr.match(/worker:3: attempt to/g)).toHaveLength(2);
});

test("the debugger prints a crashed thread's locals", async () => {
  expect(await example('debugger')).toMatchObject({
    status: 0,
    stderr: '',
    stdout: lines(
      "patient:4: attempt to perform arithmetic on a string value (local 'price')",
      'patient:4',
      '  index = 3',
      '  price = five',
      '  prices = {3, 4, five}',
      '  sum = 7',
      'patient:8',
      '  total = <function>',
      'the patient ended with code 0',
    ),
  });
});
