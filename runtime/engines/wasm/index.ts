/**
 * The wasm engine: PUC's Lua 5.4, as wasmoon compiles it. `binary/` loads that and adds a fuel meter. A `Machine` is
 * one instance of it, which a `Pool` lends to one `WasmHeap` at a time. Every heap starts as a copy of the `Template`.
 * A `WasmFiber` runs Lua's threads a slice at a time. `library/` and the Lua in programs/lib/wasm replace built-ins,
 * chiefly those that could work long or call back, and layout.ts says where Lua's structures lie in memory.
 */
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
    WebAssembly.compile(rewrite(await loadGlue(url), HOSTED.length - 1)),
    WebAssembly.compile(bridgeModule(HOSTED.map(({ signature }) => signature))),
  ]);
  const template = new Template({ lua, bridge, hosted: HOSTED });
  return { name: 'wasm', createHeap: (host) => new WasmHeap(host, template) };
}
