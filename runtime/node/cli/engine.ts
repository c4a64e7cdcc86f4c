/** The engines, as the command makes them. */

import { readFileSync } from 'node:fs';
import programs from 'virtual:programs';
import { restoreLibrary } from '../../engines/vm/compiler/stored.js';
import { createVmEngine, HOT_AFTER } from '../../engines/vm/index.js';
import type { Engine } from '../../kernel/engine.js';
import { UsageError } from './usage.js';

/** The build has compiled the system's libraries into dist/cli/bytecode. */
const defaultEngine = createVmEngine(HOT_AFTER, (name, source) =>
  source === programs[`lib/${name}`]
    ? restoreLibrary(readFileSync(new URL(`bytecode/${name}.json`, import.meta.url), 'utf8'), HOT_AFTER)
    : undefined,
);

/** Without a name, it is the default one. The other is loaded only when it is asked for. */
export async function engineNamed(name: string | undefined): Promise<Engine> {
  if (name !== 'wasm') return defaultEngine;
  const { wasmEngine } = await import('../../engines/wasm/index.js');
  return wasmEngine().catch((error: Error) => Promise.reject(new UsageError(error.message)));
}
