import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import type { Reporter } from 'vitest/node';
import { entries } from './.config/entries.js';
import { root, viteVirtualModules } from './.config/virtual-modules.js';

const include = ['test/**/*.test.{js,ts}'];
/** Tests that do not take their engine from test/support/engine.js, or compare with Lua 5.3, run once. */
const ENGINE_BLIND = [
  'test/{docs,examples,package}.test.js',
  'test/{browser,cli,model}/**',
  'test/shell/terminal.*',
  'test/interface/types.*',
  'test/engine/differential.*',
  'test/strings/library.*',
];

/** In CI every tool is there, so a skipped test is a gap. */
const failOnSkip: Reporter = {
  onTestCaseResult(test) {
    if (!process.env.CI || test.result().state !== 'skipped') return;
    console.error(`Skipped in CI: ${test.fullName}`);
    process.exitCode = 1;
  },
};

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
    reporters: ['default', failOnSkip],
    maxWorkers: '100%',
    projects: [
      { extends: true, test: { name: 'fengari', include, exclude: ['test/wasm/**'] } },
      { extends: true, test: { name: 'wasm', include, exclude: ENGINE_BLIND, env: { ORRERY_TEST_ENGINE: 'wasm' } } },
    ],
    // Not a speed check: only long enough that a slow machine never trips it.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
