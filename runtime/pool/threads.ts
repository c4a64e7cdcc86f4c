/** Links to the kernels of threads. Each message is `[script, content]`, and `[script]` ends that script's link. */
import type { Limits } from '../kernel/limits.js';
import type { Link, Receiver, Transport } from './link.js';

/** The third item of the message that opens a link. It stands apart from the content, which a caller chooses. */
export const OPENING = 'open';

/** The first message to a thread. */
export interface Setup {
  readonly engine: string | undefined;
  /** The most that a script may ask for. */
  readonly caps: Limits | undefined;
}

export interface Port {
  post(message: unknown): void;
  terminate(): unknown;
}

/** Starts a Node worker or a Web Worker. */
export type StartThread = (receive: (message: never) => void, onDeath: (why: string) => void) => Port;

interface Thread {
  readonly port: Port;
  readonly receivers: Map<number, Receiver>;
}

export class Threads implements Transport {
  readonly #threads = new Set<Thread>();
  #opened = 0;
  #isClosed = false;

  constructor(
    private readonly start: StartThread,
    private readonly count: number,
    private readonly setup: Setup,
  ) {}

  /** Threads are started, and replaced, as scripts need them. */
  async open(receiver: Receiver): Promise<Link> {
    if (this.#isClosed) throw new Error('the pool has been closed');
    const [least] = [...this.#threads].sort((one, other) => one.receivers.size - other.receivers.size);
    const { port, receivers } =
      least && (least.receivers.size === 0 || this.#threads.size >= this.count) ? least : this.#add();
    const id = ++this.#opened;
    receivers.set(id, receiver);
    port.post([id, null, OPENING]);
    return {
      send: (message) => void (receivers.has(id) && port.post([id, message])),
      close: () => void (receivers.delete(id) && port.post([id])),
    };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#threads].map((thread) => this.#end(thread, 'the pool has been closed')));
  }

  #add(): Thread {
    const receivers = new Map<number, Receiver>();
    const receive = (message: [number, unknown?]): void => {
      const receiver = receivers.get(message[0]);
      if (message.length > 1) receiver?.receive(message[1]);
      else if (receivers.delete(message[0])) receiver?.lose('the worker has ended the script');
    };
    const thread: Thread = {
      receivers,
      port: this.start(receive, (why) => this.#end(thread, `the worker has died: ${why}`)),
    };
    thread.port.post(this.setup);
    this.#threads.add(thread);
    return thread;
  }

  #end(thread: Thread, why: string): unknown {
    if (!this.#threads.delete(thread)) return undefined;
    const receivers = [...thread.receivers.values()];
    thread.receivers.clear();
    for (const receiver of receivers) receiver.lose(why);
    return thread.port.terminate();
  }
}
