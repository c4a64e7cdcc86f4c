/**
 * Our changes to Lua's binary, made as it is loaded.
 *
 * The main one is a fuel meter. Lua's own count hook doubles the time of every instruction and sees nothing of
 * what C does, such as comparing long strings or collecting garbage. So every turn of every loop in the binary takes
 * fuel, counted in ticks, and the hook is set only when the fuel runs out.
 */
import {
  Call,
  Closure,
  FIRST_FREE_SLOT,
  INTERPRETER_LOOP,
  Low,
  POINTER_TYPE,
  Prototype,
  Runtime,
  Slot,
  Tag,
  TailCall,
  VOID_TYPE,
} from '../layout.js';
import {
  constant,
  HEADER,
  loadWord,
  NO_RESULT,
  Op,
  Reader,
  Section,
  section,
  storeWord,
  unsigned,
} from './encoding.js';

/** A turn of the interpreter's loop takes so many ticks, and a turn of any other loop one. */
export const TICKS_PER_INSTRUCTION = 8;
export const PAGE = 1 << 16;
const INITIAL_PAGES = Math.ceil(Runtime.HEAP / PAGE) + 4;
const MAXIMUM_PAGES = 32767;

/** The function in the first free slot is called when the fuel is below zero. */
const takeFuel = (ticks: number): number[] => [
  ...storeWord(Low.FUEL, [...loadWord(Low.FUEL), ...constant(ticks), Op.I32_SUB]),
  ...[...loadWord(Low.FUEL), ...constant(0), Op.I32_LT_S],
  ...[Op.IF, NO_RESULT, ...constant(FIRST_FREE_SLOT), Op.CALL_INDIRECT, VOID_TYPE, 0, Op.END],
];
const ONE_TICK = takeFuel(1);

const follow = (...offsets: number[]): number[] => offsets.flatMap((offset) => [Op.I32_LOAD, 2, offset]);
const LINE_COUNT = follow(0, Closure.PROTOTYPE, Prototype.LINE_COUNT);

/**
 * A system function stands for a C function, so a guest's tail call of one must keep the guest's frame, whose line
 * errors name. The function in the second free slot sees to that.
 */
const BEFORE_TAIL_CALL = [
  ...[Op.LOCAL_GET, TailCall.CALLEE, Op.I32_LOAD8_U, 0, Slot.TAG, ...constant(Tag.LUA_FUNCTION), Op.I32_EQ],
  ...[Op.IF, NO_RESULT, Op.LOCAL_GET, TailCall.CALLEE, ...LINE_COUNT, Op.I32_EQZ],
  ...[Op.IF, NO_RESULT, Op.LOCAL_GET, TailCall.CALLER, ...follow(Call.FUNCTION), ...LINE_COUNT],
  ...[Op.IF, NO_RESULT, Op.LOCAL_GET, TailCall.CALLEE, ...constant(FIRST_FREE_SLOT + 1)],
  ...[Op.CALL_INDIRECT, POINTER_TYPE, 0, Op.END, Op.END, Op.END],
];

type Parts = ArrayLike<number>[];

/** Also lets the memory start small, and keeps every address below 2^31. */
export function rewrite(binary: Uint8Array): Uint8Array<ArrayBuffer> {
  const parts: Parts = [HEADER];
  for (const reader = new Reader(binary, HEADER.length); reader.at < binary.length; ) {
    const start = reader.at;
    const id = reader.byte();
    const end = reader.number() + reader.at;
    if (id === Section.CODE) parts.push([id], withSize(rewriteFunctions(reader)));
    else if (id === Section.MEMORY) parts.push(section(id, [[1, INITIAL_PAGES, ...unsigned(MAXIMUM_PAGES)]]));
    else parts.push(binary.subarray(start, end));
    reader.at = end;
  }
  return join(parts);
}

function rewriteFunctions(reader: Reader): Parts {
  const count = reader.number();
  return [unsigned(count), ...Array.from({ length: count }, () => withSize(rewriteFunction(reader)))];
}

function rewriteFunction(reader: Reader): Parts {
  const end = reader.number() + reader.at;
  const parts: Parts = [];
  let copied = reader.at;
  for (let locals = 2 * reader.number(); locals > 0; locals--) reader.number();
  while (reader.at < end) {
    const ticks = reader.at === INTERPRETER_LOOP ? takeFuel(TICKS_PER_INSTRUCTION) : ONE_TICK;
    const loops = reader.instruction() === Op.LOOP;
    if (!loops && reader.at !== TailCall.AT) continue;
    parts.push(reader.bytes.subarray(copied, reader.at), loops ? ticks : BEFORE_TAIL_CALL);
    copied = reader.at;
  }
  return [...parts, reader.bytes.subarray(copied, end)];
}

const lengthOf = (parts: Parts): number => parts.reduce((sum, part) => sum + part.length, 0);
const withSize = (parts: Parts): Uint8Array => join([unsigned(lengthOf(parts)), ...parts]);

function join(parts: Parts): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(lengthOf(parts));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
