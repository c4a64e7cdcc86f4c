/**
 * The default engine: a VM for Lua 5.3 in TypeScript, whose public name is `fengari` after the parser that it uses. Each
 * folder imports only from those before it:
 *
 * - `values/`: Lua's data, and the meter that counts instructions and memory.
 * - `machine/`: frames, calls, the interpreter and its operators, the garbage collector, and debug information.
 * - `translator/`: turns hot bytecode into JavaScript.
 * - `compiler/`: turns source into bytecode, with fengari's parser.
 * - `library/`: the standard library.
 * - `image/`: writes and reads heaps. It is loaded only with runtime/host/images.
 *
 * The files here implement the kernel's `Engine` interface with those.
 */
import type { Engine, Heap, HeapHost } from '../../kernel/engine.js';
import { Compiler, type Precompiled } from './compiler/compile.js';
import { VmFiber } from './fiber.js';
import { withState } from './machine/context.js';
import { Collection } from './machine/gc/collection.js';
import { HeapState } from './machine/heap-state.js';
import { VmRestorePoint } from './restore-point.js';
import { SystemLibraries, type Template } from './system-libraries.js';
import { makeTemplate, SHARED_LIBRARIES } from './template.js';
import { MAX_FUEL } from './values/meter.js';
import { nameAccess } from './view.js';

/** A function is translated once it has been called, or has gone round its loops, so many times. */
export const HOT_AFTER = 100;

export function createVmEngine(hotAfter = HOT_AFTER, precompiled?: Precompiled): Engine {
  const compiler = new Compiler(hotAfter, precompiled);

  /** By generation of the system's Lua: one for new heaps, and one for restored ones. */
  const templates = new Map<unknown, Template[]>();

  function templateFor(host: HeapHost): Template {
    const generation = host.generation ?? host.library(SHARED_LIBRARIES);
    const pair = templates.get(generation) ?? [];
    const kind = host.isRestored ? 1 : 0;
    if (!pair[kind]) templates.set(generation, pair);
    pair[kind] ??= makeTemplate(host, compiler);
    return pair[kind];
  }

  function createHeap(host: HeapHost): Heap {
    const state = new HeapState(host);
    const template = templateFor(host);
    state.libraries = withState(state, 0, () => new SystemLibraries(state, compiler, template));
    let requested: Collection | undefined;

    function collect(): boolean {
      if (!requested || state.collection !== requested) {
        // One that the heap began by itself would miss what has become garbage since.
        if (state.collection?.advance() === false) return false;
        requested = state.collection = new Collection(state);
      }
      const isDone = requested.advance();
      if (isDone) requested = undefined;
      return isDone;
    }

    return {
      native: state,
      createFiber: (args, caller) => new VmFiber(state, args, caller),
      collect: (instructions) => withState(state, Math.min(instructions, MAX_FUEL) | 0, collect),
      setRestorePoint: () => new VmRestorePoint(state),
      dispose: () => state.dispose(),
    };
  }

  return { name: 'fengari', runsToSafepoint: true, takesMonitor: true, hasImages: true, nameAccess, createHeap };
}
