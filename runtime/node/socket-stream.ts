import { Duplex } from 'node:stream';
import type { Connection } from '../host/sockets/connection.js';

/** A connection as a Node stream, with back-pressure both ways. Destroying the stream closes the connection. */
export function socketStream(connection: Connection): Duplex {
  if (typeof connection?.data$?.subscribe !== 'function') {
    throw new TypeError('connection must come from connect or listen of a script or a job');
  }
  const stream = new Duplex({
    read: () => connection.resume(),
    write(chunk: Uint8Array, _encoding, done) {
      connection.write(chunk).then(() => done(), done);
    },
    final(done) {
      connection.end();
      done();
    },
    destroy(error, done) {
      connection.close();
      done(error);
    },
  });
  connection.data$.subscribe({
    next(bytes) {
      if (!stream.push(bytes)) connection.pause();
    },
    error: (error: Error) => stream.destroy(error),
    complete: () => stream.destroyed || stream.push(null),
  });
  return stream;
}
