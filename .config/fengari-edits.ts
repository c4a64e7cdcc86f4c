/** Every change to fengari's compiler that replacing a module cannot make. `L` is a `Meter` of compiler/support.ts. */
import { type Correction, type Edit, inFunction, replace, replaceAll } from './source-edits.js';

const FUNCTION = /^const (\w+) ?= function(\(.*\{\n[\s\S]*?)^\};/gm;

/** Turns each function that yields into a generator, and then each function that calls such a one. */
function spreadGenerators(...imported: string[]): Edit {
  return (source) => {
    const generators = new Set(imported);
    const calls = (): RegExp => new RegExp(`(?<![\\w.])(${[...generators].join('|')})\\(`, 'g');
    const code = source.replace(/\/\*[\s\S]*?\*\//g, '');
    for (let known = -1; known < generators.size; ) {
      known = generators.size;
      for (const [, name = '', body = ''] of code.matchAll(FUNCTION)) {
        if (/\byield\b/.test(body) || (generators.size > 0 && calls().test(body))) generators.add(name);
      }
    }
    return code.replace(FUNCTION, (whole, name: string, body: string) =>
      generators.has(name) ? `const ${name} = function*${delegate(body, calls())}};` : whole,
    );
  };
}

/** Rewrites each of these calls as `(yield* call)`. */
function delegate(body: string, calls: RegExp): string {
  let text = body;
  for (const { index } of [...body.matchAll(calls)].reverse()) {
    let end = text.indexOf('(', index) + 1;
    for (let depth = 1; depth > 0; end++) depth += text[end] === '(' ? 1 : text[end] === ')' ? -1 : 0;
    text = `${text.slice(0, index)}(yield* ${text.slice(index, end)})${text.slice(end)}`;
  }
  return text;
}

const pause = (state: string, cost: number): string => `if (${state}.L.spend(${cost})) yield;`;

/** Lets each loop of a function pause, whether or not its body has braces. */
function pauseInLoops(name: string, state = 'ls'): Edit {
  const paused = `(${state}.L.spend(1) && (yield), `;
  return inFunction(
    name,
    replaceAll(/\b(while \(|for \([^;]*;)(\s*;)?/g, (_, head, endless) =>
      endless ? `${head} ${paused}true);` : `${head} ${paused}0), `,
    ),
  );
}

export const corrections: Correction[] = [
  {
    name: 'compiler memory',
    reason: 'Its records must be booked as they grow, for a huge chunk to meet the memory limit.',
    edits: {
      'llex.js': [replace('let newsize = b.buffer.length*2;', '$& ls.L.hold(newsize >> 1);')],
      'lparser.js': [
        replace('new Labeldesc();', '$& ls.L.hold(384);'),
        replace('new lobject.LocVar();', '$& ls.L.hold(128);'),
        replace('let f = fs.f;\n    checklimit(fs, fs.nups', 'fs.ls.L.hold(64); $&'),
      ],
    },
  },
  {
    name: 'live registers',
    reason: 'A census must know which registers an instruction has no use for, or they would keep garbage alive.',
    edits: { 'lcode.js': [replace('f.code[fs.pc] = i;', '$& fs.ls.L.noteInstruction(fs);')] },
  },
  {
    name: 'messages',
    reason: 'Some messages speak of JS where Lua says C.',
    edits: { 'lparser.js': [replaceAll(/JS levels/g, 'C levels')] },
  },
  {
    name: 'whole numbers',
    reason: 'Fields that start as NaN make V8 box every number that is stored there. Those for numerals take any kind.',
    edits: {
      'lparser.js': [replaceAll(/([in]val): NaN/g, '$1: null'), replaceAll(/NaN/g, '0')],
      'llex.js': [replace('this.r = NaN;\n        this.i = NaN;', 'this.r = this.i = null;'), replaceAll(/NaN/g, '0')],
    },
  },
  {
    name: 'quick names',
    reason:
      'A view of the buffer, a second table of strings and a search among the keywords cost more than reading a name.',
    edits: {
      'llex.js': [
        inFunction('luaX_newstring', replaceAll(/let L = ls\.L;[\s\S]*/g, 'return luaS_new(ls.L, str);')),
        replace('luaX_newstring(ls, luaZ_buffer(ls.buff))', 'luaS_new(ls.L, ls.buff.buffer, ls.buff.n)'),
        replace(
          'let kidx = token_to_index[luaS_hashlongstr(ts)]',
          'let kidx = ts.token ??= token_to_index[luaS_hashlongstr(ts)] ?? 99',
        ),
      ],
    },
  },
  {
    name: 'pausing compiler',
    reason: 'Compiling a huge chunk, token or list of labels holds the host. The lexer and parser become generators.',
    edits: {
      'lcode.js': [inFunction('getjump', replace('let offset', 'fs.ls.L.spend(1); $&'))],
      'llex.js': [
        ...['llex', 'read_numeral', 'skip_sep', 'read_long_string', 'read_string', 'readutf8desc'].map((name) =>
          pauseInLoops(name),
        ),
        inFunction('llex', replace('luaZ_resetbuffer(ls.buff);\n    for', `${pause('ls', 16)} $&`)),
        // It only takes the token that was read ahead, if there is one. Otherwise the parser calls `llex` itself.
        inFunction('luaX_next', replaceAll(/\} else\n.*/g, 'return true; }')),
        replace('module.exports.luaX_next ', 'module.exports.llex = llex; $&'),
        spreadGenerators(),
      ],
      'lparser.js': [
        ...['closegoto', 'findlabel', 'findgotos'].map((name) => pauseInLoops(name)),
        ...['movegotosout', 'checkrepeated'].map((name) => pauseInLoops(name, 'fs.ls')),
        replace('const eqstr = function(a, b) {', 'const eqstr = function(a, b, L) { L.spend(a.tsslen() >> 5);'),
        replaceAll(
          /eqstr\((up\[i\]\.name, name|n, getlocvar\(fs, i\)\.varname|label, ll\.arr\[i\]\.name)\)/g,
          'eqstr($1, fs.ls.L)',
        ),
        replaceAll(
          /eqstr\((gt\.name, label\.name|lb\.name, gt\.name|gl\.arr\[i\]\.name, lb\.name)\)/g,
          'eqstr($1, ls.L)',
        ),
        replace('let v = searchvar(fs, n);', '$& fs.ls.L.spend((fs.nactvar + fs.nups) >> 2);'),
        // Making generators is the parser's largest cost. This saves one for each test, and one for each token.
        replaceAll(
          /(?<![\w.])testnext\(ls, ([\w.]+)( \/\*.*?\*\/)?\)/g,
          '(ls.t.token === $1 && (llex.luaX_next(ls), true))',
        ),
        replaceAll(/llex\.luaX_next\(ls\)/g, '(llex.luaX_next(ls) || (ls.t.token = llex.llex(ls, ls.t.seminfo)))'),
        spreadGenerators('llex.llex', 'llex.luaX_lookahead'),
      ],
    },
  },
];
