import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import type { Plugin } from 'vite';
import { entries } from './entries.js';
import { esbuildVirtualModules, root } from './virtual-modules.js';

/** With the oldest versions of XState and RxJS that package.json allows. */
const WITH_OLDEST = process.argv.includes('oldest');
const SOURCE = /^(?:runtime|machines)\/.*(?=\.[jt]sx?$)/;
const sourceName = (file: string): string | undefined => SOURCE.exec(relative(root, file).replaceAll('\\', '/'))?.[0];

/** The package's entry points, and the source files that tests import. */
function importedSources(): string[] {
  const tests = readdirSync(join(root, 'test'), { recursive: true, encoding: 'utf8' }).filter((file) =>
    file.endsWith('.js'),
  );
  const imported = tests.flatMap((file) =>
    [...readFileSync(join(root, 'test', file), 'utf8').matchAll(/from '(\.\.[^']+)'/g)].map(([, path]) =>
      join(root, 'test', dirname(file), path as string),
    ),
  );
  const files = [...Object.values(entries).map((file) => join(root, file)), ...imported];
  return [...new Set(files.flatMap((file) => sourceName(file) ?? []))];
}

async function bundle(): Promise<string> {
  const cache = join(root, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const outdir = mkdtempSync(join(cache, 'orrery-tests-'));
  process.on('exit', () => rmSync(outdir, { recursive: true, force: true }));
  await build({
    absWorkingDir: root,
    entryPoints: Object.fromEntries(importedSources().map((name) => [name, `./${name}`])),
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    format: 'esm',
    target: 'es2022',
    platform: 'node',
    packages: 'external',
    ...(WITH_OLDEST && { alias: { rxjs: 'rxjs-oldest', xstate: 'xstate-oldest' } }),
    sourcemap: 'inline',
    plugins: [esbuildVirtualModules],
  });
  return outdir;
}

let folder: Promise<string> | undefined;

/** Gives the tests the source as a bundle for Node to load. Vitest turns each import into a getter, which is slow. */
export const testBundle: Plugin = {
  name: 'test-bundle',
  enforce: 'pre',
  async resolveId(id, importer) {
    const name = sourceName(id.startsWith('.') && importer ? join(dirname(importer), id) : id);
    if (name === undefined) return undefined;
    folder ??= bundle();
    return join(await folder, `${name}.mjs`);
  },
};
