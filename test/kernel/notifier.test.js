import { Subject } from 'rxjs';
import { expect, test, vi } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { Notifier } from '../../runtime/kernel/notifier.ts';
import { createRandom } from '../../runtime/kernel/random.ts';
import { testKernel } from '../support/kernel.js';

/** Listeners come, leave, throw and notify at random, also while they are being told. Gives all that they heard. */
function heardFrom(source, core, seed) {
  const random = createRandom(seed);
  const [heard, listeners] = [[], []];
  vi.spyOn(core, 'panic').mockImplementation((error) => heard.push(error));
  let moves = 0;
  function move() {
    const choice = ++moves > 200 ? -1 : random() % 5;
    if (choice === 0) source.next(moves);
    else if (choice === 1) join(listeners.length);
    else if (choice === 2 || choice === 3) listeners.at(-1 - (random() % 4))?.unsubscribe();
  }
  function join(name) {
    const hear = (value) => {
      heard.push([name, value, source.observed]);
      move();
    };
    const hearAndThrow = (value) => {
      hear(value);
      throw `thrown by ${name}`;
    };
    listeners.push(name % 3 === 0 ? source.subscribe(hear) : core.listen(source, name % 3 === 1 ? hear : hearAndThrow));
  }
  while (moves < 200) move();
  return heard;
}

test('a notifier tells its listeners what a Subject would, in the same order', () => {
  const { core } = runtimeOf(testKernel());
  let total = 0;
  for (let seed = 1; seed <= 50; seed++) {
    const heard = heardFrom(new Notifier(), core, seed);
    expect(heard).toEqual(heardFrom(new Subject(), core, seed));
    total += heard.length;
  }
  expect(total).toBeGreaterThan(2000);
});
