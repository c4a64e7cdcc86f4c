import { encode } from '../../kernel/bytes.js';
import { FIXED_LIMITS } from '../../kernel/limits.js';

export const KEY = {
  interrupt: 0x03,
  endOfFile: 0x04,
  backspace: 0x08,
  tab: 0x09,
  newline: 0x0a,
  enter: 0x0d,
  eraseLine: 0x15,
  eraseWord: 0x17,
  stop: 0x1a,
  escape: 0x1b,
  quit: 0x1c,
  space: 0x20,
  delete: 0x7f,
} as const;

const RUB_OUT = encode('\b \b');

const isControl = (byte: number): boolean => byte < KEY.space && byte !== KEY.tab && byte !== KEY.newline;

/** How a typed byte looks on the screen. A control character looks like `^C`. */
export const shown = (byte: number): number[] => (isControl(byte) ? [0x5e, byte + 0x40] : [byte]);

/** The line that is being typed while a terminal is in line mode. */
export class TypedLine {
  #bytes: number[] = [];

  /** Adds to `echo` what the key looks like. Gives the line once it is complete: an empty one is the end of the file. */
  type(key: number, echo: number[]): Uint8Array | undefined {
    switch (key) {
      case KEY.endOfFile:
        return this.take();
      case KEY.enter:
      case KEY.newline:
        this.#bytes.push(KEY.newline);
        echo.push(KEY.newline);
        return this.take();
      case KEY.backspace:
      case KEY.delete:
        return void this.#eraseCharacter(echo);
      case KEY.eraseLine:
        return void this.#eraseWhile(() => true, echo);
      case KEY.eraseWord:
        this.#eraseWhile((byte) => byte === KEY.space, echo);
        return void this.#eraseWhile((byte) => byte !== KEY.space, echo);
      default:
        this.#bytes.push(key);
        echo.push(...shown(key));
        return this.#bytes.length >= FIXED_LIMITS.transferBytes ? this.take() : undefined;
    }
  }

  take(): Uint8Array {
    return Uint8Array.from(this.#bytes.splice(0));
  }

  #eraseWhile(matches: (byte: number) => boolean, echo: number[]): void {
    for (let last = this.#bytes.at(-1); last !== undefined && matches(last); last = this.#bytes.at(-1)) {
      this.#eraseCharacter(echo);
    }
  }

  #eraseCharacter(echo: number[]): void {
    let byte = this.#bytes.pop();
    while (byte !== undefined && (byte & 0xc0) === 0x80) byte = this.#bytes.pop();
    if (byte !== undefined) for (const _ of shown(byte)) echo.push(...RUB_OUT);
  }
}
