import { Duplex } from 'node:stream';
import type { Connection } from '../host/sockets/connection.js';

// biome-ignore lint/suspicious/noTsIgnore: this comment is kept in the declarations, where the import may fail.
/** @ts-ignore A project without Node's types can still use the rest of this entry point. */
export type NodeDuplex = import('node:stream').Duplex;

/** Besides being a stream, it has the methods that Node's `http` expects of a socket. */
class SocketStream extends Duplex {
  readonly #connection: Connection;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(connection: Connection) {
    super();
    this.#connection = connection;
    connection.data$.subscribe({
      next: (bytes) => {
        this.#idleTimer?.refresh();
        if (!this.push(bytes)) connection.pause();
      },
      error: (error: Error) => this.destroy(error),
      complete: () => this.destroyed || this.push(null),
    });
  }

  /** Emits `timeout` when nothing has passed for so long; 0 turns that off. */
  setTimeout(milliseconds: number, listener?: () => void): this {
    clearTimeout(this.#idleTimer);
    const isOn = milliseconds > 0 && !this.destroyed;
    this.#idleTimer = isOn ? setTimeout(() => this.emit('timeout'), milliseconds).unref() : undefined;
    if (listener) this[isOn ? 'once' : 'off']('timeout', listener);
    return this;
  }

  // These four have no meaning here: there is no TCP, and an idle connection keeps no process alive.
  readonly setKeepAlive = (): this => this;
  readonly setNoDelay = (): this => this;
  readonly ref = (): this => this;
  readonly unref = (): this => this;

  override _read(): void {
    this.#connection.resume();
  }

  override _write(chunk: Uint8Array, _encoding: string, done: (error?: Error) => void): void {
    this.#connection.write(chunk).then(() => {
      this.#idleTimer?.refresh();
      done();
    }, done);
  }

  override _final(done: () => void): void {
    this.#connection.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.setTimeout(0);
    this.#connection.close();
    done(error);
  }
}

/** A connection as a Node stream, with back-pressure both ways. Destroying the stream closes the connection. */
export function socketStream(connection: Connection): NodeDuplex {
  if (typeof connection?.data$?.subscribe !== 'function') {
    throw new TypeError('connection must come from connect or listen of a script or a job');
  }
  return new SocketStream(connection);
}
