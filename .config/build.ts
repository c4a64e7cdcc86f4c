/** Bundles the library and the command into dist/. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type BuildOptions, build } from 'esbuild';
import { buildCommand } from './command.js';
import { restoreConstants } from './constants.js';
import { entries } from './entries.js';
import { fengariFolder } from './fengari.js';
import { notices } from './pages.js';
import { esbuildVirtualModules, root } from './virtual-modules.js';

const common = {
  absWorkingDir: root,
  bundle: true,
  splitting: true,
  format: 'esm',
  target: 'es2022',
  chunkNames: 'chunks/[name]-[hash]',
  plugins: [esbuildVirtualModules],
  logLevel: 'warning',
  metafile: true,
} satisfies BuildOptions;

rmSync(join(root, 'dist'), { recursive: true, force: true });

const builds = await Promise.all([
  // The host's own xstate and rxjs are used, so that actors and Observables are the ones it knows.
  build({
    ...common,
    entryPoints: { ...entries, 'pool-browser': 'runtime/pool/index.ts' },
    outdir: 'dist',
    sourcemap: true,
    platform: 'neutral',
    mainFields: ['module', 'main'],
    external: ['xstate', 'rxjs', 'ws', 'wasmoon', 'node:*'],
  }),
  // A pool's threads share nothing with the host, and a single file is what every bundler can take as a worker.
  ...(['runtime/node/pool-thread.ts', 'runtime/pool/web-worker.ts'] as const).map((entry) =>
    build({
      ...common,
      entryPoints: { [entry.includes('node') ? 'pool-thread' : 'pool-web-worker']: entry },
      outdir: 'dist',
      splitting: false,
      minifyWhitespace: true,
      platform: 'neutral',
      alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
      mainFields: ['module', 'main'],
      external: ['wasmoon', 'node:*'],
    }),
  ),
  buildCommand(common),
]);

for (const output of Object.keys(builds[0].metafile.outputs).filter((name) => name.endsWith('.js'))) {
  const file = join(root, output);
  writeFileSync(file, await restoreConstants(readFileSync(file, 'utf8')));
}

writeFileSync(
  join(root, 'dist/THIRD-PARTY-NOTICES.txt'),
  notices(
    builds.map(({ metafile }) => metafile),
    fengariFolder,
  ),
);
