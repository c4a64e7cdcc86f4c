import { Queue } from '../../kernel/queue.js';
import { asBytes, asCharacters } from './escapes.js';
import { KEY } from './line-editing.js';

const REPORT = new RegExp(`${String.fromCharCode(KEY.escape)}\\[\\d{1,9};\\d{1,9}R`, 'g');

/**
 * Programs of ULOS and Monolith ask where the cursor is, and take whatever they read next for the answer. So the
 * screen's answer goes ahead of keys typed earlier; and for a screen that gives none, the answer is made up.
 */
export class CursorReports {
  readonly answer = new Queue<number>();
  /** Where a program last put the cursor. */
  position = { row: 1, column: 1 };
  isAwaited = false;
  #screenIsSilent = false;

  /** True if the screen is to be asked. Asking again drops an answer that nobody read. */
  ask(): boolean {
    this.answer.extract();
    this.isAwaited = true;
    if (this.#screenIsSilent) this.giveUp();
    return this.isAwaited;
  }

  giveUp(): void {
    if (!this.isAwaited) return;
    this.#screenIsSilent = true;
    this.#accept(`\x1b[${this.position.row};${this.position.column}R`);
  }

  /** The keys that are left once the screen's answers are taken out. */
  sift(input: Uint8Array): Uint8Array {
    if (!(this.isAwaited || this.#screenIsSilent) || !input.includes(KEY.escape)) return input;
    return asBytes(
      asCharacters(input).replace(REPORT, (report) => {
        if (this.isAwaited) this.#accept(report);
        this.#screenIsSilent = false;
        return '';
      }),
    );
  }

  #accept(report: string): void {
    this.isAwaited = false;
    for (const byte of asBytes(report)) this.answer.push(byte);
  }
}
