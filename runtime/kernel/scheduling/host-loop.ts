/** In Cloudflare's workerd a timer belongs to a request: it is dropped when that ends, and cannot be set outside one. */
export const IS_WORKERD = globalThis.navigator?.userAgent === 'Cloudflare-Workers';

/** Gets the kernel called again from the host's event loop. Once cancelled, it keeps nothing alive. */
export class HostLoop {
  #cancel: (() => void) | undefined;
  #isSoon = false;
  #channel: MessageChannel | undefined;
  /** A posted message cannot be taken back, so each has a number, and only the latest counts. */
  #posted = 0;

  /** Calls back after the host's pending I/O and timers have had a turn. Replaces any later call. */
  soon(callback: () => void): void {
    if (this.#isSoon) return;
    this.cancel();
    // There the call may never come, and each request must ask for its own.
    this.#isSoon = !IS_WORKERD;
    const run = (): void => {
      this.#isSoon = false;
      this.#cancel = undefined;
      callback();
    };
    if (IS_WORKERD) {
      // Its messages go ahead of all timers, and it throws if one request clears the immediate of another.
      const number = ++this.#posted;
      (typeof setImmediate === 'function' ? setImmediate : setTimeout)(() => number === this.#posted && run());
      this.#cancel = () => void this.#posted++;
      return;
    }
    if (typeof setImmediate === 'function') {
      const immediate = setImmediate(run);
      this.#cancel = () => clearImmediate(immediate);
      return;
    }
    // Browsers hold nested timeouts back by 4 ms; messages are not held.
    this.#channel ??= new MessageChannel();
    const { port1, port2 } = this.#channel;
    port1.onmessage = ({ data }) => {
      if (data !== this.#posted) return;
      port1.onmessage = null;
      run();
    };
    port2.postMessage(++this.#posted);
    this.#cancel = () => {
      port1.onmessage = null;
    };
  }

  /** Calls back after a time, unless a call is already coming sooner. */
  after(seconds: number, callback: () => void): void {
    if (this.#isSoon) return;
    this.cancel();
    const timeout = setTimeout(callback, Math.min(Math.ceil(seconds * 1000), 2 ** 31 - 1));
    this.#cancel = () => clearTimeout(timeout);
  }

  cancel(): void {
    this.#cancel?.();
    this.#cancel = undefined;
    this.#isSoon = false;
  }

  dispose(): void {
    this.cancel();
    this.#channel?.port1.close();
    this.#channel = undefined;
  }
}
