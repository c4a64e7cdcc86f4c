/** Generators of subjects and of patterns, some of which are malformed. */
import fc from 'fast-check';
import { madeOf } from './differential.js';

export const subject = madeOf([...'aaabbc1 ()-.]^%\0\n\xe9'], 12);

const single = fc.constantFrom(
  ...[...'aabb..1 \0\xe9', ...'%a %d %s %w %p %c %l %u %x %g %z %A %S %W %. %% %('.split(' ')],
  ...'[ab] [^a] [a-c] [%d%s] []] [^]] [a-] [%a-z] [%]] [+--] [b-a]'.split(' '),
);
const repeated = fc.tuple(single, fc.constantFrom('', '', '*', '+', '-', '?')).map((parts) => parts.join(''));
const { sequence } = fc.letrec((tie) => ({
  item: fc.oneof(
    { maxDepth: 2 },
    { weight: 8, arbitrary: repeated },
    { weight: 2, arbitrary: tie('sequence').map((inner) => `(${inner})`) },
    fc.constantFrom('()', '%b()', '%baa', '%f[%w]', '%f[^a]', '%f[%z]', '%1', '%2'),
  ),
  sequence: fc.array(tie('item'), { maxLength: 3 }).map((items) => items.join('')),
}));
const wellFormed = fc
  .tuple(fc.constantFrom('', '', '', '^'), sequence, fc.constantFrom('', '', '', '$'))
  .map((parts) => parts.join(''));
export const pattern = fc.oneof({ weight: 3, arbitrary: wellFormed }, madeOf([...'ab()[]^$%%*+-?.f01\0'], 6));
