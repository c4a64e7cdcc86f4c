import { SOCKET_LIMITS } from '../../kernel/limits.js';

/** What `setsockopt` and `setblocking` store. All handles to a socket share it. */
export class Settings {
  blocking = true;
  passCredentials = false;
  /** Undefined until it is set. */
  sendBuffer: number | undefined;
  receiveBuffer: number | undefined;
  lowWater = 1;
  /** Seconds; 0 is for ever. */
  sendTimeout = 0;
  receiveTimeout = 0;
  linger: number | false = false;
  /** The flags that are on, of those that change nothing. */
  flags: Set<string> | undefined;

  get largestMessage(): number {
    return (this.sendBuffer ?? SOCKET_LIMITS.defaultBuffer) - 32;
  }
}
