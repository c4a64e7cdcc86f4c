/** What the inspector's pages need bundled beforehand, and the notices of the libraries in any bundle. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild';
import * as machines from '../machines/index.js';
import { describeMachine } from '../runtime/inspect/chart/describe.js';
import type { Layout } from '../runtime/inspect/chart/geometry.js';

const root = fileURLToPath(new URL('..', import.meta.url));

function noticeOf(folder: string): string {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  if (!file) throw new Error(`${name} is bundled, but has no licence file to go with it`);
  return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`;
}

/** The licences of the packages that went into some builds. */
export function notices(builds: Metafile[], ...others: string[]): string {
  const inputs = builds.flatMap(({ inputs }) => Object.keys(inputs));
  const folders = inputs
    .flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? [])
    .map((folder) => join(root, folder));
  return [...new Set([...folders, ...others])].filter(existsSync).sort().map(noticeOf).join('\n---\n\n');
}

/** One file and all that it imports, as minified text that starts with its libraries' licences. */
export async function bundleText(entry: string, plugins: Plugin[] = []): Promise<string> {
  const options = {
    absWorkingDir: root,
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
  } satisfies BuildOptions;
  const { outputFiles, metafile } = await build({
    ...options,
    entryPoints: [entry],
    plugins,
    write: false,
    metafile: true,
  });
  return `/*!\n${notices([metafile]).replaceAll('*/', '* /')}*/\n${outputFiles.map(({ text }) => text).join('')}`;
}

/** Every machine's layout, by the machine's id. */
export async function layOutMachines(): Promise<Record<string, Layout>> {
  // Only now: ELK is slow to load, and most tests never draw a chart.
  const { layOut } = await import('../runtime/inspect/chart/layout.js');
  const layouts: Record<string, Layout> = {};
  for (const machine of Object.values(machines)) layouts[machine.id] = await layOut(describeMachine(machine));
  return layouts;
}
