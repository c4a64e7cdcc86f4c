/** `orrery.check`. The checker sees these calls as it sees all others, and does the rest itself. */
import { GuestError } from '../kernel/status.js';
import { bound, inPlace, refine, text } from './parameters/basic.js';
import { type Family, lookup, syscall } from './syscall.js';

const MOST_ALTERNATIVES = 2 ** 31;

const alternatives = refine(bound, (count) => {
  if (count >= 1 && count <= MOST_ALTERNATIVES) return count;
  throw new GuestError(`a number from 1 to ${MOST_ALTERNATIVES} expected`, 0);
});

const property = syscall([text, inPlace('function', 'function')], ({ process }) => {
  process.space.hasProperties = true;
});

export const checkSyscalls: Family = {
  check_choose: syscall([alternatives], ({ core }, count) => [1 + core.choices.pick(count)]),
  check_start: syscall([], () => {}),
  // The program is about to see a handle's number, which depends on the order in which handles were made.
  check_reveal: lookup([], () => []),
  check_always: property,
  check_eventually: property,
};
