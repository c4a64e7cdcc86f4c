import { Subject } from 'rxjs';
import type { Handle } from '../../kernel/handle.js';
import { SOCKET_LIMITS } from '../../kernel/limits.js';
import { Queue } from '../../kernel/queue.js';
import { type Errno, isErrno, Refusal } from '../../kernel/status.js';
import type { Blocking, Wait } from '../../kernel/wait.js';
import type { SocketUser } from '../../objects/socket/call.js';
import { receive } from '../../objects/socket/receiving.js';
import { send } from '../../objects/socket/sending.js';
import type { Socket } from '../../objects/socket/socket.js';
import type { Notice } from './protocol.js';
import type { WorkItem, WorkQueue } from './work-queue.js';

/** The errno of a refusal. The only status that the host's calls can meet is the job's limit on handles. */
export function errnoOf(error: unknown): Errno {
  if (!(error instanceof Refusal)) throw error;
  return isErrno(error.status) ? error.status : 'EMFILE';
}

export const waitOn = (source: Wait['source']): Wait => ({ kind: 'HOST', describe: () => 'for the host', source });

/** A socket of the host's, inside the kernel. It makes the same calls as a program, in the order that it is told to. */
export class HostEnd {
  /** `null` shuts the socket for writing. */
  readonly #writes = new Queue<Uint8Array | null>();
  readonly #orders = new Subject<true>();
  readonly #running: WorkItem[] = [];
  #isReadWanted = false;

  constructor(
    private readonly caller: SocketUser,
    readonly handle: Handle<Socket>,
    private readonly workQueue: WorkQueue,
    private readonly notify: (notice: Notice) => void,
  ) {
    handle.object.isHosts = true;
    handle.object.name = 'host';
  }

  run(work: Blocking<void>): void {
    this.#running.push(this.workQueue.start(work));
  }

  /** Call it once the socket is connected. Orders given before then have waited. */
  startTransfers(): void {
    this.run(this.#writeAll());
    this.run(this.#readAll());
  }

  write(bytes: Uint8Array | null): void {
    this.#writes.push(bytes);
    this.#orders.next(true);
  }

  read(): void {
    this.#isReadWanted = true;
    this.#orders.next(true);
  }

  close(): void {
    for (const item of this.#running) this.workQueue.cancel(item);
    this.handle.close();
    this.notify({ type: 'closed' });
  }

  /** The job has ended. What it wrote is handed over unasked, because the kernel keeps nothing for a job that is gone. */
  surrender(): void {
    const socket = this.handle.object;
    for (const item of this.#running.splice(0)) this.workQueue.cancel(item);
    if (socket.state === 'connected') {
      const isReset = socket.takeReset();
      socket.tell('shutRead');
      // With reading shut, a read may pause but never waits.
      for (const _ of this.#readRest());
      this.notify(isReset ? { type: 'failed', errno: 'ECONNRESET' } : { type: 'end' });
    } else if (socket.state === 'disconnected') this.notify({ type: 'failed', errno: 'ECONNREFUSED' });
    this.close();
  }

  *#writeAll(): Blocking<void> {
    for (;;) {
      const bytes = this.#writes.shift();
      if (bytes === undefined) yield waitOn(this.#orders);
      else if (bytes === null) this.handle.object.tell('shutWrite');
      else this.notify(yield* this.#writeOnce(bytes));
    }
  }

  *#writeOnce(bytes: Uint8Array): Blocking<Notice> {
    try {
      const sent = yield* send(this.caller, this.handle, bytes, {});
      return sent === bytes.length ? { type: 'written' } : { type: 'written', errno: 'EPIPE' };
    } catch (error) {
      return { type: 'written', errno: errnoOf(error) };
    }
  }

  *#readAll(): Blocking<void> {
    try {
      do {
        while (!this.#isReadWanted) yield waitOn(this.#orders);
        this.#isReadWanted = false;
      } while (yield* this.#readOnce());
      this.notify({ type: 'end' });
      const socket = this.handle.object;
      while (socket.can('send')) yield waitOn(socket.changes$);
      this.notify({ type: 'hangup' });
    } catch (error) {
      this.notify({ type: 'failed', errno: errnoOf(error) });
    }
  }

  *#readRest(): Blocking<void> {
    while (yield* this.#readOnce());
  }

  /** False at the end of the data. */
  *#readOnce(): Blocking<boolean> {
    const { caller, handle } = this;
    const { bytes, isEnd } = yield* receive(caller, handle, SOCKET_LIMITS.largestBuffer, {}, () => []);
    if (!isEnd) this.notify({ type: 'data', bytes });
    return !isEnd;
  }
}
