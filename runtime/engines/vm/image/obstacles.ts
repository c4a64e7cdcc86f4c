/** The frames that keep a heap from being saved, and the way past them. */

import type { Fiber, Heap, Position } from '../../../kernel/engine.js';
import type { VmFiber } from '../fiber.js';
import { withState } from '../machine/context.js';
import { cpu } from '../machine/cpu.js';
import { asGuest } from '../machine/debug/levels.js';
import { describe, runHandler, succeed, succeedUnhandled } from '../machine/errors.js';
import { BuiltinFrame, type Frame, type LuaFrame, type Resumable } from '../machine/frame.js';
import type { HeapState } from '../machine/heap-state.js';
import { PREEMPTED } from '../machine/stops.js';
import { locationOf } from '../view.js';
import { nameOfBuiltin, stepOf } from './builtins.js';

/** A thread's frames from the innermost, each with the step that an image gives it if it is a built-in's. */
export function* savedFrames(top: Frame | null, isDead: boolean): Generator<[Frame, step: string | undefined]> {
  let hasFailed = isDead;
  for (let frame = top; frame !== null; frame = frame.caller) {
    if (!(frame instanceof BuiltinFrame)) {
      yield [frame, 'lua'];
      continue;
    }
    // The frames between a message handler and its protected call are only there to be looked at.
    if (!isDead && (frame.next === succeed || frame.next === succeedUnhandled)) hasFailed = false;
    const isHandler = frame.self === runHandler || frame.self === describe;
    yield [frame, hasFailed && !isHandler ? 'failed' : stepOf(frame)];
    hasFailed ||= isHandler;
  }
}

export interface BuiltinObstacle {
  readonly what: string;
  readonly position: Position | undefined;
  /** Whether an image can hold it after all, by beginning its work again. */
  readonly canRestart: boolean;
  /** Does `run`, in which the fiber stops as soon as the built-in has ended. */
  runOn(run: () => void): void;
}

export function obstacleAt(frame: BuiltinFrame, canRestart: boolean): BuiltinObstacle {
  let guest: Frame | null = frame;
  while (guest !== null && !asGuest(guest)) guest = guest.caller;
  return {
    what: `a call of ${nameOfBuiltin(frame.self)} that is under way`,
    position: guest ? locationOf(guest as LuaFrame) : undefined,
    canRestart,
    runOn(run) {
      const work = frame.work as Resumable;
      const next: Resumable['next'] = (...outcome) => {
        const result = work.next(...outcome);
        if (result.done) cpu.stop ??= PREEMPTED;
        return result;
      };
      frame.work = { next } as Resumable;
      run();
      frame.work = work;
    },
  };
}

/** The outermost built-in of a fiber that has work under way which no image can hold. */
export function findObstacle(fiber: Fiber): BuiltinObstacle | undefined {
  let found: BuiltinObstacle | undefined;
  for (const { top } of (fiber.native as VmFiber).threads()) {
    for (const [frame, step] of savedFrames(top, false)) {
      if (!(frame instanceof BuiltinFrame && frame.work)) continue;
      if (step === undefined || (step === 'begin' && found?.canRestart !== false))
        found = obstacleAt(frame, step === 'begin');
    }
  }
  return found;
}

/** Takes a collection that is under way a slice further. False if there is none. */
export function advanceCollection(heap: Heap, instructions: number): boolean {
  const state = heap.native as HeapState;
  const { collection } = state;
  if (collection) withState(state, instructions, () => collection.advance());
  return collection !== undefined;
}
