/** Lending the one processor to a heap. Uses may nest, as when a syscall of one heap looks at a fiber of another. */

import { meter } from '../values/meter.js';
import { cpu } from './cpu.js';
import { HeapState } from './heap-state.js';
import type { LuaThread } from './thread.js';

/** Does some work in a heap, with so much fuel. It leaves the processor as it was, so the work counts for nobody. */
export function withState<Answer>(state: HeapState, fuel: number, work: () => Answer): Answer {
  const { ledger, shapes, fuel: outerFuel, banked } = meter;
  const { state: outer, thread, stop, tracing: watch, isLoading } = cpu;
  const { stackLimit, translatedLimit, tailCalls, resumes } = cpu;
  cpu.state = state;
  meter.ledger = state.ledger;
  meter.shapes = state.shapes;
  cpu.thread = undefined as unknown as LuaThread;
  meter.fuel = fuel;
  meter.banked = cpu.tailCalls = cpu.resumes = 0;
  cpu.stop = undefined;
  cpu.tracing = null;
  cpu.isLoading = false;
  try {
    return work();
  } finally {
    cpu.state = outer;
    meter.ledger = ledger;
    meter.shapes = shapes;
    cpu.thread = thread;
    meter.fuel = outerFuel;
    meter.banked = banked;
    cpu.stop = stop;
    cpu.tracing = watch;
    cpu.isLoading = isLoading;
    cpu.stackLimit = stackLimit;
    cpu.translatedLimit = translatedLimit;
    cpu.tailCalls = tailCalls;
    cpu.resumes = resumes;
  }
}

const NO_HEAP = new HeapState({
  seed: 0,
  library: () => undefined,
  syscallNumber: () => undefined,
  reserve: () => true,
  adjust: () => {},
});

/** For making what heaps share. */
export const outsideHeaps = <Answer>(work: () => Answer): Answer => withState(NO_HEAP, 0, work);
