import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import type { Reporter } from 'vitest/node';
import { entries } from './.config/entries.js';
import { testBundle } from './.config/test-bundle.js';
import { root, viteVirtualModules } from './.config/virtual-modules.js';

const ALL = ['test/**/*.test.{js,ts}'];
/** The tests of Lua itself, which run on each of the default engine's tiers. */
const LANGUAGE = ['test/engine/{collection,differential,language,seam}.test.js', 'test/strings/*.test.js'];
/** Tests that do not take their engine from test/support/engine.js, or compare with Lua 5.3, leave wasm out. */
const ENGINE_BLIND = [
  'test/{docs,examples,package}.test.js',
  'test/{browser,cli,images,model,pool}/**',
  'test/check/{checkpoints,reduction-model}.*',
  'test/host/runtimes.*',
  'test/shell/terminal.*',
  'test/interface/{command,released,types}.*',
  'test/engine/{corrections,differential,generated,hot,matchers,translating}.*',
  'test/strings/library.*',
];

/** Watching and coverage follow the source's own files. */
const NEEDS_SOURCE = process.argv.some((word) => word === 'watch' || word === '--coverage');

/** In CI every tool is there, so a skipped test is a gap. */
const failOnSkip: Reporter = {
  onTestCaseResult(test) {
    if (!process.env.CI || test.result().state !== 'skipped') return;
    console.error(`Skipped in CI: ${test.fullName}`);
    process.exitCode = 1;
  },
};

const project = (name: string, include: string[], exclude: string[] = []) =>
  ({ extends: true, test: { name, include, exclude, env: { ORRERY_TEST_ENGINE: name } } }) as const;

export default defineConfig({
  plugins: [viteVirtualModules, ...(NEEDS_SOURCE ? [] : [testBundle])],
  resolve: {
    alias: Object.entries(entries).map(([name, source]) => ({
      find: new RegExp(name === 'index' ? '^orrery-kernel$' : `^orrery-kernel/${name}$`),
      replacement: join(root, source),
    })),
  },
  test: {
    globalSetup: 'test/support/install-packages.js',
    reporters: ['default', failOnSkip],
    coverage: { include: ['machines/**/*.ts', 'runtime/**/*.{ts,tsx}'], reportsDirectory: 'dist/coverage' },
    maxWorkers: '100%',
    // Kernels share nothing, and loading the source anew for each file would take longer than most tests.
    isolate: false,
    projects: [
      project('fengari', ALL, ['test/wasm/**', ...LANGUAGE]),
      project('interpreted', LANGUAGE),
      project('translated', LANGUAGE),
      project('wasm', ALL, ENGINE_BLIND),
    ],
    // Not a speed check: only long enough that a slow machine never trips it.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
