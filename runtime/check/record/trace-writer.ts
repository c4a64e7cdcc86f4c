import type { Entry, Header, Summary } from '../trace/format.js';
import { LineBuffer, lineOf } from './lines.js';
import type { EntrySink } from './recorder.js';

const DETAILS = new Set(['ask', 'inside', 'stdout', 'stderr', 'message', 'exit']);

/** Where the entries of a whole trace go. */
export interface TraceSink extends EntrySink {
  readonly hasEnded: boolean;
  end(summary: Summary): void;
}

/** Turns entries into lines, until the trace has ended. */
export class TraceWriter implements TraceSink {
  hasEnded = false;
  actions = 0;
  #length = 0;
  readonly #buffer = new LineBuffer();

  constructor(
    header: Header,
    private readonly write: (line: string) => void,
    /** The most characters that the trace may have. */
    private readonly limit: number,
  ) {
    write(lineOf(header));
  }

  add(entry: Entry): void {
    if (!this.hasEnded) this.#addLine(lineOf(entry), !DETAILS.has(entry[0]));
  }

  addPush(kind: string, number: number, value: unknown): void {
    if (this.hasEnded) return;
    this.#buffer.addPush(kind, number, value);
    this.#addLine(this.#buffer.take(), true);
  }

  cut(reason: string): void {
    this.end({ cut: reason });
  }

  end(summary: Summary): void {
    if (!this.hasEnded) this.write(lineOf(['end', summary]));
    this.hasEnded = true;
  }

  #addLine(line: string, isAction: boolean): void {
    this.#length += line.length;
    if (isAction) this.actions++;
    if (this.#length > this.limit) this.cut(`it reached its limit of ${this.limit} characters`);
    else this.write(line);
  }
}
