import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { build } from 'esbuild';
import { corrections } from './fengari-edits.js';
import { applyCorrections } from './source-edits.js';

export const fengariFolder = dirname(dirname(createRequire(import.meta.url).resolve('fengari')));

/** The compiler's files. Whatever else they require is runtime/engines/vm/compiler/fengari/support.ts. */
const KEPT = ['lparser.js', 'llex.js', 'lcode.js', 'lopcodes.js', 'ljstype.js', 'lzio.js'];

const ENTRY = `
  export const { luaY_parser, Dyndata } = require('./lparser.js');
  export const { ZIO, MBuffer } = require('./lzio.js');`;

const read = (path: string): string => readFileSync(join(fengariFolder, path), 'utf8');

/** Our private copy of fengari's compiler, as one ES module. Throws if a correction no longer matches. */
export async function bundleFengari(): Promise<string> {
  const files = applyCorrections(new Map(KEPT.map((name) => [name, read(`src/${name}`)])), corrections);
  const { outputFiles } = await build({
    stdin: { contents: ENTRY },
    banner: { js: `/*! fengari\n\n${read('LICENSE')}*/\nexport default function createCompiler(support) {` },
    footer: { js: 'return compiler;\n}' },
    bundle: true,
    format: 'iife',
    globalName: 'compiler',
    minifySyntax: true,
    pure: ['lua_assert'],
    // The names that only these files use among themselves.
    mangleProps: /^(lua[KXZ]_|OPR?_|[GS]ET(ARG)?_|CREATE_|TK_|MAXARG_|POS_|SIZE_|V[A-Z]+$|lis[a-z]+$)/,
    mangleQuoted: true,
    write: false,
    plugins: [
      {
        name: 'corrected-fengari',
        setup(plugin) {
          plugin.onResolve({ filter: /./ }, ({ path }) => ({
            path: files.has(basename(path)) ? basename(path) : 'support',
            namespace: 'fengari',
          }));
          plugin.onLoad({ filter: /./, namespace: 'fengari' }, ({ path }) => ({
            contents: files.get(path) ?? 'module.exports = { ...support };',
          }));
        },
      },
    ],
  });
  return outputFiles.map((file) => file.text).join('');
}
