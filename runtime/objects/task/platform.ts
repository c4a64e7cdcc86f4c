/** What tasks need from the layers above them. */
import type { Arguments, Engine } from '../../kernel/engine.js';
import type { GuestObject, Result } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';
import type { Job } from './job.js';
import type { LoadedFiles } from './loaded-files.js';
import type { Thread } from './thread.js';
import type { Tracer } from './tracer.js';

/** A syscall's results; none stands for `true`. */
// biome-ignore lint/suspicious/noConfusingVoidType: handlers with nothing to return are `void` functions.
export type Results = readonly Result[] | void;

/** The results of a lookup: a call that no other thread can notice, so that the caller never has to stop for it. */
export class LookedUp {
  constructor(readonly results: readonly Result[]) {}
}

/** Work that charges for the copies of its arguments by itself. Those of any other are charged for as long as it lasts. */
export class SelfCharging {
  constructor(readonly work: Blocking<Results>) {}
}

export type Outcome = Results | Blocking<Results> | LookedUp | SelfCharging;

export interface Platform {
  readonly engine: Engine;
  readonly tracers: Tracer[];
  /** The sources of the system's Lua, if they are an earlier release's. */
  readonly generation?: Readonly<Record<string, string>> | undefined;
  readonly loadedFiles: LoadedFiles;
  library(name: string): string | undefined;
  syscallNumber(name: string): number | undefined;
  /** May throw `Refusal`, `GuestError` or `CopyError`, and so may a generator that it returns. */
  syscall(thread: Thread, number: number, args: Arguments): Outcome;
  /** Adds what every job has, such as its view of the kernel's own files. Called when the job first needs a file. */
  mountSystemFiles(job: Job): void;
}

/** A syscall's arguments on their way to the host. They are valid until the call first yields. */
export interface Outgoing {
  readonly args: Arguments;
  readonly first: number;
}

export type HostMember = {
  readonly path: readonly string[];
  readonly value?: Result;
  readonly call?: number;
};

/** Functions and constants that the host gives a job. */
export interface HostModule {
  /** Each member's path of keys, with either its value or the number to call it by. None if only an image's heaps have it. */
  readonly members: readonly HostMember[] | undefined;
  call(thread: Thread, member: number, outgoing: Outgoing): Blocking<Results>;
}

/** What a top-level job has of the host besides its modules. */
export interface HostBridge {
  /** The name of an object's class, and the numbers of its members by name. */
  describeClass(object: GuestObject): Result;
  useMember(thread: Thread, object: GuestObject, member: number, outgoing: Outgoing): Blocking<Results>;
  /** Calls a function that has crossed as a value. */
  apply(thread: Thread, callable: GuestObject, outgoing: Outgoing): Blocking<Results>;
  /** Converts a call's first result, or all of them. */
  resultOf(thread: Thread, name: string, outgoing: Outgoing, wantsAll: boolean): Blocking<unknown[]>;
  /** Hears of each count of a job's memory, as the bytes needed over those allowed. True puts the verdict off until `recount`. */
  appeal(job: Job, ratio: number, recount: () => void): boolean;
}

/** A script's line to the host, which its children inherit. */
export interface HostLink {
  send(thread: Thread, outgoing: Outgoing): Blocking<void>;
  receive(deadline: number): Blocking<Results>;
}
