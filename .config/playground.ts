/** Vite's configuration for the playground. */
import { join } from 'node:path';
import { defineConfig } from 'vite';
import { root, viteVirtualModules } from './virtual-modules.js';

const folder = join(root, 'runtime/inspect/playground');

export default defineConfig({
  root: folder,
  resolve: { alias: { 'orrery-kernel': join(root, 'runtime/host/index.ts') } },
  // Relative, so that the static files work from any folder of any server.
  base: './',
  plugins: [viteVirtualModules],
  server: { host: '127.0.0.1' },
  build: {
    outDir: join(root, 'dist/playground'),
    emptyOutDir: true,
    // Older targets would have light-dark() rewritten in a way that the viewer's shadow root does not share.
    cssTarget: 'esnext',
    license: { fileName: 'THIRD-PARTY-NOTICES.md' },
    // The viewer loads the terminal widget late, and the playground needs it at once.
    rolldownOptions: {
      input: ['index.html', 'entities.html'].map((page) => join(folder, page)),
      checks: { ineffectiveDynamicImport: false },
      output: { comments: { legal: true } },
    },
    chunkSizeWarningLimit: 2000,
  },
});
