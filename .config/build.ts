/** Bundles the library and the command into dist/. */
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type BuildOptions, build } from 'esbuild';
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
  // The command has them bundled in: loading their hundreds of files would take longer than all the rest.
  build({
    ...common,
    entryPoints: { orrery: 'runtime/node/cli/main.ts' },
    outdir: 'dist/cli',
    // Parsing is a quarter of the command's start. Names stay, so that a stack trace can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    platform: 'node',
    conditions: ['es2015', 'module'],
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
    external: ['ws', 'wasmoon', 'nats'],
    banner: {
      js: "#!/usr/bin/env node\nimport { createRequire as makeRequire } from 'node:module';\nconst require = makeRequire(import.meta.url);",
    },
  }),
]);

writeFileSync(
  join(root, 'dist/THIRD-PARTY-NOTICES.txt'),
  notices(
    builds.map(({ metafile }) => metafile),
    fengariFolder,
  ),
);
chmodSync(join(root, 'dist/cli/orrery.js'), 0o755);
