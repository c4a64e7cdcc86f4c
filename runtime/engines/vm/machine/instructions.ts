/**
 * The VM's instructions, which compiler/lower.ts makes from fengari's. Each is five words: a head, the operands a, b and
 * c, and a line. `R` is a register. `V` is a register, or if it is negative the constant with the complement of that
 * number. A count `N` that is negative stands for its complement, followed by the open values of the last instruction.
 */
export enum Op {
  /** These are R[a] = V[b] op V[c], in Lua's order. */
  ADD,
  SUB,
  MUL,
  MOD,
  POW,
  DIV,
  IDIV,
  BAND,
  BOR,
  BXOR,
  SHL,
  SHR,
  /** And these R[a] = op V[b]. */
  UNM,
  BNOT,
  NOT,
  LEN,
  /** R[a] = R[b] .. ... .. R[c] */
  CONCAT,
  /** R[a] = V[b] */
  MOVE,
  /** R[a] = upvalue b; upvalue a = V[b] */
  GET_UPVALUE,
  SET_UPVALUE,
  /** As MOVE, where R[b] or R[a] is a local that some function captures. */
  GET_CAPTURED,
  SET_CAPTURED,
  /** R[a] = R[b][key of cache c]; R[a][key of cache b] = V[c] */
  GET_FIELD,
  SET_FIELD,
  /** R[a] = R[b][V[c]]; R[a][V[b]] = V[c] */
  GET_INDEX,
  SET_INDEX,
  /** R[a] = a table with room for b items and c other entries */
  NEW_TABLE,
  /** Stores the N[b] values after R[a] in it, after the key c. */
  SET_LIST,
  /** R[a] = a function of the inner prototype b */
  CLOSURE,
  /** c registers from R[a] = the varargs; if c is negative they stay open. */
  VARARG,
  /** Calls R[a] with the N[b] values after it. Its results go as those of VARARG. */
  CALL,
  /** As CALL with open results. A RETURN follows, for callees that cannot take over the frame. */
  TAIL_CALL,
  /** Returns N[b] values from R[a] on. */
  RETURN,
  /** All from here on may go to the instruction at a. */
  JUMP,
  /** They go there if V[b] op V[c], or the truth of R[b], is as `Head.IF_TRUE` says. */
  EQ,
  LT,
  LE,
  TEST,
  /** A numeric loop has its index, limit and step from R[b] on, and then its variable. */
  FOR_PREPARE,
  FOR_LOOP,
  /** A generic loop has its iterator, state and control from R[b] on, and then c variables. */
  FOR_IN,
}

/** The bits of an instruction's first word, above its `Op`. */
export enum Head {
  OP = 63,
  /** It counts as an instruction. The others complete the one before them, and nothing stops in between. */
  COUNTS = 1 << 6,
  /** A slice may end before it. The places are fixed here so that they are the same in both tiers. */
  SAFEPOINT = 1 << 7,
  /** Some later instruction leads back to it. */
  LOOP = 1 << 8,
  IF_TRUE = 1 << 9,
  /** A lookup for a call with a colon. */
  METHOD = 1 << 10,
  /** Above this is the number of registers that hold something of use. */
  LIVE_SHIFT = 11,
}

export enum Word {
  A = 1,
  B,
  C,
  LINE,
  /** The distance between two instructions. */
  SIZE,
}

export interface Instruction {
  readonly op: Op;
  readonly head: number;
  readonly a: number;
  readonly b: number;
  readonly c: number;
}

/** For all that reads code but the interpreter, which cannot afford the object. */
export function decode(code: Int32Array, pc: number): Instruction {
  const head = code[pc] as number;
  const [a, b, c] = [code[pc + Word.A], code[pc + Word.B], code[pc + Word.C]] as [number, number, number];
  return { op: head & Head.OP, head, a, b, c };
}

export const takesOpenValues = (op: Op, b: number): boolean =>
  b < 0 && (op === Op.CALL || op === Op.TAIL_CALL || op === Op.RETURN || op === Op.SET_LIST);
