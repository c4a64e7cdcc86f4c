import type { LoadOptions } from '../../host/options.js';
import type { Runtime } from '../../host/runtime.js';
import type { Engine } from '../../kernel/engine.js';
import type { TimeSlicer } from '../time-slicer.js';
import type { Fault } from './options.js';
import type { Host } from './run/host-side.js';
import type { Granularity } from './run/stepper.js';
import type { Allowed, Finding } from './verdict.js';

/** What earlier runs have shown of the program. It decides what a step is, so runs that differ in it cannot be compared. */
export interface ProgramFacts {
  /** The instructions through which threads meet. */
  readonly sharedInstructions: ReadonlySet<number>;
  /** Whether it calls `start` of `orrery.check`. */
  readonly hasStart: boolean;
  /** Whether the host's side calls it. */
  readonly isInstance: boolean;
  /** Whether it can tell which numbers its objects got, or whether a thread has begun to wait. */
  readonly introspects: boolean;
  /** The host's functions that have kept a run waiting in vain. */
  readonly stallingFunctions: ReadonlySet<string>;
  /** For how many milliseconds the host's side may wait on timers of its own before it acts; 0 if it never has. */
  readonly hostPause: number;
}

/** A program, and how its runs are made. */
export interface SearchSetup extends ProgramFacts, Granularity {
  /** Called for each run. */
  options(): LoadOptions;
  input(): Uint8Array;
  readonly image: Uint8Array | undefined;
  readonly engine: Engine;
  readonly host: Host | undefined;
  /** Set for the run that only finds out whether the host's side wants an instance. */
  readonly isProbe?: true;
  /** By how many seconds in all the clock may be put forward while threads are ready. */
  readonly slack: number;
  /** Whether it may be so where a thread reads the clock, too. */
  readonly pauses: boolean;
  readonly faults: readonly Fault[];
  /** The most pre-emptions. */
  readonly bound: number;
  readonly allow: readonly Allowed[];
  /** A run that takes more is a livelock. */
  readonly steps: number;
  /** On `performance.now()`. */
  readonly deadline: number;
  readonly timeSlicer: TimeSlicer;
  /** What the mounts have answered. Every run gets the same answers, and asks the host only once. */
  readonly files: Map<string, unknown>;
  /** Called before each run. */
  readonly watch?: (runtime: Runtime) => RunObserver;
}

/** For checks of the kernel and of the checker, which see more than a program does. */
export interface RunObserver {
  /** Called after each step. */
  inspect?(): Finding | undefined;
  output?(bytes: Uint8Array): void;
  /** Whether an ending of the program is no failure after all. */
  tolerates?(finding: Finding): boolean;
}
