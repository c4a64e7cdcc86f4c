/** Finds wasmoon's binary. Its JavaScript is not used. */

const NEEDS = 'The wasm engine needs the package wasmoon 1.16.0';
const ADVICE =
  'Install it with `npm install wasmoon@1.16.0`. If a bundler hides that file, pass its `url` to wasmEngine.';
/** The binary that layout.ts describes. */
const CHECKSUM = -1923104608;

async function readInNode(): Promise<Uint8Array | undefined> {
  // This way of asking for Node's modules is one that bundlers leave alone.
  const node = globalThis.process;
  if (!node?.getBuiltinModule) return undefined;
  const path = node
    .getBuiltinModule('node:module')
    .createRequire(import.meta.url)
    .resolve('wasmoon/dist/glue.wasm');
  return node.getBuiltinModule('node:fs/promises').readFile(path);
}

async function download(url: string | URL): Promise<Uint8Array> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  return new Uint8Array(await response.arrayBuffer());
}

/** Vite's development server moves this module to node_modules/.vite/deps, and does not look inside it for files. */
const FROM_VITE_CACHE = '../../wasmoon/dist/glue.wasm';

async function read(url: string | URL | undefined): Promise<Uint8Array> {
  const here = import.meta.url;
  if (url !== undefined) return download(url);
  if (here?.includes('/.vite/deps/')) return download(new URL(FROM_VITE_CACHE, here));
  // `vite build` resolves this expression, and copies the file into the application.
  return (await readInNode()) ?? download(new URL('wasmoon/dist/glue.wasm', import.meta.url));
}

export async function loadGlue(url: string | URL | undefined): Promise<Uint8Array> {
  const binary = await read(url).catch((cause: unknown) => {
    throw new Error(`${NEEDS}, and cannot read its dist/glue.wasm. ${ADVICE}`, { cause });
  });
  let checksum = 0;
  for (let at = 0; at < binary.length; at++) checksum = Math.imul(checksum ^ (binary[at] as number), 0x01000193);
  if (checksum !== CHECKSUM) throw new Error(`${NEEDS}, but what it read is not that version's glue.wasm. ${ADVICE}`);
  return binary;
}
