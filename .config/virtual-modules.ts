/** Modules that are made at build time. The build and the tests both get them from here. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Plugin as EsbuildPlugin } from 'esbuild';
import type { Plugin as VitePlugin } from 'vite';
import { bundleFengari } from './fengari.js';
import { describeGenerations } from './generations.js';
import { bundleText, layOutMachines } from './pages.js';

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

/** A string, which is kept; a comment or an indentation; or a sign with the spaces around it, of which the sign is kept. */
const STRING_OR_PADDING = /("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')| *--.*|^ +| *([=,+*/<>~{}()]) */gm;

/** Nobody reads a library's text at run time. Lines keep their numbers. A library has no long strings or comments. */
function withoutPadding([path, source]: [string, string]): [string, string] {
  if (!path.startsWith('lib/')) return [path, source];
  if (/\[=*\[$|--\[=*\[/m.test(source)) throw new Error(`programs/${path}.lua has a long string or comment`);
  return [path, source.replace(STRING_OR_PADDING, '$1$2')];
}

/** What only the wasm engine runs stays out of the core. */
export function systemSources(isForWasm = false): Record<string, string> {
  const sources = Object.entries(luaSources('lib', 'bin')).filter(
    ([path]) => path.startsWith('lib/wasm/') === isForWasm,
  );
  return Object.fromEntries(sources.map(withoutPadding));
}

/** The names that a program may require. They are apart from the sources, which a pool's caller does not load. */
const systemModules = (): string[] =>
  Object.keys(luaSources('lib'))
    .map((path) => path.slice('lib/'.length))
    .filter((name) => !name.includes('/') && name !== 'boot' && name !== 'yield');

const generators: Record<string, () => string | Promise<string>> = {
  'virtual:examples': () => exportJson(luaSources('examples')),
  'virtual:inspector-page': async () =>
    exportJson(await bundleText('runtime/inspect/viewer/page.ts', [esbuildVirtualModules])),
  'virtual:viewer-style': async () => exportJson(await bundleText('runtime/inspect/viewer/viewer.css')),
  'virtual:fengari': bundleFengari,
  'virtual:generations': () => exportJson(describeGenerations(systemSources())),
  'virtual:programs': () => exportJson(systemSources()),
  'virtual:system-modules': () => exportJson(systemModules()),
  'virtual:wasm-programs': () => exportJson(systemSources(true)),
  'virtual:statecharts': async () => exportJson(await layOutMachines()),
  'virtual:version': () => exportJson(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).version),
};

/** The library, the command and the served page are separate builds that need the same modules. */
const generated = new Map<string, string | Promise<string> | undefined>();

function generateOnce(name: string): string | Promise<string> | undefined {
  if (!generated.has(name)) generated.set(name, generators[name]?.());
  return generated.get(name);
}

export const esbuildVirtualModules: EsbuildPlugin = {
  name: 'virtual-modules',
  setup(build) {
    build.onResolve({ filter: /^virtual:/ }, ({ path }) => ({ path, namespace: 'virtual' }));
    build.onLoad({ filter: /./, namespace: 'virtual' }, async ({ path }) => ({ contents: await generateOnce(path) }));
  },
};

export const viteVirtualModules: VitePlugin = {
  name: 'virtual-modules',
  resolveId: (id) => (id in generators ? `\0${id}` : undefined),
  load: (id) => (id.startsWith('\0') ? generators[id.slice(1)]?.() : undefined),
};
