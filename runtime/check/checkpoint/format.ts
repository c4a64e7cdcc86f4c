/**
 * A checkpoint is a whole kernel between two steps, from which a replay can go on with the later entries of a trace. It has
 * an image of each job. Images leave out the kernel-wide ids that entries use, and all that only a replay could notice, so the
 * checkpoint has those too.
 *
 * `HostLog` keeps what the host has made. `Checkpointer` takes a checkpoint unless obstacles.ts finds a reason to put it off,
 * and restore.ts makes its jobs again in a new kernel. The flight recorder writes one as a trace's first entry, and the
 * debugger keeps some in memory to go back to.
 */
import type { Json } from '../trace/format.js';
import type { StreamKind } from '../trace/streams.js';

/** How many inlets of each kind have been opened. */
export type InletCounts = Readonly<Record<string, number>>;

/** A context that an image does not take to its wait again: an idle one, or one in a host call. */
export interface ContextWait {
  readonly level: number;
  readonly isWaiting: boolean;
  /** For a host call: the inlet of its answer, and the answer if that has come. */
  readonly inlet?: number;
  readonly answer?: Json;
}

export interface ThreadIds {
  /** As its programs see it. */
  readonly koid: number;
  /** In the trace, if it has run. */
  readonly number?: number;
  /** The syscall that a `resumed` mark would name. */
  readonly lastCall?: string;
  /** Whether it is to run, once any suspension is over. It may be though its context waits. */
  readonly isReady: boolean;
  /** Its place among the threads that are kept for calls. */
  readonly idle?: number;
  readonly waits: readonly ContextWait[];
}

/** Lists are in the order in which an image has the things. */
export interface JobIds {
  readonly threads: readonly ThreadIds[];
  readonly calls: readonly number[];
  readonly callbacks: readonly number[];
  /** The deadline of each timer, and its place in line. */
  readonly timers: readonly (readonly [deadline: number, order: number])[];
  /** Only for a job that the host restored from an image, whose programs see other ids than the kernel's. */
  readonly namespace?: {
    readonly offsets: { readonly koid: number; readonly pid: number; readonly handle: number };
    readonly epoch: { readonly local: number; readonly kernel: number };
    readonly tasks: readonly (readonly [localKoid: number, koid: number, pid: number])[];
  };
}

export interface Image<Bytes> {
  readonly bytes: Bytes;
  /** For each heap, what heap-counts.ts gives. */
  readonly heaps: readonly (readonly number[])[];
}

export interface SavedScript<Held> {
  readonly number: number;
  /** As in its `spawn` entry, with only the globals. */
  readonly options: Json;
  readonly ownsJob: boolean;
  readonly streams?: readonly StreamKind[];
  /** Before it was started. */
  readonly inlets: InletCounts;
  readonly ids: JobIds;
  readonly image: Held;
}

export interface SavedJob<Held> {
  readonly number: number;
  readonly koid: number;
  readonly options: Json;
  /** Before it was made. */
  readonly inlets: InletCounts;
  /** Absent if the host has started none in it. */
  readonly script?: SavedScript<Held>;
}

export type Push = readonly [kind: string, number: number, value: Json];

/** `Held` is the form that the images have. */
export interface Checkpoint<Held = Image<Uint8Array>> {
  readonly time: number;
  /** The kernel's counters, and the trace's. */
  readonly next: Readonly<Record<'koid' | 'pid' | 'handle' | 'callback' | 'job' | 'script' | 'thread', number>>;
  readonly inlets: InletCounts;
  readonly jobs: readonly SavedJob<Held>[];
  /** Those whose effect lasts and is in no image. They are made again. */
  readonly pushes: readonly Push[];
}

export function mapImages<From, To>(checkpoint: Checkpoint<From>, convert: (image: From) => To): Checkpoint<To> {
  const jobs = checkpoint.jobs.map(({ script, ...job }) =>
    script ? { ...job, script: { ...script, image: convert(script.image) } } : job,
  );
  return { ...checkpoint, jobs };
}
