import { Handle } from '../../kernel/handle.js';
import { SOCKET_LIMITS } from '../../kernel/limits.js';
import type { Blocking } from '../../kernel/wait.js';
import type { SocketUser } from '../../objects/socket/call.js';
import { accept, connect, listen } from '../../objects/socket/connections.js';
import { bind, listensIn, unlink } from '../../objects/socket/names.js';
import { Socket } from '../../objects/socket/socket.js';
import type { Job } from '../../objects/task/job.js';
import { errnoOf, HostEnd, waitOn } from './host-end.js';
import type { Command, Notice } from './protocol.js';
import { WorkQueue } from './work-queue.js';

/** The kernel's side of the host's sockets in one job. Commands alone drive it, so it replays without the host. */
export class Bridge {
  readonly #ends = new Map<number, HostEnd>();
  readonly #workQueue: WorkQueue;
  readonly #caller: SocketUser;
  #accepted = 0;

  constructor(
    private readonly job: Job,
    private readonly notify: (id: number, notice: Notice) => void,
  ) {
    this.#workQueue = new WorkQueue(job.core);
    this.#caller = { job, localPid: 0, directory: '/' };
  }

  /** The job is ending. */
  dispose(): void {
    // A program may have connected and written in its last step.
    this.#workQueue.settle();
    for (const end of this.#ends.values()) end.surrender();
    this.#ends.clear();
  }

  obey(command: Command): void {
    const { id } = command;
    if (command.type === 'connect' || command.type === 'listen') {
      const end = this.#adopt(id, new Handle(new Socket(this.job, command.kind)));
      const work =
        command.type === 'connect'
          ? this.#connect(end, command.name, command.wait)
          : this.#serve(id, end, command.name);
      end.run(this.#reportFailure(id, work));
      return;
    }
    const end = this.#ends.get(id);
    if (command.type === 'read') end?.read();
    else if (command.type === 'write') end?.write(command.bytes);
    else if (command.type === 'end') end?.write(null);
    else if (this.#ends.delete(id)) end?.close();
  }

  #adopt(id: number, handle: Handle<Socket>): HostEnd {
    const end = new HostEnd(this.#caller, handle, this.#workQueue, (notice) => this.notify(id, notice));
    this.#ends.set(id, end);
    return end;
  }

  *#reportFailure(id: number, work: Blocking<void>): Blocking<void> {
    try {
      yield* work;
    } catch (error) {
      this.notify(id, { type: 'failed', errno: errnoOf(error) });
    }
  }

  *#connect(end: HostEnd, name: Uint8Array, wait: boolean): Blocking<void> {
    for (;;) {
      try {
        yield* connect(this.#caller, end.handle, name);
        return end.startTransfers();
      } catch (error) {
        if (!wait || !['ENOENT', 'ECONNREFUSED'].includes(errnoOf(error))) throw error;
      }
      yield waitOn(listensIn(this.job));
    }
  }

  /** An accepted end still counts as one of its client's handles, which bounds what a program can make the host keep. */
  *#serve(id: number, { handle }: HostEnd, name: Uint8Array): Blocking<void> {
    bind(this.#caller, handle.object, name);
    listen(this.#caller, handle.object, SOCKET_LIMITS.backlog);
    try {
      for (;;) {
        const accepted = yield* accept(handle, (each) => each);
        accepted.leaveQueue();
        this.#adopt(--this.#accepted, accepted).startTransfers();
        this.notify(id, { type: 'accepted', id: this.#accepted });
      }
    } finally {
      if (!this.job.ending) unlink(this.#caller, handle.object);
    }
  }
}
