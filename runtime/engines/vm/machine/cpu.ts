import type { LineTally, Monitor, Stop } from '../../../kernel/engine.js';
import { UNWIND, type Values } from '../values/value.js';
import type { Frame } from './frame.js';
import type { HeapState } from './heap-state.js';
import type { Prototype } from './prototype.js';
import type { LuaThread } from './thread.js';

/** How the running code is followed. It is then interpreted, and stops before each line of guest code. */
export interface Tracing {
  /** Whether it also stops at the very instruction where its fuel ends. */
  readonly isExact: boolean;
  readonly monitor: Monitor | undefined;
  /** Set if lines are only to be counted, which translated code can do too. */
  readonly tally: LineTally | undefined;
  /** The functions whose lines the monitor is asked about, even so. They are always interpreted. */
  readonly selected: { has(prototype: Prototype): boolean } | undefined;
  /** Whether nothing but those is followed. */
  readonly isSparse: boolean;
  /** Set when the monitor has asked for a stop. */
  isStopDue: boolean;
}

/** The processor's registers. They hold nothing between two runs: see context.ts. */
class Cpu {
  /** A call that would go deeper gives up the JavaScript stack first. */
  stackLimit = 0;
  /** The same for translated code; -1 while only the interpreter may run. */
  translatedLimit = 0;
  /** The tail calls and the coroutines that are on the JavaScript stack. */
  tailCalls = 0;
  resumes = 0;
  tracing: Tracing | null = null;
  /** True while a system library's top level runs: nothing may stop it. */
  isLoading = false;

  state = undefined as unknown as HeapState;
  thread = undefined as unknown as LuaThread;

  /** The frames saved so far, while the stack unwinds. */
  innermost: Frame | null = null;
  outermost: Frame | null = null;
  /** The error that it unwinds for, if any. */
  fault: unknown = undefined;
  /** Why the running fiber must stop. */
  stop: Stop | undefined = undefined;
}

/** There is one for all heaps, so that translated code can be shared and still finds its limits at a fixed address. */
export const cpu = new Cpu();

/** Adds a frame to those that are being saved, as the caller of the last. */
export function save(frame: Frame): Values {
  if (cpu.outermost === null) cpu.innermost = frame;
  else cpu.outermost.caller = frame;
  cpu.outermost = frame;
  return UNWIND;
}

/** Starts to unwind for an error. It is no JavaScript throw, which would be slow and would lose the frames. */
export function fail(fault: unknown): Values {
  cpu.fault = fault;
  return UNWIND;
}
