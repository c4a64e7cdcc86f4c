/**
 * Links to the kernels of threads. After the `Setup`, each message is `[script, content]`: `true` to open that
 * script's link, a chunk, or nothing to end it. For the script 0, no content asks for the thread's `Usage`, which it also sends unasked.
 */
import type { Limits } from '../kernel/limits.js';
import { Counters } from './counters.js';
import type { Chunk, Link, Receiver, Transport } from './link.js';

export interface Setup {
  readonly engine: string | undefined;
  /** The most that a script may ask for. */
  readonly caps: Limits | undefined;
}

export interface Usage {
  /** The bytes that its scripts are charged, and the most that they may keep together. */
  readonly memory: number;
  readonly capacity: number;
  /** Since the last report. */
  readonly counts: Counters['values'];
  readonly isAnswer: boolean;
}

export type ThreadMessage = [script: number, content?: true | Chunk | Usage];
export type Post = (message: ThreadMessage | Setup, transfer: ArrayBuffer[]) => void;

export interface Port {
  readonly post: Post;
  terminate(): unknown;
}

/** Starts a Node worker or a Web Worker. */
export type StartThread = (receive: (message: ThreadMessage) => void, onDeath: (why: string) => void) => Port;

export interface Machine {
  readonly start: StartThread;
  readonly cores: number;
  /** The bytes that the scripts of all threads may be charged together. */
  readonly memory: number;
}

interface Thread {
  readonly port: Port;
  readonly receivers: Map<number, Receiver>;
  memory: number;
  capacity: number;
  /** Those who have asked for its usage. */
  readonly askers: (() => void)[];
}

/** No new script is placed where more than this share of the memory is in use, since those that are there may grow. */
const FULL = 0.75;
/** Fewer bytes are quicker to copy. */
const TRANSFERRED_BYTES = 16 << 10;

export function postChunk(post: Post, script: number, chunk: Chunk): void {
  if (typeof chunk === 'string') return post([script, chunk], []);
  // All of a view's buffer would be copied.
  const whole = chunk.byteLength < chunk.buffer.byteLength ? new Uint8Array(chunk) : chunk;
  post([script, whole], whole.length < TRANSFERRED_BYTES ? [] : [whole.buffer as ArrayBuffer]);
}

export class Threads implements Transport {
  /** The most that there will be. */
  readonly count: number;
  readonly counters = new Counters();
  readonly #threads = new Set<Thread>();
  #opened = 0;
  #isClosed = false;

  constructor(
    private readonly machine: Machine,
    count: number | undefined,
    private readonly setup: Setup,
  ) {
    this.count = count ?? machine.cores;
  }

  /** Why its scripts cannot be saved or restored, or else empty. */
  get obstacleToImages(): string {
    return this.setup.engine === 'wasm' ? 'the wasm engine has no images' : '';
  }

  /** What all scripts are charged, as last reported. */
  get memory(): number {
    return [...this.#threads].reduce((sum, { memory }) => sum + memory, 0);
  }

  /** Threads are started, and replaced, as scripts need them. */
  async open(receiver: Receiver): Promise<Link> {
    if (this.#isClosed) throw new Error('the pool has been closed');
    const { port, receivers } = this.#choose();
    const id = ++this.#opened;
    receivers.set(id, receiver);
    port.post([id, true], []);
    return {
      send: (chunk) => void (receivers.has(id) && postChunk(port.post, id, chunk)),
      close: () => void (receivers.delete(id) && port.post([id], [])),
    };
  }

  /** Resolves when `memory` and `counters` are up to date. */
  async refresh(): Promise<void> {
    const ask = ({ port, askers }: Thread): Promise<void> =>
      new Promise((resolve) => {
        if (askers.push(resolve) === 1) port.post([0], []);
      });
    await Promise.all([...this.#threads].map(ask));
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#threads].map((thread) => this.#end(thread, 'the pool has been closed')));
  }

  #choose(): Thread {
    const [least] = [...this.#threads]
      .filter(({ memory, capacity }) => memory < FULL * capacity)
      .sort((one, other) => one.receivers.size - other.receivers.size);
    const mayAdd = this.#threads.size < this.count;
    if ((!least && !mayAdd) || this.memory >= FULL * this.machine.memory)
      throw new Error('the worker has no memory for another script');
    return least && (least.receivers.size === 0 || !mayAdd) ? least : this.#add();
  }

  #add(): Thread {
    const receivers = new Map<number, Receiver>();
    const receive = ([id, content]: ThreadMessage): void => {
      const receiver = receivers.get(id);
      if (id === 0) this.#noteUsage(thread, content as Usage);
      else if (content !== undefined) receiver?.receive(content as Chunk);
      else if (receivers.delete(id)) receiver?.lose('the worker has ended the script');
    };
    const onDeath = (why: string): void => {
      if (this.#threads.has(thread)) this.counters.add('thread deaths');
      this.#end(thread, `the worker has died: ${why}`);
    };
    const port = this.machine.start(receive, onDeath);
    const thread: Thread = { port, receivers, memory: 0, capacity: Infinity, askers: [] };
    port.post(this.setup, []);
    this.#threads.add(thread);
    return thread;
  }

  #noteUsage(thread: Thread, { memory, capacity, counts, isAnswer }: Usage): void {
    thread.memory = memory;
    thread.capacity = capacity;
    for (const [counter, amount] of counts) this.counters.add(counter, amount);
    if (isAnswer) for (const answer of thread.askers.splice(0)) answer();
  }

  #end(thread: Thread, why: string): unknown {
    if (!this.#threads.delete(thread)) return undefined;
    const receivers = [...thread.receivers.values()];
    thread.receivers.clear();
    for (const receiver of receivers) receiver.lose(why);
    for (const answer of thread.askers.splice(0)) answer();
    return thread.port.terminate();
  }
}
