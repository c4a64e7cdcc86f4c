import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

/** Decides who may speak to the server. Any page that the user has open can send requests to loopback. */
export class AccessGuard {
  readonly token = randomBytes(16).toString('hex');

  constructor(private readonly origins: readonly string[]) {}

  /** Why the request is refused, if it is. */
  reasonToRefuse({ headers: { host = '', origin }, socket, url = '' }: IncomingMessage): string | undefined {
    // Another name that leads here is DNS rebinding.
    const port = socket.localPort === 80 ? '' : `:${socket.localPort}`;
    if (host !== `127.0.0.1${port}` && host !== `localhost${port}`) return 'the Host header does not name this server';
    // Programs other than browsers send no Origin.
    if (origin !== undefined && origin !== `http://${host}` && !this.origins.includes(origin))
      return 'pages of that origin may not use this server';
    const given = Buffer.from(new URLSearchParams(url.split('?')[1]).get('token') ?? '');
    const matches = given.length === this.token.length && timingSafeEqual(given, Buffer.from(this.token));
    return matches ? undefined : 'the token is missing or wrong; open the whole URL that was printed';
  }
}
