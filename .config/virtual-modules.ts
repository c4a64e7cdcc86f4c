/** Modules that are made at build time. The build and the tests both get them from here. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Plugin as EsbuildPlugin } from 'esbuild';
import type { Plugin as VitePlugin } from 'vite';
import { bundleFengari } from './fengari.js';

export const root = fileURLToPath(new URL('..', import.meta.url));

const exportJson = (value: unknown): string => `export default ${JSON.stringify(value)};`;

/** The Lua files under some folders of programs/, by path without the extension. */
export function luaSources(...folders: string[]): Record<string, string> {
  const files = readdirSync(join(root, 'programs'), { recursive: true, encoding: 'utf8' })
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => file.endsWith('.lua') && folders.some((folder) => file.startsWith(`${folder}/`)))
    .sort();
  return Object.fromEntries(
    files.map((file) => [file.slice(0, -'.lua'.length), readFileSync(join(root, 'programs', file), 'utf8')]),
  );
}

const generators: Record<string, () => string | Promise<string>> = {
  'virtual:fengari': bundleFengari,
  'virtual:programs': () => exportJson(luaSources('lib', 'bin')),
  'virtual:version': () => exportJson(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).version),
};

export const esbuildVirtualModules: EsbuildPlugin = {
  name: 'virtual-modules',
  setup(build) {
    build.onResolve({ filter: /^virtual:/ }, ({ path }) => ({ path, namespace: 'virtual' }));
    build.onLoad({ filter: /./, namespace: 'virtual' }, async ({ path }) => ({ contents: await generators[path]?.() }));
  },
};

export const viteVirtualModules: VitePlugin = {
  name: 'virtual-modules',
  resolveId: (id) => (id in generators ? `\0${id}` : undefined),
  load: (id) => (id.startsWith('\0') ? generators[id.slice(1)]?.() : undefined),
};
