/** Parameters of the calls on memory and on devices. */
import { FIXED_LIMITS, SCHEDULING } from '../../kernel/limits.js';
import { RIGHTS } from '../../kernel/rights.js';
import { refuse } from '../../kernel/status.js';
import { WORD_BYTES } from '../../objects/memory/access.js';
import { pageOf } from '../../objects/memory/page.js';
import { bytes, type Field, natural, type Parameter, refine, text } from './basic.js';

const INSTRUCTIONS_PER_PAGE = 8;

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

/** The same field, whose value also says how many instructions the call counts as. */
function costing<T>(base: Field<T>, costOf: (value: T) => number): Parameter<T> {
  return {
    shape: base.shape,
    read(args, index, thread) {
      const value = base.read(args, index, thread);
      args.spend(Math.floor(costOf(value)));
      return value;
    },
  };
}

/** Only the first piece of a copy: each later one is paid for by the pause before it. */
const copyCost = (length: number): number =>
  Math.min(length, FIXED_LIMITS.transferBytes) / SCHEDULING.bytesPerInstruction;

export const lengthToRead = costing(natural, copyCost);

export const bytesToWrite = costing(bytes, ({ length }) => copyCost(length));

/** The length of a range whose pages or mappings the call visits. A long one ends the slice. */
export const lengthToWalk = costing(natural, (length) =>
  Math.min(SCHEDULING.slice, INSTRUCTIONS_PER_PAGE * pageOf(length)),
);

/** What a call counts as whose arguments do not tell how far it must search. */
export const SEARCH_COST = SCHEDULING.taskCost;
