/** Just enough of WebAssembly's binary format to write a small module and to walk another's code. */

export const Section = { TYPE: 1, IMPORT: 2, FUNCTION: 3, MEMORY: 5, EXPORT: 7, CODE: 10 } as const;
export const HEADER = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
export const I32 = 0x7f;
export const F64 = 0x7c;
export const NO_RESULT = 0x40;

export const Op = {
  UNREACHABLE: 0x00,
  BLOCK: 0x02,
  LOOP: 0x03,
  IF: 0x04,
  END: 0x0b,
  BR: 0x0c,
  BR_IF: 0x0d,
  BR_TABLE: 0x0e,
  RETURN: 0x0f,
  CALL: 0x10,
  CALL_INDIRECT: 0x11,
  SELECT: 0x1b,
  LOCAL_GET: 0x20,
  LOCAL_SET: 0x21,
  GLOBAL_SET: 0x24,
  I32_LOAD: 0x28,
  I64_LOAD: 0x29,
  I32_LOAD8_U: 0x2d,
  I32_STORE: 0x36,
  I64_STORE32: 0x3e,
  MEMORY_SIZE: 0x3f,
  I32_CONST: 0x41,
  I64_CONST: 0x42,
  F32_CONST: 0x43,
  F64_CONST: 0x44,
  I32_EQZ: 0x45,
  I32_EQ: 0x46,
  I32_LT_S: 0x48,
  I32_GT_S: 0x4a,
  I32_GT_U: 0x4b,
  I32_ADD: 0x6a,
  I32_SUB: 0x6b,
  I32_OR: 0x72,
  I32_SHR_U: 0x76,
  I64_MUL: 0x7e,
  I64_AND: 0x83,
  I64_OR: 0x84,
  I64_REINTERPRET_F64: 0xbd,
  F64_REINTERPRET_I64: 0xbf,
  LAST_NUMERIC: 0xc4,
  BULK: 0xfc,
} as const;

/** The binary's only other bulk instruction is `memory.fill`. */
const MEMORY_COPY = 10;

export function unsigned(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...unsigned(value >>> 7)];
}

function signed(value: number): number[] {
  return value >= -64 && value < 64 ? [value & 127] : [(value & 127) | 128, ...signed(value >> 7)];
}

export const constant = (value: number): number[] => [Op.I32_CONST, ...signed(value)];
export const loadWord = (address: number): number[] => [...constant(address), Op.I32_LOAD, 2, 0];
export const storeWord = (address: number, value: number[]): number[] => [
  ...constant(address),
  ...value,
  Op.I32_STORE,
  2,
  0,
];

export const sized = (bytes: number[]): number[] => unsigned(bytes.length).concat(bytes);
export const vector = (items: number[][]): number[] => unsigned(items.length).concat(...items);
export const section = (id: number, items: number[][]): number[] => [id, ...sized(vector(items))];
export const name = (text: string): number[] => sized([...text].map((letter) => letter.charCodeAt(0)));

export class Reader {
  constructor(
    readonly bytes: Uint8Array,
    public at: number,
  ) {}

  byte(): number {
    return this.bytes[this.at++] as number;
  }

  /** Reads a LEB128 number. Its value is right if it is unsigned and fits 31 bits. */
  number(): number {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = this.byte();
      value |= (byte & 127) << shift;
      if (byte < 128) return value;
    }
  }

  /** Returns the next instruction's opcode and passes over its operands. */
  instruction(): number {
    const op = this.byte();
    if (op === Op.BULK) this.at += this.number() === MEMORY_COPY ? 2 : 1;
    else if (op > Op.LAST_NUMERIC) throw new Error(`unexpected WebAssembly opcode ${op}`);
    else if (op === Op.F32_CONST) this.at += 4;
    else if (op === Op.F64_CONST) this.at += 8;
    else {
      const operands = op === Op.BR_TABLE ? this.number() + 1 : operandCount(op);
      for (let count = 0; count < operands; count++) this.number();
    }
    return op;
  }
}

function operandCount(op: number): number {
  if (op === Op.CALL_INDIRECT || (op >= Op.I32_LOAD && op <= Op.I64_STORE32)) return 2;
  const control = (op >= Op.BLOCK && op <= Op.IF) || op === Op.BR || op === Op.BR_IF || op === Op.CALL;
  const variable = op >= Op.LOCAL_GET && op <= Op.GLOBAL_SET;
  return control || variable || (op >= Op.MEMORY_SIZE && op <= Op.I64_CONST) ? 1 : 0;
}
