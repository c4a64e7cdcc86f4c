import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { entries } from './.config/entries.js';
import { root, viteVirtualModules } from './.config/virtual-modules.js';

export default defineConfig({
  plugins: [viteVirtualModules],
  resolve: {
    alias: Object.entries(entries).map(([name, source]) => ({
      find: new RegExp(name === 'index' ? '^orrery-kernel$' : `^orrery-kernel/${name}$`),
      replacement: join(root, source),
    })),
  },
  test: {
    globalSetup: 'test/support/install-packages.js',
    include: ['test/**/*.test.{js,ts}'],
    // Not a speed check: only long enough that a slow machine never trips it.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
