/**
 * What a viewer and a probe say to each other, as plain JSON. The viewer asks and the probe answers, so nothing ever
 * queues up behind a slow viewer.
 */
import type { Scene } from '../check/trace/format.js';
import type { TaskAction } from '../host/task-control.js';
import { type Breakpoint, FAILURE_MODES, type FailureMode } from './debug/breakpoints.js';
import type { HaltReason } from './debug/halt.js';
import type { Variable } from './debug/variables.js';

export const HISTORY = {
  /** Entries of the sequence diagram. */
  entries: 2000,
  /** For each actor. */
  transitions: 16,
  /** For each process that the host calls. */
  calls: 50,
  failedCalls: 10,
  /** Actors that have ended and are still listed. */
  ended: 300,
  /** Characters of terminal output. */
  output: 1 << 18,
  /** Handles, unread messages of one, stack frames, and characters of one value or message. */
  handles: 200,
  queued: 8,
  frames: 40,
  text: 2000,
} as const;

/** The most that the server takes in one request. */
export const REQUEST_BYTES = 1 << 16;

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
  /** For a process that the host calls: how many calls have ended, and how many of those failed. */
  readonly calls?: number;
  readonly failedCalls?: number;
}

export interface FramePlace {
  readonly name: string;
  readonly file: string;
  readonly line: number;
}

/** A call from the host that has ended. */
export interface CallRow {
  /** Among those of its process. */
  readonly serial: number;
  readonly time: number;
  readonly name: string;
  readonly instructions: number;
  readonly cpu: number;
  readonly seconds: number;
  readonly failure:
    | {
        readonly reason: string;
        readonly message: string;
        /** Innermost first. `source` is an id, or 0. */
        readonly frames: readonly (FramePlace & { readonly source: number })[];
      }
    | undefined;
}

export interface Calls {
  /** Both oldest first. */
  readonly recent: readonly CallRow[];
  readonly failed: readonly CallRow[];
  /** The id of the process's program, or 0. */
  readonly source: number;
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
  /** The start of a message. */
  readonly content?: string | undefined;
  /** How many were unread in its queue, with it. */
  readonly depth?: number | undefined;
  /** The threads at its two ends, as far as they are known. */
  readonly fromThread?: Lane | undefined;
  readonly toThread?: Lane | undefined;
  /** Whether it is the start or the end of a thread. */
  readonly isOfThread?: boolean | undefined;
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
  /** For an object with a queue: how many messages are unread, and the first of them. */
  readonly queue?: { readonly depth: number; readonly first: readonly string[] };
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
  readonly calls?: Calls;
  /** Null while the thread is running. */
  readonly stack?: readonly StackFrame[] | null;
}

/** The debugger's own state. */
export interface DebugState {
  /** `serial` tells one from the next. `thread` is a KoID, or 0. */
  readonly halt: {
    readonly serial: number;
    readonly reason: HaltReason;
    readonly thread: number;
    readonly message: string;
  } | null;
  readonly breakpoints: readonly Breakpoint[];
  readonly failures: FailureMode;
  readonly isReplay: boolean;
}

/** What a viewer wants to see of the debugger. */
export interface Focus {
  /** A KoID, and the index of one of its frames. */
  readonly thread: number;
  readonly frame: number;
  /** The source that the user has picked, or 0 for the frame's. */
  readonly source: number;
  /** The paths of the variables that are unfolded. */
  readonly opened: readonly (readonly string[])[];
}

export interface Evaluation extends Omit<Variable, 'type'> {
  readonly expression: string;
  readonly isProblem: boolean;
}

/** The answer to a `Focus`. */
export interface DebugSnapshot {
  readonly threads: readonly { readonly koid: number; readonly name: string }[];
  readonly frames: readonly FramePlace[];
  /** The members at each of the opened paths, by the path as JSON. */
  readonly variables: Readonly<Record<string, readonly Variable[]>>;
  readonly evaluations: readonly Evaluation[];
  readonly sources: readonly { readonly id: number; readonly path: string }[];
  /** The text is left out if the viewer was last sent the same. `line` is the current one, or 0. */
  readonly source: { readonly id: number; readonly path: string; readonly line: number; readonly text?: string } | null;
}

/** A bar of the flame graph, in seconds. */
export interface Flame {
  readonly name: string;
  readonly place: string;
  readonly total: number;
  readonly children: readonly Flame[];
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
  /** Set in the first answer, and after a replay has started again: all that came before is void. */
  readonly fresh?: { readonly story: readonly Scene[] };
  readonly debug: DebugState;
  /** These two only if they were asked for. */
  readonly sight?: DebugSnapshot;
  readonly flame?: Flame;
}

const MOVES = ['in', 'over', 'out', 'back', 'reverse', 'restart'] as const;
export type Move = (typeof MOVES)[number];

export interface PollRequest {
  readonly type: 'look';
  readonly selected: number;
  readonly focus?: Focus | undefined;
  /** Whether to profile, and whether to note the starts and ends of threads. */
  readonly wantsFlame?: boolean | undefined;
  readonly wantsThreads?: boolean | undefined;
}

export type Request =
  | PollRequest
  | { readonly type: 'pause' | 'step' | 'resume' | 'clear-profile' }
  | { readonly type: 'task'; readonly action: TaskAction; readonly koid: number }
  | { readonly type: 'move'; readonly move: Move; readonly thread: number }
  | { readonly type: 'goto'; readonly to: 'entry' | 'scene'; readonly index: number }
  /** A null condition removes it. */
  | { readonly type: 'breakpoint'; readonly path: string; readonly line: number; readonly condition: string | null }
  | { readonly type: 'failures'; readonly mode: FailureMode }
  | { readonly type: 'evaluate'; readonly thread: number; readonly frame: number; readonly expression: string };

type Test = (field: unknown) => boolean;

const natural: Test = (field) => Number.isSafeInteger(field) && (field as number) >= 0;
const text: Test = (field) => typeof field === 'string';
const oneOf =
  (names: readonly unknown[]): Test =>
  (field) =>
    names.includes(field);
const listOf =
  (each: Test): Test =>
  (field) =>
    Array.isArray(field) && field.every(each);
const fits = (value: unknown, shape: Record<string, Test>): boolean =>
  Object.entries(shape).every(([name, test]) => test(Object(value)[name]));
const FOCUS = { thread: natural, frame: natural, source: natural, opened: listOf(listOf(text)) };
const flag = oneOf([undefined, true, false]);

const SHAPES: Record<Request['type'], Record<string, Test>> = {
  look: {
    selected: natural,
    focus: (field) => field === undefined || fits(field, FOCUS),
    wantsFlame: flag,
    wantsThreads: flag,
  },
  pause: {},
  step: {},
  resume: {},
  'clear-profile': {},
  task: { action: oneOf(['suspend', 'resume', 'kill']), koid: natural },
  move: { move: oneOf(MOVES), thread: natural },
  goto: { to: oneOf(['entry', 'scene']), index: natural },
  breakpoint: { path: text, line: natural, condition: (field) => field === null || text(field) },
  failures: { mode: oneOf(FAILURE_MODES) },
  evaluate: { thread: natural, frame: natural, expression: text },
};

/** Undefined unless `value` is a request. */
export function asRequest(value: unknown): Request | undefined {
  const shape = Object.entries(SHAPES).find(([type]) => type === Object(value).type)?.[1];
  return shape && fits(value, shape) ? (value as Request) : undefined;
}
