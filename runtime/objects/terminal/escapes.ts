/** Programs of ULOS and Monolith set their terminal's mode by what they write, with sequences of their own. */
import { KEY } from './line-editing.js';

export interface Mode {
  /** Whether input is edited, and handed over, a line at a time. */
  readonly lines: boolean;
  readonly echo: boolean;
  /** Whether Ctrl-C, Ctrl-Z and Ctrl-\ send signals. */
  readonly signals: boolean;
  /** False for a signal whose key is an ordinary one all the same. */
  readonly interrupt?: boolean;
  readonly kbdstop?: boolean;
  readonly hangup?: boolean;
  readonly quit?: boolean;
}

export const COOKED: Mode = { lines: true, echo: true, signals: true };

export interface EscapeListener {
  changeMode(change: Partial<Mode>): void;
  moveCursor(row: number, column: number): void;
  /** True if the question is to go on to the screen. */
  askForCursor(): boolean;
}

const ESCAPE = String.fromCharCode(KEY.escape);
const SEQUENCE = new RegExp(`${ESCAPE}(\\?[\\d;]{0,30}[cs]|\\([lLrR]|\\[(?:2?8m|6n|\\d{1,9};\\d{1,9}H))`, 'g');
const UNFINISHED = new RegExp(`${ESCAPE}[[(?]?[\\d;]{0,30}$`);

/** What each command does: a change of mode, or what to write in its place. */
const COMMANDS: Readonly<Record<string, Partial<Mode> | string>> = {
  '[8m': { echo: false },
  '[28m': { echo: true },
  '(l': { lines: false },
  '(L': { lines: true },
  '(R': { kbdstop: false, quit: false },
  '(r': { kbdstop: true, quit: true },
  '?0c': COOKED,
  '?1c': { echo: true },
  '?2c': { lines: true },
  '?3c': { signals: false },
  '?4c': `${ESCAPE}[?25h`,
  '?11c': { echo: false },
  '?12c': { lines: false },
  '?13c': { signals: true },
  '?14c': `${ESCAPE}[?25l`,
  '?0s': { interrupt: true, kbdstop: true, hangup: true },
  '?1s': { interrupt: false },
  '?2s': { kbdstop: false },
  '?3s': { hangup: false },
  '?11s': { interrupt: true },
  '?12s': { kbdstop: true },
  '?13s': { hangup: true },
};

/** One character a byte. */
export const asCharacters = (bytes: Uint8Array): string => Array.from(bytes, (b) => String.fromCharCode(b)).join('');

export const asBytes = (characters: string): Uint8Array => Uint8Array.from(characters, (each) => each.charCodeAt(0));

/** Takes those sequences out of the output, even when one is split between writes. */
export class EscapeFilter {
  #unfinished = '';

  constructor(private readonly listener: EscapeListener) {}

  filter(bytes: Uint8Array): Uint8Array {
    if (!this.#unfinished && !bytes.includes(KEY.escape)) return bytes;
    const text = this.#unfinished + asCharacters(bytes);
    this.#unfinished = UNFINISHED.exec(text)?.[0] ?? '';
    const finished = text.slice(0, text.length - this.#unfinished.length);
    return asBytes(finished.replace(SEQUENCE, (whole, body: string) => this.#execute(whole, body)));
  }

  #execute(whole: string, body: string): string {
    if (body === '[6n') return this.listener.askForCursor() ? whole : '';
    const numbers = body.slice(1, -1).split(';');
    if (body.endsWith('H')) {
      this.listener.moveCursor(Number(numbers[0]), Number(numbers[1]));
      return whole;
    }
    let replacement = '';
    for (const name of body.startsWith('?') ? numbers.map((number) => `?${Number(number)}${body.at(-1)}`) : [body]) {
      const command = COMMANDS[name] ?? '';
      if (typeof command === 'string') replacement += command;
      else this.listener.changeMode(command);
    }
    return replacement;
  }
}
