import { HISTORY } from '../protocol.js';

/** The end of what programs have written. */
export class Transcript {
  readonly #decoder = new TextDecoder();
  #text = '';
  #length = 0;

  /** Characters ever written. */
  get length(): number {
    return this.#length;
  }

  write(bytes: Uint8Array): void {
    const text = this.#decoder.decode(bytes, { stream: true });
    this.#length += text.length;
    this.#text += text;
    if (this.#text.length > 2 * HISTORY.output) this.#text = this.#text.slice(-HISTORY.output);
  }

  since(length: number): string {
    const wanted = Math.min(this.#length - length, HISTORY.output);
    return wanted > 0 ? this.#text.slice(-wanted) : '';
  }
}
