import type { Engine } from '../../kernel/engine.js';
import { bridgeModule } from './binary/bridge.js';
import { loadGlue } from './binary/glue.js';
import { rewrite } from './binary/rewrite.js';
import { WasmHeap } from './heap.js';
import { HOSTED } from './hosted.js';
import { Template } from './template.js';

export interface WasmEngineOptions {
  /** Where to fetch wasmoon's `dist/glue.wasm`. In Node and under Vite it is found without this. */
  readonly url?: string | URL;
}

/** Lua 5.4 in WebAssembly, for `createKernel({ engine })`. Needs the package wasmoon. Kernels may share one. */
export async function wasmEngine({ url }: WasmEngineOptions = {}): Promise<Engine> {
  const [lua, bridge] = await Promise.all([
    WebAssembly.compile(rewrite(await loadGlue(url))),
    WebAssembly.compile(bridgeModule(HOSTED.map(({ signature }) => signature))),
  ]);
  const template = new Template({ lua, bridge, hosted: HOSTED });
  return { name: 'wasm', createHeap: (host) => new WasmHeap(host, template) };
}
