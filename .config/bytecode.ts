/** Compiles the system's Lua with the default engine's own compiler, which is built for the purpose. */
import { build } from 'esbuild';
import { esbuildVirtualModules, root } from './virtual-modules.js';

const COMPILE_ALL = `
  import programs from 'virtual:programs';
  import { Compiler } from './runtime/engines/vm/compiler/compile.js';
  import { storeLibrary } from './runtime/engines/vm/compiler/stored.js';
  const names = Object.keys(programs).flatMap((path) => /^lib\\/(.*)/.exec(path)?.[1] ?? []);
  export default names.map((name) => [name, storeLibrary(new Compiler(1).compileLibrary(name, programs['lib/' + name]))]);`;

export async function compileLibraries(): Promise<[name: string, json: string][]> {
  const { outputFiles } = await build({
    stdin: { contents: COMPILE_ALL, resolveDir: root },
    bundle: true,
    format: 'esm',
    target: 'es2022',
    plugins: [esbuildVirtualModules],
    write: false,
  });
  const code = Buffer.concat(outputFiles.map(({ contents }) => contents));
  return (await import(`data:text/javascript;base64,${code.toString('base64')}`)).default;
}
