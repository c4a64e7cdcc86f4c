/**
 * Our changes to Lua's binary, made as it is loaded.
 *
 * The main one is a fuel meter. Lua's own count hook doubles the time of every instruction and sees nothing of
 * what C does, such as comparing long strings or collecting garbage. So every turn of every loop in the binary takes
 * fuel, counted in ticks, and the hook is set only when the fuel runs out.
 */
import {
  Body,
  Call,
  Closure,
  COLLECTOR_FUNCTIONS,
  FIRST_FREE_SLOT,
  FloatHash,
  FunctionType,
  INVOKE,
  Interpreter,
  Low,
  Prototype,
  REENTRY_LOOPS,
  Runtime,
  Slot,
  Tag,
  TailCall,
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
  vector,
} from './encoding.js';

/** A turn of the interpreter's loop takes so many ticks, and a turn of any other loop one. */
export const TICKS_PER_INSTRUCTION = 8;
export const PAGE = 1 << 16;
const INITIAL_PAGES = Math.ceil(Runtime.HEAP / PAGE) + 4;
export const MAX_PAGES = 32767;

/** C code reports in when the fuel is this far below zero. */
export const STRIDE = 1 << 20;

/** The first entries of hosted.ts. */
const [REPORT_IN, WRAP_CALLEE, SHOULD_STOP, HOOK] = [0, 1, 2, 3];

const callHosted = (index: number, type: FunctionType): number[] => [
  ...constant(FIRST_FREE_SLOT + index),
  ...[Op.CALL_INDIRECT, type, 0],
];
const take = (ticks: number): number[] => storeWord(Low.FUEL, [...loadWord(Low.FUEL), ...constant(ticks), Op.I32_SUB]);
const ifFuelBelow = (ticks: number): number[] => [
  ...loadWord(Low.FUEL),
  ...constant(ticks),
  Op.I32_LT_S,
  Op.IF,
  NO_RESULT,
];

const IN_EACH_LOOP = [
  ...take(1),
  ...[...ifFuelBelow(-STRIDE), ...callHosted(REPORT_IN, FunctionType.NOTHING_TO_NOTHING), Op.END],
];

/** To stop, the host sets a count hook that is due at once and yields. */
const BEFORE_EACH_INSTRUCTION = [
  ...[...ifFuelBelow(1), Op.LOCAL_GET, Interpreter.THREAD, ...callHosted(SHOULD_STOP, FunctionType.POINTER_TO_INTEGER)],
  ...[Op.IF, NO_RESULT, Op.LOCAL_GET, Interpreter.THREAD, Op.LOCAL_GET, Interpreter.PC],
  ...[Op.CALL, ...unsigned(Interpreter.TRACE), Op.UNREACHABLE, Op.END, Op.END],
  ...take(TICKS_PER_INSTRUCTION),
];

const follow = (...offsets: number[]): number[] => offsets.flatMap((offset) => [Op.I32_LOAD, 2, offset]);
const LINE_COUNT = follow(0, Closure.PROTOTYPE, Prototype.LINE_COUNT);

/**
 * A system function stands for a C function, so a guest's tail call of one must keep the guest's frame, whose line
 * errors name.
 */
const BEFORE_TAIL_CALL = [
  ...[Op.LOCAL_GET, TailCall.CALLEE, Op.I32_LOAD8_U, 0, Slot.TAG, ...constant(Tag.LUA_FUNCTION), Op.I32_EQ],
  ...[Op.IF, NO_RESULT, Op.LOCAL_GET, TailCall.CALLEE, ...LINE_COUNT, Op.I32_EQZ],
  ...[Op.IF, NO_RESULT, Op.LOCAL_GET, TailCall.CALLER, ...follow(Call.FUNCTION), ...LINE_COUNT],
  ...[Op.IF, NO_RESULT, Op.LOCAL_GET, TailCall.CALLEE, ...callHosted(WRAP_CALLEE, FunctionType.POINTER_TO_NOTHING)],
  ...[Op.END, Op.END, Op.END],
];

/** Lua hashes only a float's first 31 bits, so times with a fraction collide by the thousand. This mixes in the rest. */
const BEFORE_FLOAT_HASH = [
  Op.I64_REINTERPRET_F64,
  ...[Op.I64_MUL, Op.I64_AND, Op.I64_OR].flatMap((op, at) => [...constant(Low.FLOAT_MIX), Op.I64_LOAD, 3, 8 * at, op]),
  Op.F64_REINTERPRET_I64,
];

/** `frexp` gives an infinity no exponent, and once it is mixed Lua no longer sees that it is one. */
const CLEAR_EXPONENT = [Op.LOCAL_GET, FloatHash.FRAME, ...constant(0), Op.I32_STORE, 2, FloatHash.EXPONENT];

/** What `Low.FLOAT_MIX` holds. The order of `pairs` follows from it, and traces of version 1 have Lua's own. */
export const FLOAT_MIX = {
  thorough: Int32Array.of(0x7f4a7c15, 0x9e3779b9, -1, 0xfffff, 0, 0x3fe00000),
  none: Int32Array.of(1, 0, -1, -1, 0, 0),
};

const INSERTED: ReadonlyMap<number, number[]> = new Map<number, number[]>([
  [TailCall.AT, BEFORE_TAIL_CALL],
  [FloatHash.BEFORE_FREXP, CLEAR_EXPONENT],
  [FloatHash.AFTER_FREXP, BEFORE_FLOAT_HASH],
]);

/**
 * Bodies that leave protected calls and hooks to the host altogether. The originals allocate, so each pre-emption would
 * change the addresses and the count of what follows.
 */
const REPLACED: ReadonlyMap<number, number[]> = new Map([
  [
    Body.RUN_PROTECTED,
    [Op.LOCAL_GET, 1, Op.LOCAL_GET, 0, Op.LOCAL_GET, 2, Op.CALL, INVOKE, ...loadWord(Low.JUMP_STATUS)],
  ],
  [Body.HOOK, [Op.LOCAL_GET, 0, ...callHosted(HOOK, FunctionType.POINTER_TO_NOTHING)]],
]);

/** Tells the host when a call of the collector begins and ends, so that its ticks can be told from the program's. */
function aroundCollector(call: Uint8Array, notice: number): number[] {
  const tell = (change: number): number[] => [
    ...constant(change),
    ...callHosted(notice, FunctionType.POINTER_TO_NOTHING),
  ];
  return [...tell(1), ...call, ...tell(-1)];
}

/** The binary's own `pow` is wrong in the last bit now and then, as for `10 ^ 23`. Both engines use ours. */
const hostedPower = (index: number): number[] => [
  ...[Op.LOCAL_GET, 0, Op.LOCAL_GET, 1],
  ...callHosted(index, FunctionType.DOUBLES_TO_DOUBLE),
];

type Parts = ArrayLike<number>[];

/**
 * Also lets the memory start small, and keeps every address below 2^31.
 *
 * @param collectorNotice The entry of hosted.ts that hears of the collector's calls. The one before it is `pow`.
 */
export function rewrite(binary: Uint8Array, collectorNotice: number): Uint8Array<ArrayBuffer> {
  const parts: Parts = [HEADER];
  for (const reader = new Reader(binary, HEADER.length); reader.at < binary.length; ) {
    const start = reader.at;
    const id = reader.byte();
    const end = reader.number() + reader.at;
    if (id === Section.CODE) parts.push([id], withSize(rewriteFunctions(reader, collectorNotice)));
    else if (id === Section.MEMORY) parts.push(section(id, [[1, INITIAL_PAGES, ...unsigned(MAX_PAGES)]]));
    else parts.push(binary.subarray(start, end));
    reader.at = end;
  }
  return join(parts);
}

function rewriteFunctions(reader: Reader, collectorNotice: number): Parts {
  const count = reader.number();
  return [unsigned(count), ...Array.from({ length: count }, () => withSize(rewriteFunction(reader, collectorNotice)))];
}

function rewriteFunction(reader: Reader, collectorNotice: number): Parts {
  const body = reader.at;
  const end = reader.number() + reader.at;
  const replacement = body === Body.POW ? hostedPower(collectorNotice - 1) : REPLACED.get(body);
  // Looking for the start of a line is free, so that a recorded run is pre-empted where a plain one is.
  if (replacement || body === Body.TRACE) {
    const original = reader.bytes.subarray(reader.at, end);
    reader.at = end;
    return replacement ? [vector([]), replacement, [Op.END]] : [original];
  }
  const parts: Parts = [];
  let copied = reader.at;
  for (let locals = 2 * reader.number(); locals > 0; locals--) reader.number();
  while (reader.at < end) {
    const start = reader.at;
    const op = reader.instruction();
    const callsCollector = op === Op.CALL && COLLECTOR_FUNCTIONS.includes(new Reader(reader.bytes, start + 1).number());
    if (callsCollector && body !== Body.COLLECT_ON_REQUEST) {
      const call = reader.bytes.subarray(start, reader.at);
      parts.push(reader.bytes.subarray(copied, start), aroundCollector(call, collectorNotice));
      copied = reader.at;
    }
    const loops = op === Op.LOOP;
    if (loops ? REENTRY_LOOPS.includes(start) : !INSERTED.has(reader.at)) continue;
    const metering = start === Interpreter.LOOP ? BEFORE_EACH_INSTRUCTION : IN_EACH_LOOP;
    parts.push(reader.bytes.subarray(copied, reader.at), loops ? metering : (INSERTED.get(reader.at) as number[]));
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
