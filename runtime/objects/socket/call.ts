import { Observable } from 'rxjs';
import type { Handle } from '../../kernel/handle.js';
import type { Progress } from '../../kernel/progress.js';
import { Refusal, refuse } from '../../kernel/status.js';
import { type Blocking, CANCELLED } from '../../kernel/wait.js';
import type { Job } from '../task/job.js';
import type { Socket } from './socket.js';
import type { Waiter } from './wait-queue.js';

/** Who makes a call: a process, or the host, whose PID is 0. */
export interface SocketUser {
  readonly job: Job;
  readonly localPid: number;
  readonly directory: string;
}

/** The waiting that one call does. Its time-out starts with the first wait. */
export class CallWait {
  readonly mayWait: boolean;
  #deadline: number | undefined;

  constructor(
    private readonly through: Handle<Socket>,
    private readonly timeout: 'sendTimeout' | 'receiveTimeout',
    private readonly progress: Progress,
    dontWait = false,
  ) {
    this.mayWait = !dontWait && (through.object.settings.blocking || progress.isRestart);
    this.#deadline = progress.deadline;
  }

  /** Waits for a change in the socket, or for `full` to `serve` this call. False if it has to give up instead. */
  *wait(what: string, full?: Socket, serve = (): boolean => true): Blocking<boolean> {
    if (!this.mayWait) return false;
    const { through } = this;
    const socket = through.object;
    this.#deadline ??= socket.core.clock.deadline(socket.settings[this.timeout] || Infinity);
    const outcome = yield {
      kind: 'SOCKET',
      describe: () => `for ${what} on ${socket}`,
      source: full ? joinWaitQueue(socket, full, serve) : socket.changes$,
      deadline: this.#deadline,
      host: socket.hostMaySignal || full?.isHosts ? 'if-attended' : undefined,
      through,
    };
    return outcome === CANCELLED ? refuse('EBADF') : outcome !== undefined;
  }

  /**
   * Repeats `attempt`, which does the call's work or else gives the socket that is full. Whoever makes room there runs
   * the attempts in line, because to wake thousands of threads for one vacancy would take quadratic time.
   */
  *persist(what: string, attempt: () => Socket | undefined): Blocking<void> {
    for (let full = attempt(); full; full = attempt()) {
      let result: Socket | Refusal | undefined = full;
      const serve = (): boolean => {
        result = tryFor(attempt);
        this.progress.isFinal = result === undefined || result instanceof Refusal;
        return result !== full;
      };
      try {
        if (!(yield* this.wait(what, full, serve))) refuse('EAGAIN');
      } catch (error) {
        if (result !== undefined) throw error;
      }
      if (result instanceof Refusal) throw result;
      if (result === undefined) return;
    }
  }
}

function tryFor<T>(attempt: () => T): T | Refusal {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}

function joinWaitQueue(socket: Socket, full: Socket, serve: Waiter['serve']): Observable<true> {
  return new Observable((subscriber) => {
    subscriber.add(full.waitQueue.join({ serve, wake: () => subscriber.next(true) }));
    subscriber.add(socket.core.listen(socket.changes$, () => subscriber.next(true)));
  });
}
