import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { figure, milliseconds, ROUNDS, report, sideBySide, targetFor } from './measure.js';

const cli = fileURLToPath(new URL('../../dist/cli/orrery.js', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'orrery-bench-'));
const file = join(folder, 'one.lua');
writeFileSync(file, 'print "hello"');

// Reading extra certificates slows every start of Node down, which would flatter the ratio.
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;
const node = (args, more) => () =>
  milliseconds(() => execFileSync(process.execPath, args, { env: { ...env, XDG_CACHE_HOME: folder, ...more } }));

// The round that warms up fills the cache of V8's code.
const { bare, ...ours } = await sideBySide(
  {
    bare: node(['-e', '0']),
    fengari: node([cli, 'run', file]),
    'with no cache': node([cli, 'run', file], { NODE_DISABLE_COMPILE_CACHE: '1' }),
    wasm: node([cli, 'run', '--engine', 'wasm', file]),
  },
  3 * ROUNDS,
);
rmSync(folder, { recursive: true });
for (const [name, time] of Object.entries(ours)) {
  report(
    `\`orrery run\` of one line, ${name}`,
    time / bare,
    '× `node -e 0`',
    targetFor(name, { atMost: 3 }),
    `${figure(time)} against ${figure(bare)} ms`,
  );
}

const entryPoints = [fileURLToPath(new URL('../../dist/index.js', import.meta.url))];
const { outputFiles, metafile } = buildSync({
  entryPoints,
  bundle: true,
  splitting: true,
  minify: true,
  format: 'esm',
  outdir: '/',
  absWorkingDir: '/',
  write: false,
  metafile: true,
  logLevel: 'error',
});
const atStart = new Set(['index.js']);
for (const name of atStart) {
  for (const { path, kind } of metafile.outputs[name].imports) if (kind === 'import-statement') atStart.add(path);
}
const kilobytes = (isAtStart) =>
  outputFiles
    .filter(({ path }) => atStart.has(path.slice(1)) === isAtStart)
    .reduce((sum, { contents }) => sum + gzipSync(contents).length / 1000, 0);
report('The core with XState and RxJS, minified and gzipped', kilobytes(true), 'KB', { atMost: 240 });
report('What the first save or restore loads besides', kilobytes(false), 'KB');
