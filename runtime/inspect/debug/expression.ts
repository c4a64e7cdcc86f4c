/** Finds what is wrong with an expression before any of it runs. */
import { compileForAnyEngine } from '../../engines/vm/compiler/code-lines.js';
import { decode, Op, Word } from '../../engines/vm/machine/instructions.js';
import type { Prototype } from '../../engines/vm/machine/prototype.js';

/** A condition is evaluated again and again, so the last verdicts are kept. */
const MOST_VERDICTS = 100;
const verdicts = new Map<string, string | undefined>();

/** The function, or why it does not compile. */
function compile(source: string): Prototype | string {
  try {
    return compileForAnyEngine('expression', source);
  } catch (error) {
    return (error as Error).message.replace(/^expression:\d+: /, '');
  }
}

/** `watched` has a name for each of the function's upvalues that matters. Gives the first that it or an inner one sets. */
function findAssigned({ code, inner }: Prototype, watched: readonly (string | undefined)[]): string | undefined {
  for (let pc = 0; pc < code.length; pc += Word.SIZE) {
    const { op, a } = decode(code, pc);
    if (op === Op.SET_UPVALUE && watched[a]) return watched[a];
  }
  for (const each of inner) {
    const passedOn = each.upvalues.map(({ isLocal, index }) => (isLocal ? undefined : watched[index]));
    const name = findAssigned(each, passedOn);
    if (name) return name;
  }
  return undefined;
}

/** A chunk that takes the values of `names`, and returns that of the expression. */
export function chunkFor(expression: string, names: readonly string[]): string {
  const declaration = names.length > 0 ? `local ${names} = ...; ` : '';
  return `${declaration}return (function() return ${expression}\nend)()`;
}

function judge(expression: string, names: readonly string[]): string | undefined {
  const alone = compile(`return ${expression}`);
  if (typeof alone === 'string')
    return typeof compile(expression) === 'string' ? alone : 'expected an expression, not a statement';
  const main = compile(chunkFor(expression, names));
  if (typeof main === 'string') return main;
  const body = main.inner[0] as Prototype;
  // The names are the chunk's first registers.
  const copies = body.upvalues.map(({ isLocal, index }) => (isLocal ? names[index] : undefined));
  const name = findAssigned(body, copies);
  return name && `an expression cannot assign to '${name}', which is a local or an upvalue of the program`;
}

/** `names` are the program's variables. The expression has only copies of them, so an assignment to one would be lost. */
export function problemWith(expression: string, names: readonly string[] = []): string | undefined {
  const key = `${names};${expression}`;
  if (!verdicts.has(key)) {
    if (verdicts.size >= MOST_VERDICTS) verdicts.clear();
    verdicts.set(key, judge(expression, names));
  }
  return verdicts.get(key);
}
