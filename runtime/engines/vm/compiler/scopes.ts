import type { LocVar, Proto } from './fengari/support.js';

/** Lua 5.3's opcodes, as fengari numbers them. */
export enum Source {
  MOVE,
  LOADK,
  LOADKX,
  LOADBOOL,
  LOADNIL,
  GETUPVAL,
  GETTABUP,
  GETTABLE,
  SETTABUP,
  SETUPVAL,
  SETTABLE,
  NEWTABLE,
  SELF,
  /** The arithmetic operators follow, in the order of `Op`. */
  ADD,
  UNM = 25,
  BNOT,
  NOT,
  LEN,
  CONCAT,
  JMP,
  EQ,
  LT,
  LE,
  TEST,
  TESTSET,
  CALL,
  TAILCALL,
  RETURN,
  FORLOOP,
  FORPREP,
  TFORCALL,
  TFORLOOP,
  SETLIST,
  CLOSURE,
  VARARG,
  EXTRAARG,
}

/** Follows which locals are in scope, from one of fengari's instructions to the next. */
export class Scopes {
  /** By register. */
  readonly active: LocVar[] = [];
  readonly registers = new Map<LocVar, number>();
  #declared = 0;

  constructor(private readonly source: Proto) {}

  /** The next local to come into scope. */
  get upcoming(): LocVar | undefined {
    return this.source.locvars[this.#declared];
  }

  advanceTo(pc: number): void {
    const { active } = this;
    for (;;) {
      while (active.length > 0 && (active.at(-1) as LocVar).endpc <= pc) active.pop();
      const { upcoming } = this;
      if (!upcoming || upcoming.startpc > pc) return;
      this.registers.set(upcoming, active.push(upcoming) - 1);
      this.#declared++;
    }
  }
}
