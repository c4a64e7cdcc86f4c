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
const [core] = buildSync({
  entryPoints,
  bundle: true,
  minify: true,
  format: 'esm',
  write: false,
  logLevel: 'error',
}).outputFiles;
report('The core with XState and RxJS, minified and gzipped', gzipSync(core.contents).length / 1000, 'KB', {
  atMost: 230,
});
