/**
 * A small module beside Lua's. It holds the allocator, so that most allocations stay inside WebAssembly, and it
 * re-exports JavaScript functions, which is the only way to get them into a function table.
 */
import { Low } from '../layout.js';
import {
  constant,
  F64,
  HEADER,
  I32,
  loadWord,
  NO_RESULT,
  name,
  Op,
  Section,
  section,
  sized,
  storeWord,
  unsigned,
  vector,
} from './encoding.js';

/** What `malloc` adds to a block, on average. */
export const BLOCK_OVERHEAD = 8;
const ALWAYS_ASK_ABOVE = 0xffff;
/** A block takes a tick for each 16 bytes, since the meter sees no loop in the copying that fills it. */
const TICK_SHIFT = 4;

/** The C types of functions: how many parameters, whether there is a result, and their type unless it is a 32-bit integer. */
const SIGNATURES = {
  interrupt: [0, false],
  notice: [1, false],
  builtin: [1, true],
  realloc: [2, true],
  continuation: [3, true],
  allocator: [4, true],
  arithmetic: [2, true, F64],
} as const;
export type Signature = keyof typeof SIGNATURES;

const typeIndex = (signature: Signature): number => Object.keys(SIGNATURES).indexOf(signature);
const FUNCTION_KIND = 0;
const MEMORY_KIND = 2;

/** The allocator's imports, in order. `ask(size, oldSize)` raises the credit to cover the difference, or returns 0. */
const OWN_IMPORTS = { free: 'notice', realloc: 'realloc', ask: 'realloc' } as const;
const [FREE, REALLOC, ASK] = [0, 1, 2];
const [BLOCK, OLD_SIZE, SIZE] = [1, 2, 3];
const get = (local: number): number[] => [Op.LOCAL_GET, local];
const addCredit = (amount: number[]): number[] =>
  storeWord(Low.CREDIT, [...loadWord(Low.CREDIT), ...amount, Op.I32_ADD]);

/** A `lua_Alloc`. */
const ALLOCATE = [
  // With no block, Lua passes a type as the old size. A new block costs its overhead.
  ...[...get(OLD_SIZE), ...constant(-BLOCK_OVERHEAD), ...get(BLOCK), Op.SELECT, Op.LOCAL_SET, OLD_SIZE],
  ...[...get(SIZE), Op.I32_EQZ, Op.IF, NO_RESULT],
  ...addCredit([...get(OLD_SIZE), ...constant(BLOCK_OVERHEAD), Op.I32_ADD]),
  ...[...get(BLOCK), Op.CALL, FREE, ...constant(0), Op.RETURN, Op.END],
  ...[...get(SIZE), ...constant(ALWAYS_ASK_ABOVE), Op.I32_GT_U, ...get(SIZE), ...loadWord(Low.CREDIT), Op.I32_GT_S],
  ...[Op.I32_OR, Op.IF, NO_RESULT, ...get(SIZE), ...get(OLD_SIZE), Op.CALL, ASK, Op.I32_EQZ],
  ...[Op.IF, NO_RESULT, ...constant(0), Op.RETURN, Op.END, Op.END],
  ...addCredit([...get(OLD_SIZE), ...get(SIZE), Op.I32_SUB]),
  ...storeWord(Low.FUEL, [...loadWord(Low.FUEL), ...get(SIZE), ...constant(TICK_SHIFT), Op.I32_SHR_U, Op.I32_SUB]),
  ...[...get(BLOCK), ...get(SIZE), Op.CALL, REALLOC, Op.END],
];

/** Imports `lua.memory`, `lua.free`, `lua.realloc`, `lua.ask` and `host.0`, `host.1`...; exports those and `allocate`. */
export function bridgeModule(hosted: readonly Signature[]): Uint8Array<ArrayBuffer> {
  const own = Object.entries(OWN_IMPORTS);
  const types = Object.values(SIGNATURES).map(([parameters, result, type = I32]) => [
    0x60,
    ...vector(Array.from({ length: parameters }, () => [type])),
    ...vector(result ? [[type]] : []),
  ]);
  const imported = (from: string, field: string, signature: Signature): number[] => [
    ...name(from),
    ...name(field),
    FUNCTION_KIND,
    typeIndex(signature),
  ];
  const exported = (field: string, index: number): number[] => [
    ...name(field),
    FUNCTION_KIND,
    ...unsigned(own.length + index),
  ];
  return Uint8Array.from([
    ...HEADER,
    ...section(Section.TYPE, types),
    ...section(Section.IMPORT, [
      [...name('lua'), ...name('memory'), MEMORY_KIND, 0, 0],
      ...own.map(([field, signature]) => imported('lua', field, signature)),
      ...hosted.map((signature, index) => imported('host', `${index}`, signature)),
    ]),
    ...section(Section.FUNCTION, [[typeIndex('allocator')]]),
    ...section(Section.EXPORT, [
      ...hosted.map((_, index) => exported(`${index}`, index)),
      exported('allocate', hosted.length),
    ]),
    ...section(Section.CODE, [sized([0, ...ALLOCATE])]),
  ]);
}
