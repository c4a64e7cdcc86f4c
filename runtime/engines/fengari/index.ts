import type { Proto } from 'virtual:fengari';
import type { Engine, Heap, HeapHost } from '../../kernel/engine.js';
import { FengariFiber } from './fiber.js';
import { SystemLibraries } from './system-libraries.js';
import { Census } from './vm/census.js';
import { compileShared } from './vm/compile.js';
import { MAX_FUEL, Machine } from './vm/machine.js';

/** The default engine: Lua 5.3 in JavaScript. It compiles each system library once, for all its heaps. */
export function fengariEngine(): Engine {
  const prototypes = new Map<string, Proto>();
  function compiled(name: string, source: string): Proto {
    const prototype = prototypes.get(source) ?? compileShared(name, source);
    prototypes.set(source, prototype);
    return prototype;
  }

  function createHeap(host: HeapHost): Heap {
    const machine = new Machine(host);
    machine.libraries = new SystemLibraries(machine, compiled);
    let requested: Census | undefined;
    return {
      createFiber: (args, caller) => new FengariFiber(machine, args, caller),
      collect(instructions) {
        machine.fuel = Math.min(instructions, MAX_FUEL) | 0;
        // One that the heap began by itself would miss what has become garbage since.
        if (!requested || machine.census !== requested) requested = machine.census = new Census(machine);
        const done = requested.advance();
        if (done) requested = undefined;
        return done;
      },
      dispose: () => machine.roots.clear(),
    };
  }

  return { name: 'fengari', createHeap };
}
