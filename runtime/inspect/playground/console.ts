import type { Terminal } from '@xterm/xterm';
import type { Ending } from '../../../machines/ending.js';
import type { SpawnOptions } from '../../host/options.js';
import type { Runtime } from '../../host/runtime.js';
import { spawnOnTerminal, type TerminalScript } from '../../host/shell.js';
import { encode } from '../../kernel/bytes.js';
import { Transcript } from '../probe/transcript.js';
import { createFeed, openTerminal } from '../viewer/widgets/terminal.js';

const FULL_RESET = '\x1bc';

/** A terminal widget, and the program that runs on it. */
export class Console {
  readonly #terminal: Terminal;
  readonly #transcript = new Transcript();
  readonly #showMore: () => void;
  #shown = 0;
  #running: TerminalScript | undefined;

  constructor(
    element: HTMLElement,
    private readonly runtime: Runtime,
  ) {
    this.#terminal = openTerminal(element, { takesInput: true });
    this.#terminal.onData((keys) => this.#running?.type(keys));
    this.#terminal.onResize(({ cols: columns, rows }) => this.#running?.resize({ columns, rows }));
    this.#showMore = createFeed(this.#terminal, () => {
      const text = this.#transcript.since(this.#shown);
      this.#shown = this.#transcript.length;
      return text;
    });
  }

  get isBusy(): boolean {
    return this.#running !== undefined;
  }

  /** Takes the place of what was running. Gives undefined if something else has taken its own place by the end. */
  async run(options: SpawnOptions): Promise<Ending | undefined> {
    this.stop();
    const { cols: columns, rows } = this.#terminal;
    const write = (bytes: Uint8Array): void => void (this.#running === running && this.#write(bytes));
    const running = spawnOnTerminal(this.runtime, options, { columns, rows, write });
    this.#running = running;
    const ending = await running.script.exited;
    if (this.#running !== running) return undefined;
    this.#running = undefined;
    if (ending.message) this.print(`\x1b[31m${ending.message}\x1b[m\n`);
    return ending;
  }

  stop(): void {
    this.#running?.script.kill();
  }

  clear(): void {
    this.print(FULL_RESET);
  }

  print(text: string): void {
    this.#write(encode(text));
  }

  focus(): void {
    this.#terminal.focus();
  }

  #write(bytes: Uint8Array): void {
    this.#transcript.write(bytes);
    this.#showMore();
  }
}
