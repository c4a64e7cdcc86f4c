import { merge } from 'rxjs';
import type { Handle } from '../../kernel/handle.js';
import { refuse } from '../../kernel/status.js';
import { type Blocking, CANCELLED } from '../../kernel/wait.js';
import type { Job } from '../task/job.js';
import type { Socket } from './socket.js';

/** Who makes a call: a process, or the host, whose PID is 0. */
export interface Caller {
  readonly job: Job;
  readonly pid: number;
  readonly directory: string;
}

/** The waiting that one call does. Its time-out starts with the first wait. */
export class Patience {
  readonly mayWait: boolean;
  #deadline: number | undefined;

  constructor(
    private readonly through: Handle<Socket>,
    private readonly timeout: 'sendTimeout' | 'receiveTimeout',
    dontWait = false,
  ) {
    this.mayWait = !dontWait && through.object.settings.blocking;
  }

  /** Waits for a change in the socket, or a vacancy in `full`. False if the call has to give up instead. */
  *wait(what: string, full?: Socket): Blocking<boolean> {
    if (!this.mayWait) return false;
    const { through } = this;
    const socket = through.object;
    this.#deadline ??= socket.core.clock.deadline(socket.settings[this.timeout] || Infinity);
    const outcome = yield {
      kind: 'SOCKET',
      describe: () => `for ${what} on ${socket}`,
      source: full ? merge(socket.changes$, full.vacancies$) : socket.changes$,
      deadline: this.#deadline,
      host: socket.hostMaySignal || full?.isHosts ? 'if-attended' : undefined,
      through,
    };
    return outcome === CANCELLED ? refuse('EBADF') : outcome !== undefined;
  }
}
