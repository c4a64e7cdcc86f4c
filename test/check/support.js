import * as checker from 'orrery-kernel/check';
import { onTestFinished } from 'vitest';
import { DEFAULT_ENGINE } from '../../runtime/host/runtime.ts';
import { engine } from '../support/engine.js';

export const check = (source, options) => checker.check({ source, name: 'test.lua', engine, ...options });

export const replay = (trace, options) => checker.replay(trace, { engine, ...options });

export function record(options) {
  const kernel = checker.record({ clock: 'virtual', seed: 1, engine, ...options });
  onTestFinished(() => kernel.dispose());
  return kernel;
}

/**
 * An engine as a later release might have it: work costs `cost` times as much, memory is `bulk` times as large, and the
 * system's Lua makes further syscalls as each thread starts.
 */
export function laterEngine(cost, bulk, base = engine ?? DEFAULT_ENGINE) {
  const library = (host, name) => {
    const source = host.library(name);
    if (name !== 'boot') return source;
    return `local boot = (function(...) ${source} end)(...)
      local vm = ...
      return function(...)
        vm.sys.process_handles()
        vm.sys.calendar_fields(0)
        for _ = 1, 50 do end
        return boot(...)
      end`;
  };
  const rescale = (fiber) =>
    new Proxy(fiber, {
      get(_, name) {
        if (name === 'used') return Math.ceil(fiber.used * cost);
        if (name === 'usedByCollector') return Math.floor((fiber.usedByCollector ?? 0) * cost);
        if (name !== 'run') return fiber[name].bind(fiber);
        return (slice, reply) => {
          const stop = fiber.run({ ...slice, instructions: Math.ceil(slice.instructions / cost) }, reply);
          return stop.kind === 'starved' ? { ...stop, bytes: stop.bytes * bulk } : stop;
        };
      },
    });
  return {
    name: base.name,
    createHeap(host) {
      const heap = base.createHeap({
        seed: host.seed,
        isVersion1: host.isVersion1,
        library: (name) => library(host, name),
        syscallNumber: (name) => host.syscallNumber(name),
        reserve: (bytes) => host.reserve(bytes * bulk),
        adjust: (bytes) => host.adjust(bytes * bulk),
        findExported: (id) => host.findExported(id),
      });
      return {
        createFiber: (args, caller) => rescale(heap.createFiber(args, caller)),
        collect: (instructions) => heap.collect(instructions),
        dispose: () => heap.dispose(),
      };
    },
  };
}

/** Each as `[cost, bulk]`. */
export const LATER_RELEASES = [
  [3.7, 2],
  [0.3, 0.5],
];
