/** What tasks need from the layers above them. */
import type { Arguments, Engine } from '../../kernel/engine.js';
import type { Result, Value } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';
import type { Job } from './job.js';
import type { Thread } from './thread.js';

/** A syscall's results; none stands for `true`. */
// biome-ignore lint/suspicious/noConfusingVoidType: handlers with nothing to return are `void` functions.
export type Results = readonly Result[] | void;

/** The results of a lookup: a call that no other thread can notice, so that the caller never has to stop for it. */
export class LookedUp {
  constructor(readonly results: readonly Result[]) {}
}

export type Outcome = Results | Blocking<Results> | LookedUp;

export interface Platform {
  readonly engine: Engine;
  library(name: string): string | undefined;
  syscallNumber(name: string): number | undefined;
  /** May throw `Refusal`, `GuestError` or `CopyError`, and so may a generator that it returns. */
  syscall(thread: Thread, number: number, args: Arguments): Outcome;
  /** Adds what every job has, such as its view of the kernel's own files. Called when the job first needs a file. */
  furnish(job: Job): void;
}

/** Functions and constants that the host lets a job `require`. */
export interface HostModule {
  /** Each member's path of keys, with either its value or the number to call it by. */
  readonly members: readonly { readonly path: readonly string[]; readonly value?: Result; readonly call?: number }[];
  call(member: number, args: readonly Value[]): Blocking<Results>;
}

/** A script's line to the host, which its children inherit. */
export interface HostLink {
  send(value: Value): void;
  receive(deadline: number): Blocking<Results>;
}
