/** What joins the two sides of one script, and what both of them know. */
import type { JobOptions } from '../host/options.js';

/**
 * Bytes, which a link may cut up anew; or the JSON of one whole short message, which is much quicker to pass between threads
 * as a string.
 */
export type Chunk = Uint8Array | string;
export const LONGEST_STRING_CHUNK = 300;
/** No message. A worker's thread sends it back, and so shows that it has started. */
export const PING = '';

/** Carries chunks in order and once, or else is lost. */
export interface Link {
  /** Tells the worker at its other end from others, where there are several. */
  readonly worker?: string;
  /** The chunk then belongs to the link. */
  send(chunk: Chunk): void;
  /** The other side learns of it as a loss. */
  close(): void;
}

/** Is told nothing after a loss, or after the link was closed from this side. */
export interface Receiver {
  receive(chunk: Chunk): void;
  lose(why: string): void;
  /** The worker is about to stop. `obstacle` says why it cannot save scripts, and is empty if it can. */
  drain?(obstacle: string): void;
}

/** What a script needs of its worker. */
export interface Needs {
  readonly restores: boolean;
  /** Those that it must not go to, as `Link.worker` names them. */
  readonly avoids?: readonly string[];
}

export interface Transport {
  /** Chooses a worker. Rejects if none has room. */
  open(receiver: Receiver, needs: Needs): Promise<Link>;
  close(): Promise<void>;
}

export const STREAMS = ['stdout', 'stderr', 'messages'] as const;
export type StreamName = (typeof STREAMS)[number];

/** The options that cannot cross. */
export const LOCAL_ONLY = ['mounts', 'classes', 'devices'] as const;

/** The caller refuses them early, and the worker does not rely on that. */
export function refuseLocalOptions(options: object): void {
  if (typeof options !== 'object' || options === null) throw new TypeError('options must be an object');
  for (const name of LOCAL_ONLY)
    if (Reflect.get(options, name) !== undefined) throw new TypeError(`options.${name} cannot cross to a worker`);
  if ((options as JobOptions).values?.functions)
    throw new TypeError('options.values.functions does not work in a pool');
}

/** What the caller needs of a call besides its outcome: to be able to abort it, or that and word of when it starts. */
export type Oversight = 'abort' | 'start' | null;

/** What a worker says of a script that it has restored. */
export interface Restored {
  readonly isInstance: boolean;
  /** The names of the calls that were under way. */
  readonly pending: readonly string[];
  readonly callbacks: readonly unknown[];
}

/** What a worker answers when it is asked to hand a script over. */
export interface Departure {
  /** The calls that had not started there. */
  readonly unstarted: readonly number[];
  readonly image: Uint8Array;
  /** For the new worker alone. */
  readonly state: unknown;
}
