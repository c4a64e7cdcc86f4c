import { book } from './meter.js';
import { SIZE } from './sizes.js';
import type { Outcome, Value, Values } from './value.js';

/** A variable that functions share. A captured local's register holds its cell from the first capture on. */
export class Cell {
  mark = 0;

  constructor(public value: Value) {}
}

export function newCell(value: Value): Cell {
  book(SIZE.cell);
  return new Cell(value);
}

/** Calls a function. `depth` is that of the caller's frame. */
export type Invoke = (self: LuaFunction, depth: number, ...args: Value[]) => Outcome;

export enum Origin {
  BUILTIN,
  GUEST,
  SYSTEM,
}

/** What a function runs: a prototype of Lua code, or a built-in. */
export interface Code {
  readonly origin: Origin;
  invoke: Invoke;
  /** As `invoke`, for more arguments than the JavaScript stack should carry. */
  apply(self: LuaFunction, depth: number, args: Values): Outcome;
}

export class LuaFunction {
  mark = 0;

  constructor(
    readonly body: Code,
    /** A built-in keeps its state here too, where a collection sees it. */
    readonly upvalues: Cell[],
  ) {}
}

export const sizeOfFunction = (upvalues: number): number => SIZE.function + SIZE.array + upvalues * SIZE.key;

export function newFunction(body: Code, upvalues: Cell[]): LuaFunction {
  book(sizeOfFunction(upvalues.length));
  return new LuaFunction(body, upvalues);
}
