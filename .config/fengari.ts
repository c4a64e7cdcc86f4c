import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { build } from 'esbuild';
import { applyCorrections } from '../runtime/engines/fengari/corrections/correction.js';
import { corrections } from '../runtime/engines/fengari/corrections/index.js';

const sources = dirname(createRequire(import.meta.url).resolve('fengari'));

/** What runtime/engines/fengari/fengari.d.ts declares, by file. The order is one in which the files' cycles load. */
const EXPORTS = {
  'ldebug.js': ['funcnamefromcode'],
  'lstate.js': ['CallInfo'],
  'lobject.js': ['TValue', 'luaO_chunkid'],
  'ldo.js': ['luaD_precall', 'luaD_poscall'],
  'lvm.js': ['luaV_execute', 'luaV_finishOp', 'luaV_gettable', 'settable', 'luaV_lessthan', 'luaV_objlen'],
  'ltm.js': ['luaT_callTM'],
  'lparser.js': ['luaY_parser', 'Dyndata'],
  'lzio.js': ['ZIO', 'MBuffer'],
};

/** The files of fengari that the bundle holds, corrected. Throws if a correction no longer matches. */
function correctedSources(): Map<string, string> {
  const names = new Set(['lcode.js', 'ljstype.js', 'lopcodes.js', ...corrections.flatMap(filesOf)]);
  const files = new Map([...names].map((name) => [name, readFileSync(join(sources, name), 'utf8')]));
  return applyCorrections(files, corrections);
}

function filesOf({ edits }: (typeof corrections)[number]): string[] {
  return Object.keys(edits);
}

/** Our private copy of fengari's compiler and interpreter, as one ES module. */
export async function bundleFengari(): Promise<string> {
  const files = correctedSources();
  const entry = Object.entries(EXPORTS).map(([file, names]) => `export const { ${names} } = require('./${file}');`);
  const { outputFiles } = await build({
    stdin: { contents: entry.join('\n') },
    banner: { js: `/*! fengari\n\n${readFileSync(join(sources, '../LICENSE'), 'utf8')}*/` },
    bundle: true,
    format: 'esm',
    minifySyntax: true,
    write: false,
    plugins: [
      {
        name: 'corrected-fengari',
        setup(plugin) {
          plugin.onResolve({ filter: /./ }, ({ path }) => ({ path: basename(path), namespace: 'fengari' }));
          plugin.onLoad({ filter: /./, namespace: 'fengari' }, ({ path }) => ({ contents: files.get(path) }));
        },
      },
    ],
  });
  return outputFiles.map((file) => file.text).join('');
}
