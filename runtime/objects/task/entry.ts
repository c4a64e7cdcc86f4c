import { NEVER } from 'rxjs';
import { Pinned, type Result } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';
import type { Call } from './call.js';
import type { Process } from './process.js';

/** Where a thread begins. */
export interface Entry {
  /** For the `boot` library: a pinned function and its arguments, or a program. Whoever takes the entry releases pins. */
  readonly args: readonly Result[];
  /** What it means to return: a fault, the end of the thread, or going back to the context that was interrupted. */
  readonly onReturn: 'fault' | 'exit' | 'restore';
  /** Whose heap the pinned values are in. */
  readonly owner?: Process;
  /** The host's call that it is, if any. That hears how it ends. */
  readonly call?: Call;
  /** For a signal's dispatcher. Its pins are only lent, and it hears if it is thrown away with a call. */
  readonly handler?: { onDrop(): void };
  /** In place of any Lua. */
  readonly work?: Blocking<void>;
}

function* awaitCalls(): Blocking<void> {
  yield { kind: 'HOST', describe: () => 'for a call from the host', source: NEVER };
}

/** For a thread that does nothing but carry the host's calls. */
export const idleEntry = (): Entry => ({ args: [], onReturn: 'exit', work: awaitCalls() });

export interface Program {
  readonly source: Uint8Array;
  /** As errors show it, and as `arg[0]`. */
  readonly name: string;
}

/** What a process is called unless it is given a name: its program's file, without the folders. */
export const defaultName = ({ name }: Program): string => name.slice(name.lastIndexOf('/') + 1);

/** Runs a program as a main chunk. */
export function programEntry({ source, name }: Program, args: readonly Result[]): Entry {
  return { args: [source, name, ...args], onReturn: 'exit' };
}

export function releasePins(values: readonly Result[]): void {
  for (const value of values) if (value instanceof Pinned) value.release();
}
