/** Finds wasmoon's binary. Its JavaScript is not used. */

const NEEDS = 'The wasm engine needs the package wasmoon 1.16.0';
const INSTALL = 'Install it with: npm install wasmoon@1.16.0';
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

async function read(url: string | URL | undefined): Promise<Uint8Array> {
  if (url !== undefined) return download(url);
  // Vite and webpack resolve this expression, and copy the file into the application.
  return (await readInNode()) ?? download(new URL('wasmoon/dist/glue.wasm', import.meta.url));
}

export async function loadGlue(url: string | URL | undefined): Promise<Uint8Array> {
  const binary = await read(url).catch((cause: unknown) => {
    throw new Error(`${NEEDS}, and cannot read its dist/glue.wasm. ${INSTALL}`, { cause });
  });
  let checksum = 0;
  for (let at = 0; at < binary.length; at++) checksum = Math.imul(checksum ^ (binary[at] as number), 0x01000193);
  if (checksum !== CHECKSUM) throw new Error(`${NEEDS}, but what it read is not that version's glue.wasm. ${INSTALL}`);
  return binary;
}
