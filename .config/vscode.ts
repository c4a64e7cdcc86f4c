/** Packs the VS Code extension. The `.vsix` goes into the folder that is named, or else into the top one. */
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createVSIX } from '@vscode/vsce';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const source = join(root, 'runtime/node/vscode');
const readJson = (file: string) => JSON.parse(readFileSync(file, 'utf8'));

const { version, license } = readJson(join(root, 'package.json'));
const manifest = { ...readJson(join(source, 'manifest.json')), version, license };
const staging = mkdtempSync(join(tmpdir(), 'orrery-vscode-'));
try {
  writeFileSync(join(staging, 'package.json'), JSON.stringify(manifest, null, 2));
  copyFileSync(join(root, 'LICENSE'), join(staging, 'LICENSE'));
  copyFileSync(join(source, 'README.md'), join(staging, 'README.md'));
  await build({ entryPoints: [join(source, 'extension.ts')], outdir: staging, platform: 'node', format: 'cjs' });
  const packagePath = resolve(process.argv[2] ?? root, `${manifest.name}-${version}.vsix`);
  await createVSIX({ cwd: staging, packagePath, dependencies: false, allowMissingRepository: true });
} finally {
  rmSync(staging, { recursive: true });
}
