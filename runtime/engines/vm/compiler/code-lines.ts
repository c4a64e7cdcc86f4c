import { Head, Word } from '../machine/instructions.js';
import type { Prototype } from '../machine/prototype.js';
import { Compiler } from './compile.js';

/** All that Lua 5.4 has added to the syntax. */
const ATTRIBUTE = /<[ \t]*(const|close)[ \t]*>/g;

function addLines({ code, inner }: Prototype, lines: Set<number>): Set<number> {
  for (let pc = 0; pc < code.length; pc += Word.SIZE)
    if ((code[pc] as number) & Head.COUNTS) lines.add(code[pc + Word.LINE] as number);
  for (const each of inner) addLines(each, lines);
  return lines;
}

/** For looking at, not for running. Throws an `Error` if it does not compile. */
export const compileForAnyEngine = (name: string, source: string): Prototype =>
  new Compiler(Infinity).compileLibrary(name, source.replace(ATTRIBUTE, ''));

/** The lines at which a program for either engine can stop, in order. Throws an `Error` if it does not compile. */
export function linesWithCode(name: string, source: string): number[] {
  return [...addLines(compileForAnyEngine(name, source), new Set())].sort((one, other) => one - other);
}
