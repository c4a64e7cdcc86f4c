import { build } from 'esbuild';

/** Our private copy of fengari, as one ES module. */
export async function bundleFengari(): Promise<string> {
  const { outputFiles } = await build({ entryPoints: ['fengari'], bundle: true, format: 'esm', write: false });
  return outputFiles.map((file) => file.text).join('');
}
