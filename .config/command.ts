/**
 * Builds the command into dist/cli. Node cannot keep V8's compiled code for an ES module, so all that the command loads
 * at its start is joined into one plain script, `core.js`, which the launcher runs. The tools stay ES modules that load
 * on demand, and find the core's parts through a global.
 */

import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild';
import { compileLibraries } from './bytecode.js';
import { root } from './virtual-modules.js';

const FOLDER = join(root, 'dist/cli');
const MAIN = 'main.mjs';
const PARTS = "globalThis[Symbol.for('orrery.parts')]";

/** Commander needs this module only for subcommands that are programs of their own, and it is slow to load. */
const withoutChildProcess: Plugin = {
  name: 'without-child-process',
  setup(plugin) {
    plugin.onResolve({ filter: /^node:child_process$/ }, ({ path, importer }) =>
      importer.includes('commander') ? { path, namespace: 'empty' } : undefined,
    );
    plugin.onLoad({ filter: /./, namespace: 'empty' }, () => ({ contents: '' }));
  },
};

type Outputs = ReadonlyMap<string, Metafile['outputs'][string]>;

function loadedAtStart(outputs: Outputs): Set<string> {
  const names = new Set([MAIN]);
  for (const name of names) {
    for (const { path, kind, external } of outputs.get(name)?.imports ?? [])
      if (kind === 'import-statement' && !external) names.add(basename(path));
  }
  return names;
}

/** Gives the text of a function that takes `require`, `importModule` and `moduleUrl`, and returns main.ts's exports. */
async function joinCore(texts: ReadonlyMap<string, string>, names: readonly string[]): Promise<string> {
  const imports = names.map((name, at) => `import * as part${at} from './${name}';`);
  const parts = names.map((name, at) => `'${name}': part${at}`);
  const fromTexts: Plugin = {
    name: 'from-texts',
    setup(plugin) {
      plugin.onResolve({ filter: /^\.\// }, ({ path }) => ({ path: basename(path), namespace: 'part' }));
      // A script from V8's cache cannot use `import()`.
      plugin.onLoad({ filter: /./, namespace: 'part' }, ({ path }) => ({
        contents: texts.get(path)?.replace(/(?<![.\w])import\("/g, 'importModule("'),
      }));
    },
  };
  const { outputFiles } = await build({
    stdin: { contents: `${imports.join('')} ${PARTS} = { ${parts} }; export * from './${MAIN}';` },
    bundle: true,
    format: 'iife',
    globalName: 'main',
    platform: 'node',
    target: 'es2022',
    minifyWhitespace: true,
    // They are in THIRD-PARTY-NOTICES.txt, and one character beyond ASCII would double the script's size in memory.
    legalComments: 'none',
    define: { 'import.meta.url': 'moduleUrl' },
    banner: { js: '(function (require, importModule, moduleUrl) { "use strict";' },
    footer: { js: 'return main; })' },
    plugins: [fromTexts],
    write: false,
  });
  return outputFiles.map(({ text }) => text).join('');
}

export async function buildCommand(common: BuildOptions): Promise<{ metafile: Metafile }> {
  // xstate and rxjs are bundled in: loading their hundreds of files would take longer than all the rest.
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints: ['runtime/node/cli/main.ts'],
    outdir: FOLDER,
    chunkNames: '[name]-[hash]',
    outExtension: { '.js': '.mjs' },
    // Names stay, so that a stack trace can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    platform: 'node',
    conditions: ['es2015', 'module'],
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
    external: ['ws', 'wasmoon', 'nats'],
    plugins: [withoutChildProcess, ...(common.plugins ?? [])],
    metafile: true,
    write: false,
  });
  const texts = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  const outputs: Outputs = new Map(Object.entries(metafile.outputs).map(([path, each]) => [basename(path), each]));
  const atStart = loadedAtStart(outputs);
  const core = await joinCore(texts, [...atStart]);
  for (const name of atStart)
    texts.set(name, `export const { ${outputs.get(name)?.exports} } = ${PARTS}['${name}'];\n`);
  texts.delete(MAIN);
  texts.set('core.js', core);
  // Node starts sooner when its first file is no ES module.
  texts.set('package.json', '{ "type": "commonjs" }\n');
  for (const [name, json] of await compileLibraries()) texts.set(`bytecode/${name}.json`, json);
  for (const [name, text] of texts) {
    mkdirSync(dirname(join(FOLDER, name)), { recursive: true });
    writeFileSync(join(FOLDER, name), text);
  }

  await build({
    absWorkingDir: root,
    entryPoints: ['runtime/node/cli/launcher.ts'],
    outfile: join(FOLDER, 'orrery.js'),
    bundle: true,
    platform: 'node',
    target: 'es2022',
    define: { CORE_DIGEST: JSON.stringify(createHash('sha256').update(core).digest('hex').slice(0, 32)) },
    banner: { js: '#!/usr/bin/env node' },
  });
  chmodSync(join(FOLDER, 'orrery.js'), 0o755);
  return { metafile };
}
