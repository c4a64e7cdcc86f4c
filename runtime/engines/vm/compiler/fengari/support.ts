/**
 * All that fengari's lexer, parser and code generator need from its other modules, under the names that they use. With
 * these in their place, numerals and folded constants have 64 bits, and nothing of fengari's runtime is bundled.
 */
import { startOf } from '../../../../kernel/bytes.js';
import { describeByte } from '../../../shared/format.js';
import { digitValue } from '../../../shared/numbers.js';
import { encodeUtf8 } from '../../../shared/utf8.js';
import { Op } from '../../machine/instructions.js';
import { calculate } from '../../machine/operators/arithmetic.js';
import { readNumeral } from '../../machine/operators/coercion.js';
import type { Integer } from '../../values/integers.js';
import { float, integerOf, isInteger, type LuaNumber, toDouble } from '../../values/numbers.js';
import {
  codeAt,
  excerptOf,
  haveSameBytes,
  internalized,
  LongString,
  type LuaString,
  latin1,
  lengthOf,
  MAX_SHORT_STRING,
  sizeOfString,
  textLength,
} from '../../values/strings.js';
import type { Value } from '../../values/value.js';

/** How much work is done between two chances to pause, in instructions. */
const QUANTUM = 2000;
/** What fengari's record of an instruction takes. */
const INSTRUCTION_BYTES = 112;
/** The most of a name or a token that a message quotes. */
const MAX_QUOTED = 4096;

/** What the compiler takes for a Lua state. It adds up the work and the memory, and belongs to no heap. */
export class CompileContext {
  work = 0;
  bytes = 0;
  /** The text of the error that is being made. */
  message = '';
  readonly names = new Map<LuaString, Name>();
  nCcalls = 1;
  top = 0;
  readonly stack: object[] = [];

  constructor(
    readonly shortSource: string,
    /** See `Prototype.coldness`. */
    readonly hotAfter: number,
  ) {}

  /** True if it is time to yield. */
  spend(instructions: number): boolean {
    this.work += instructions;
    return this.work >= QUANTUM;
  }

  hold(bytes: number): void {
    this.bytes += bytes;
  }

  /** Called for each instruction that is generated. */
  noteInstruction({ f, pc, freereg }: { f: Proto; pc: number; freereg: number }): void {
    f.freeRegisters[pc] = freereg;
    this.bytes += INSTRUCTION_BYTES;
  }
}

export class CompileError {
  constructor(readonly text: string) {}
}

// Strings. Those of the compiler's own stay JavaScript's, and those of the source arrive as bytes.

type Text = string | Uint8Array;

export class Name {
  /** Its place among the lexer's tokens, once the lexer has looked. */
  token: number | undefined = undefined;

  constructor(readonly string: LuaString) {}

  getstr(): string {
    return excerptOf(this.string, MAX_QUOTED);
  }

  tsslen(): number {
    return lengthOf(this.string);
  }
}

export const to_luastring = (text: string): string => text;
export const luastring_of = (...bytes: number[]): Uint8Array => Uint8Array.from(bytes);
export const luaS_hash = (text: string): string => text;
export const luaS_hashlongstr = ({ string }: Name): string => (typeof string === 'string' ? string : '');

/** `length` says how many of the bytes it has. */
export function luaS_new(meter: CompileContext, source: Text, length = source.length): Name {
  if (typeof source !== 'string' && length > MAX_SHORT_STRING) {
    meter.hold(sizeOfString(length));
    return new Name(new LongString(source.slice(0, length)));
  }
  const name = typeof source === 'string' ? new Name(source) : recentName(source, length);
  const known = meter.names.get(name.string);
  if (known) return known;
  meter.names.set(name.string, name);
  meter.hold(96 + sizeOfString(length));
  return name;
}

/** The last name with each hash, for all heaps. Making a name's text takes longer than all else that is done with it. */
const recentNames = new Array<Name | undefined>(2048);

function recentName(bytes: Uint8Array, length: number): Name {
  let hash = length;
  for (let at = 0; at < length; at++) hash = (31 * hash + (bytes[at] as number)) & 0xffffff;
  const slot = hash % recentNames.length;
  const known = recentNames[slot];
  if (known && spells(known.string as string, bytes, length)) return known;
  recentNames[slot] = new Name(internalized(latin1(bytes, 0, length)));
  return recentNames[slot];
}

function spells(text: string, bytes: Uint8Array, length: number): boolean {
  if (textLength(text) !== length) return false;
  for (let at = 0; at < length; at++) if (codeAt(text, at) !== bytes[at]) return false;
  return true;
}

export { luaS_new as luaS_bless, luaS_new as luaS_newliteral };

export const luaS_eqlngstr = ({ string: left }: Name, { string: right }: Name): boolean =>
  left === right || (left instanceof LongString && right instanceof LongString && haveSameBytes(left, right));

export const UTF8BUFFSZ = 8;
export const luaO_hexavalue = digitValue;

/** Writes at the end of the buffer, and tells how many bytes. */
export function luaO_utf8esc(buffer: Uint8Array, code: number): number {
  const text = encodeUtf8(code);
  for (let at = 0; at < text.length; at++) buffer[UTF8BUFFSZ - text.length + at] = text.charCodeAt(at);
  return text.length;
}

// Errors.

export function luaO_pushfstring(meter: CompileContext, format: string, ...values: (Text | number)[]): string {
  meter.message = format.replace(/%([scd])/g, (_, kind) => {
    const value = values.shift() as Text | number;
    if (kind === 'c') return describeByte(value as number);
    const text = value instanceof Uint8Array ? latin1(value, 0, startOf(value, MAX_QUOTED).length) : String(value);
    // As in C, a zero byte ends it.
    return text.split('\0', 1)[0] as string;
  });
  return meter.message;
}

export const luaG_addinfo = (meter: CompileContext, message: string, _source: Name, line: number): string =>
  luaO_pushfstring(meter, '%s:%d: %s', meter.shortSource, line, message);

export function luaD_throw(meter: CompileContext): never {
  throw new CompileError(meter.message);
}

export function lua_assert(): void {}

// Constants.

export const constant_types = {
  LUA_TNIL: 0,
  LUA_TBOOLEAN: 1,
  LUA_TLIGHTUSERDATA: 2,
  LUA_TNUMFLT: 3,
  LUA_TNUMINT: 4,
  LUA_TLNGSTR: 5,
  LUA_TTABLE: 6,
} as const;

const { LUA_TNIL, LUA_TLIGHTUSERDATA, LUA_TNUMFLT, LUA_TNUMINT } = constant_types;

/** A float's value is a plain number, an integer's is an `Integer`, and a string's is a `Name`. */
export class TValue {
  constructor(
    public type: number = LUA_TNIL,
    public value: unknown = null,
  ) {}

  ttype(): number {
    return this.type;
  }

  ttisinteger(): boolean {
    return this.type === LUA_TNUMINT;
  }

  ttisfloat(): boolean {
    return this.type === LUA_TNUMFLT;
  }

  setNumber(number: LuaNumber): void {
    this.type = isInteger(number) ? LUA_TNUMINT : LUA_TNUMFLT;
    this.value = isInteger(number) ? number : toDouble(number);
  }

  toValue(): Value {
    if (this.type === LUA_TNUMFLT) return float(this.value as number);
    return this.value instanceof Name ? this.value.string : ((this.value ?? undefined) as Value);
  }
}

/** 0 if the text is no numeral. */
export function luaO_str2num(text: Uint8Array, result: TValue): number {
  const number = readNumeral(text, text.length);
  if (number !== undefined) result.setNumber(number);
  return number === undefined ? 0 : text.length;
}

export const tointeger = (constant: TValue): Integer | false => integerOf(constant.toValue() as LuaNumber) ?? false;

export const LUA_OPADD = Op.ADD;
export const LUA_OPMOD = Op.MOD;
export const LUA_OPDIV = Op.DIV;
export const LUA_OPIDIV = Op.IDIV;
export const LUA_OPBAND = Op.BAND;
export const LUA_OPBOR = Op.BOR;
export const LUA_OPBXOR = Op.BXOR;
export const LUA_OPSHL = Op.SHL;
export const LUA_OPSHR = Op.SHR;
export const LUA_OPUNM = Op.UNM;
export const LUA_OPBNOT = Op.BNOT;

export function luaO_arith(_: null, op: Op, left: TValue, right: TValue, result: TValue): void {
  result.setNumber(calculate(op, left.toValue() as LuaNumber, right.toValue() as LuaNumber) as LuaNumber);
}

/** Where each constant stands in the function that last used it. */
class ConstantTable {
  readonly positions = new Map<unknown, TValue>();
}

/** Numbers go as text, because V8's hash of a number is one that a guest could make collide. */
const keyOf = ({ type, value }: TValue): unknown =>
  typeof value === 'number' ? `${type === LUA_TLIGHTUSERDATA ? 'integer' : 'float'} ${value}` : value;

const ABSENT = new TValue();

export const luaH_new = (): ConstantTable => new ConstantTable();
export const luaH_get = (_: unknown, table: ConstantTable, key: TValue): TValue =>
  table.positions.get(keyOf(key)) ?? ABSENT;

export function luaH_setfrom(_: unknown, table: ConstantTable, key: TValue, position: TValue): void {
  table.positions.set(keyOf(key), position);
}

// Functions.

export interface SourceInstruction {
  readonly opcode: number;
  readonly A: number;
  readonly B: number;
  readonly C: number;
  readonly Bx: number;
  readonly Ax: number;
  readonly sBx: number;
}

export class LocVar {
  varname!: Name;
  startpc = 0;
  endpc = 0;
}

export class Proto {
  readonly code: SourceInstruction[] = [];
  readonly lineinfo: number[] = [];
  /** The first free register as each instruction was generated. */
  readonly freeRegisters: number[] = [];
  readonly k: TValue[] = [];
  readonly p: Proto[] = [];
  readonly upvalues: { readonly name: Name; readonly instack: boolean; readonly idx: number }[] = [];
  readonly locvars: LocVar[] = [];
  source: Name | null = null;
  numparams = 0;
  is_vararg = false;
  maxstacksize = 0;
  linedefined = 0;
  lastlinedefined = 0;

  constructor(meter: CompileContext) {
    meter.hold(1024);
  }
}

export const luaF_newLclosure = (): { p: Proto | null } => ({ p: null });

const ANCHOR = { setclLvalue() {}, sethvalue() {} };

/** The parser anchors its objects on the stack, for a collector that is not there. */
export function luaD_inctop(meter: CompileContext): void {
  meter.stack[meter.top++] = ANCHOR;
}

/** A constructor's sizes are exact, as far as an operand goes. */
export const luaO_int2fb = (size: number): number => Math.min(size, 511);

export const thread_status = { LUA_ERRSYNTAX: 3 };
export const LUA_MULTRET = -1;
export const LUA_MINBUFFER = 32;
export const LUAI_MAXCCALLS = 200;
export const MAXUPVAL = 255;
export const MAX_INT = 2 ** 31 - 1;
