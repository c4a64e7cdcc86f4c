import { dirname, join, sep } from 'node:path';
import { build } from 'esbuild';
import type { Plugin } from 'vite';
import { root } from './virtual-modules.js';

const folder = join(root, 'runtime/engines/fengari');
const entry = join(folder, 'index.ts');

/** Gives the tests the default engine as one module. Vitest turns each import into a getter, which a VM cannot afford. */
export const bundledEngine: Plugin = {
  name: 'bundled-engine',
  async load(id) {
    if (join(id) !== entry) return undefined;
    const { outputFiles, metafile } = await build({
      absWorkingDir: root,
      entryPoints: [entry],
      outfile: entry.replace(/ts$/, 'js'),
      bundle: true,
      format: 'esm',
      sourcemap: 'external',
      metafile: true,
      write: false,
      plugins: [
        {
          name: 'engine-only',
          setup(plugin) {
            plugin.onResolve({ filter: /^(\.\.|virtual:)/ }, ({ path, importer }) => {
              const target = path.startsWith('.') ? join(dirname(importer), path) : path;
              return target.startsWith(folder + sep) ? undefined : { path: target, external: true };
            });
          },
        },
      ],
    });
    for (const input of Object.keys(metafile.inputs)) this.addWatchFile(join(root, input));
    const [map, code] = outputFiles.map(({ text }) => text);
    return { code: code as string, map: map as string };
  },
};
