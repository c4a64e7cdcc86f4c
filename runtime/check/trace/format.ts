/**
 * A trace is JSON Lines: a header, then entries. docs/replay.md describes it. Every later release must read this
 * version whole, so nothing here may change its meaning: add a version instead.
 */
import type { Ending } from '../../../machines/ending.js';
import type { ClockKind } from '../../kernel/scheduling/clock.js';
import type { Checkpoint, Image } from '../checkpoint/format.js';

export const FORMAT = 'orrery-trace';
export const VERSION = 3;

export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json };

export interface Header {
  readonly format: typeof FORMAT;
  readonly version: number;
  /** The release of Orrery that recorded it. */
  readonly release: string;
  readonly engine: string;
  readonly clock: ClockKind;
  readonly attended: boolean;
}

export interface Start {
  readonly ownsJob: boolean;
  /** True if the standard streams are not Observables. The answer to `streams` then says what they are. */
  readonly hasStreams: boolean;
  /** From version 2: the script runs no program by itself, and waits for calls. */
  readonly isInstance?: boolean;
  /** From version 3: the bytes of the image that it is restored from. */
  readonly image?: Json;
}

/** Within the action of that number, from 0: where a mark has been passed so often, or with no mark, at its end. */
export type Moment = readonly [action: number, mark: string, count: number];

/** A line of the checker's story. */
export interface Scene {
  readonly text: string;
  /** Whether it is a detail of the step before it. */
  readonly isNote: boolean;
  readonly moment: Moment;
  /** A KoID; 0 for none. */
  readonly thread: number;
  readonly file?: string;
  readonly line?: number;
}

/** What is known of the run once it is over. */
export interface Summary {
  /** The exit status that a signal or a broken pipe imposed on the command. */
  readonly status?: number;
  /** What `check` found in this run. */
  readonly failure?: { readonly kind: string; readonly message: string };
  /** From version 2: how the run came to it. */
  readonly story?: readonly Scene[];
  /** Why the recording stopped before the run did. */
  readonly cut?: string;
}

/** Jobs, scripts and threads are numbered from 0, in the order of their entries. */
export type HostCall =
  readonly ['job', options: Json] | readonly ['spawn', job: number, options: Json, start: Start] | readonly ['dispose'];

export type Turn =
  /** The thread runs until it can go no further. `work` is about how many instructions that takes. */
  | readonly ['run', thread: number, work: number]
  | readonly ['part', thread: number, work: number, mark: string, count: number, instructions: number];

/** What moves the kernel on. */
export type Action =
  | HostCall
  | Turn
  /** From version 3, and only as the first entry: the run began earlier, and had come to this. */
  | readonly ['checkpoint', checkpoint: Checkpoint<Image<Json>>]
  /** Gives a number to the thread at `index` among those of a process. */
  | readonly ['thread', pid: number, index: number]
  | readonly ['time', seconds: number]
  | readonly ['timer', index: number]
  | readonly ['push', kind: string, number: number, value: Json]
  /** The path leads from the kernel's root to the job, by index among child jobs. */
  | readonly ['limit', path: readonly number[], ending: Ending];

export type OutputName = 'stdout' | 'stderr' | 'message';

/** What happened during the action before it. */
export type Detail =
  | readonly ['ask', question: string, answer: Json]
  | readonly ['inside', call: HostCall]
  | readonly [OutputName, script: number, data: Json]
  | readonly ['exit', script: number, ending: Ending];

export type Entry = Action | Detail | readonly ['end', Summary];

/** Inlets that a trace leaves out: time has entries of its own, and a listener changes nothing that a guest sees. */
export const isUnrecorded = (inletKind: string): boolean => inletKind === 'time' || inletKind === 'listener';
