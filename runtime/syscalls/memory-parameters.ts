/** Parameters of the calls on memory and on devices. */
import { FIXED_LIMITS, SCHEDULING } from '../kernel/limits.js';
import { RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import { WORD_BYTES } from '../objects/memory/access.js';
import { bytes, type Field, natural, type Parameter, refine, text } from './parameters.js';

const PERMISSIONS = new Map([
  ['r', RIGHTS.READ],
  ['w', RIGHTS.WRITE],
  ['x', RIGHTS.EXECUTE],
]);

/** Letters such as `rw`, as a mask of rights; undefined if one of them means nothing. */
export const permissionLetters = refine(
  text,
  (letters) => {
    const masks = [...letters.slice(0, PERMISSIONS.size + 1)].map((letter) => PERMISSIONS.get(letter) ?? 0);
    const isValid = !masks.includes(0) && new Set(masks).size === masks.length;
    return isValid ? masks.reduce((all, mask) => all | mask, 0) : undefined;
  },
  { oneOf: ['', 'r', 'w', 'rw', 'rx', 'rwx'] },
);

export const wordAddress = refine(natural, (address) => (address % WORD_BYTES ? refuse('INVALID_ARGS') : address));

/** Counts the first piece of a copy against the slice. Each later piece is paid for by the pause before it. */
function copied<T>(base: Field<T>, sizeOf: (value: T) => number): Parameter<T> {
  return {
    shape: base.shape,
    read(args, index, thread) {
      const value = base.read(args, index, thread);
      args.spend(Math.floor(Math.min(sizeOf(value), FIXED_LIMITS.transferBytes) / SCHEDULING.bytesPerInstruction));
      return value;
    },
  };
}

export const lengthToRead = copied(natural, (length) => length);

export const bytesToWrite = copied(bytes, ({ length }) => length);

/** What a call counts as that may walk all the pages of a VMO, or all the mappings of a region. */
export const WALK_COST = SCHEDULING.taskCost;
