/**
 * What a viewer and a probe say to each other, as plain JSON. The viewer asks and the probe answers, so nothing ever
 * queues up behind a slow viewer.
 */
import type { TaskAction } from '../host/task-control.js';

export const HISTORY = {
  /** Entries of the sequence diagram. */
  entries: 2000,
  /** For each actor. */
  transitions: 16,
  /** Actors that have ended and are still listed. */
  ended: 300,
  /** Characters of terminal output. */
  output: 1 << 18,
  /** Handles, stack frames, and characters of one value or message. */
  handles: 200,
  frames: 40,
  text: 2000,
} as const;

/** One actor in the tree. */
export interface Row {
  readonly koid: number;
  /** A KoID; 0 for the root job. */
  readonly parent: number;
  readonly type: string;
  readonly name: string;
  /** With its substates, as in `running.blocked`. */
  readonly state: string;
  readonly ended: boolean;
  readonly pid?: number;
  readonly cpu?: number;
  readonly memory?: number;
  /** What a thread waits on, or how a process ended. */
  readonly note?: string | undefined;
  /** Whether it ended other than by its own exit. */
  readonly failed?: boolean;
}

/** A process, as a column of the sequence diagram. KoID 0 stands for the host and the kernel itself. */
export interface Lane {
  readonly koid: number;
  readonly pid: number;
  readonly name: string;
}

export type EntryKind = 'message' | 'signal' | 'exception' | 'lifecycle';

export interface Entry {
  readonly serial: number;
  readonly time: number;
  readonly kind: EntryKind;
  readonly from: Lane;
  readonly to: Lane;
  readonly label: string;
}

export interface Transition {
  readonly time: number;
  readonly event: string;
  readonly from: string;
  readonly to: string;
  /** Who sent the event. */
  readonly by: string | undefined;
  /** The keys of the chart's arrows that it took. */
  readonly arrows: readonly string[];
}

export interface HandleRow {
  readonly value: number;
  readonly type: string;
  readonly koid: number;
  readonly name: string;
  readonly rights: readonly string[];
  readonly signals: readonly string[];
}

export interface StackFrame {
  readonly name: string;
  readonly place: string;
  readonly locals: readonly (readonly [name: string, value: string])[];
}

/** All that is shown of the selected actor. */
export interface Detail {
  readonly row: Row;
  /** The id of its machine. */
  readonly machine: string;
  readonly facts: readonly (readonly [name: string, value: string])[];
  /** Why it ended or faulted. */
  readonly message: string | undefined;
  /** Oldest first. */
  readonly transitions: readonly Transition[];
  readonly actions: readonly TaskAction[];
  readonly handles?: { readonly total: number; readonly rows: readonly HandleRow[] };
  /** Null while the thread is running. */
  readonly stack?: readonly StackFrame[] | null;
}

/** What has changed since the last answer to the same viewer. The first answer holds everything. */
export interface Update {
  readonly time: number;
  readonly steps: number;
  readonly status: 'running' | 'paused' | 'ended';
  readonly rows: readonly Row[];
  readonly removed: readonly number[];
  readonly entries: readonly Entry[];
  readonly output: string;
  readonly detail: Detail | null;
}

export type Request =
  | { readonly type: 'look'; readonly selected: number }
  | { readonly type: 'pause' | 'step' | 'resume' }
  | { readonly type: 'task'; readonly action: TaskAction; readonly koid: number };

/** Undefined unless `value` is a request. */
export function asRequest(value: unknown): Request | undefined {
  const { type, selected, action, koid } = Object(value) as Record<string, unknown>;
  if (type === 'look' && typeof selected === 'number') return { type, selected };
  if (type === 'pause' || type === 'step' || type === 'resume') return { type };
  const isAction = action === 'suspend' || action === 'resume' || action === 'kill';
  return type === 'task' && isAction && typeof koid === 'number' ? { type, action, koid } : undefined;
}
