// The least of a kernel that can drive an engine, for tests of the seam itself.
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { engine as testedEngine } from '../support/engine.js';

const BOOT = `
local vm = ...
local sys = vm.sys
vm.globals.sys = sys
function vm.globals.system(name) return vm.library(name) end
function vm.globals.print(...)
  local texts = table.pack(...)
  for i = 1, texts.n do texts[i] = tostring(texts[i]) end
  sys.write(table.concat(texts, "\\t") .. "\\n")
end
return function(main, ...)
  if type(main) == "string" then main = assert(load(main, "@main.lua")) end
  main(...)
end`;

const sharedEngine = testedEngine ?? createVmEngine();

/** A heap. `syscalls` are functions of the seam's `Arguments`; guests find them in the global `sys`. */
export function createFakeKernel({
  engine = sharedEngine,
  syscalls = {},
  libraries = {},
  memory = 128 << 20,
  seed = 1,
} = {}) {
  const table = {
    write(args) {
      kernel.output += Buffer.from(args.bytes(0)).toString('latin1');
      return [];
    },
    ...syscalls,
  };
  const names = Object.keys(table);
  const caller = { syscall: (number, args) => table[names[number]](args) };
  const kernel = {
    output: '',
    booked: 0,
    start: (...args) => kernel.heap.createFiber(args, caller),
    collect() {
      while (!kernel.heap.collect(10_000));
    },
    /** Runs a fiber until it ends, blocks, starves for good or has used `limit` instructions. */
    finish(fiber, { instructions = 10_000, limit = Infinity, reply, onSlice } = {}) {
      let used = 0;
      let longest = 0;
      for (let answer = reply; ; answer = undefined) {
        const stop = fiber.run({ instructions }, answer);
        used += fiber.used;
        longest = Math.max(longest, fiber.used);
        if (stop.kind === 'starved') kernel.collect();
        onSlice?.(stop);
        const goesOn =
          stop.kind === 'starved' ? kernel.booked + stop.bytes <= memory * 0.98 : stop.kind === 'preempted';
        if (!goesOn || used >= limit) return { ...stop, used, longest, output: kernel.output };
      }
    },
  };
  kernel.heap = engine.createHeap({
    seed,
    library: (name) => ({ boot: BOOT, ...libraries })[name],
    syscallNumber: (name) => (names.includes(name) ? names.indexOf(name) : undefined),
    reserve(bytes) {
      if (kernel.booked + bytes > memory) return false;
      kernel.booked += bytes;
      return true;
    },
    adjust(bytes) {
      kernel.booked += bytes;
    },
  });
  return kernel;
}

export function runOnEngine(source, options) {
  const kernel = createFakeKernel(options);
  return kernel.finish(kernel.start(source), options);
}
