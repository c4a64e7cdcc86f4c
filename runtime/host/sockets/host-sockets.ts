/**
 * Unix sockets between the host and a job's programs. `HostSockets` and each `ConnectionState` turn the host's calls
 * into the commands of protocol.ts, which reach the job's `Bridge` through one inlet. That has a `HostEnd` for each
 * socket, which makes a program's blocking calls on a `WorkQueue` in place of a thread, and answers with notices.
 */
import { Observable } from 'rxjs';
import { decode, toBytes } from '../../kernel/bytes.js';
import type { Extension } from '../../kernel/object.js';
import type { Inlet } from '../../kernel/scheduling/scheduler.js';
import type { Job } from '../../objects/task/job.js';
import { boolean, fields, mustBeOneOf } from '../options.js';
import { Bridge } from './bridge.js';
import { type Connection, ConnectionState, checkData, socketError } from './connection.js';
import type { Command, ConnectionType, Notice } from './protocol.js';

export interface ListenOptions {
  /** `stream` by default. */
  readonly type?: ConnectionType;
}

export interface ConnectOptions extends ListenOptions {
  /** Whether to wait until a program listens on the name, rather than fail. */
  readonly wait?: boolean;
}

/** Unix sockets between the host and a job. A name is a path in the job's files, or starts with `"\0"`. */
export interface Sockets {
  /** Connects to a program's listener. A failure shows in `data$` and in every write. */
  connect(name: string | Uint8Array, options?: ConnectOptions): Connection;
  /** Listens while it is subscribed to, and gives each program's connection. It completes when the job ends. */
  listen(name: string | Uint8Array, options?: ListenOptions): Observable<Connection>;
}

const type = mustBeOneOf(['stream', 'seqpacket']);
const checkListenOptions = fields({ type });
const checkConnectOptions = fields({ type, wait: boolean });

function describe(name: string | Uint8Array): string {
  checkData(name, 'name');
  if (name.length === 0) throw new TypeError('name must not be empty');
  return `socket ${JSON.stringify(typeof name === 'string' ? name : decode(name))}`;
}

/** The host's side of its sockets in one top-level job. */
class HostSockets {
  readonly #inlet: Inlet<Command>;
  #listeners: Map<number, (notice: Notice) => void> | undefined;
  #bridge: Bridge | undefined;
  #made = 0;
  #isOver = false;

  constructor(private readonly job: Job) {
    const { scheduler } = job.core;
    const notify = (id: number, notice: Notice): void => scheduler.exclusively(() => this.#dispatch(id, notice));
    this.#inlet = scheduler.openInlet((command) => {
      if (job.ending && (command.type === 'connect' || command.type === 'listen')) return;
      this.#bridge ??= new Bridge(job, notify);
      this.#bridge.obey(command);
    }, 'sockets');
  }

  connect(name: string | Uint8Array, options: ConnectOptions = {}): Connection {
    const subject = describe(name);
    checkConnectOptions(options, 'options');
    const id = ++this.#made;
    const connection = this.#connection(id, subject);
    this.#open({
      type: 'connect',
      id,
      name: toBytes(name),
      kind: options.type ?? 'stream',
      wait: options.wait ?? false,
    });
    return connection;
  }

  listen(name: string | Uint8Array, options: ListenOptions = {}): Observable<Connection> {
    const subject = describe(name);
    checkListenOptions(options, 'options');
    const command = { type: 'listen', name: toBytes(name), kind: options.type ?? 'stream' } as const;
    return new Observable((subscriber) => {
      const id = ++this.#made;
      this.#expect(id, (notice) => {
        if (notice.type === 'accepted') {
          const connection = this.#connection(notice.id, subject);
          if (subscriber.closed) connection.close();
          else subscriber.next(connection);
        } else if (notice.type === 'failed' && notice.errno !== 'ECONNREFUSED') {
          subscriber.error(socketError(notice.errno, subject));
        } else subscriber.complete();
      });
      this.#open({ ...command, id });
      return () => this.#inlet.push({ type: 'close', id });
    });
  }

  dispose(): void {
    this.#inlet.close();
    this.#bridge?.dispose();
    this.job.core.scheduler.exclusively(() => {
      this.#isOver = true;
      // These were asked for too late to reach the kernel.
      for (const id of this.#listeners?.keys() ?? []) this.#refuse(id);
    });
  }

  #open(command: Command): void {
    if (this.#isOver) this.#refuse(command.id);
    else this.#inlet.push(command);
  }

  #refuse(id: number): void {
    this.#dispatch(id, { type: 'failed', errno: 'ECONNREFUSED' });
    this.#dispatch(id, { type: 'closed' });
  }

  #connection(id: number, subject: string): Connection {
    const state = new ConnectionState(id, subject, (command) => this.#inlet.push(command));
    this.#expect(id, (notice) => state.hear(notice));
    return state.present();
  }

  #expect(id: number, hear: (notice: Notice) => void): void {
    this.#listeners ??= new Map();
    this.#listeners.set(id, hear);
  }

  #dispatch(id: number, notice: Notice): void {
    const hear = this.#listeners?.get(id);
    if (notice.type === 'closed') this.#listeners?.delete(id);
    hear?.(notice);
  }
}

const HOST_SOCKETS: Extension<Job, HostSockets> = {
  create: (job) => new HostSockets(job),
  dispose: (sockets) => sockets.dispose(),
};

/** Call it as the job is made: inlets must open in the same order in every repeat of a run. */
export function openSockets(job: Job): Sockets {
  const sockets = job.extension(HOST_SOCKETS);
  return {
    connect: (name, options) => sockets.connect(name, options),
    listen: (name, options) => sockets.listen(name, options),
  };
}
