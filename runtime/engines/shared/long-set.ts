import { CARET, CLOSE_BRACKET, DASH, PERCENT, setMatches } from './character-classes.js';
import { LibraryError } from './library-error.js';

/** A set of more bytes is too slow to search in one step. */
export const LONG_SET = 8192;

/** A long `[set]` of a pattern, read a little at a time into a short one with the same members. */
export class LongSet {
  /** Where it ends in the pattern, once that is known. */
  end = 0;
  private at: number;
  private readonly first: number;
  /** By byte: whether it follows a `%` in the set, and the highest end of a range that starts with it, plus one. */
  private readonly escapes = new Uint8Array(256);
  private readonly ranges = new Uint16Array(256);
  private members: Uint8Array | undefined;

  constructor(
    pattern: Uint8Array,
    private readonly open: number,
  ) {
    this.first = this.at = pattern[open + 1] === CARET ? open + 2 : open + 1;
  }

  get isRead(): boolean {
    return this.members !== undefined;
  }

  has(byte: number): boolean {
    return this.members?.[byte] === 1;
  }

  /** Reads about so many more bytes. As in Lua, the end is found before the members are told apart. */
  read(pattern: Uint8Array, patternEnd: number, count: number): void {
    if (this.end === 0) this.findEnd(pattern, patternEnd, this.at + count);
    else this.gather(pattern, Math.min(this.at + count, this.end - 1));
  }

  private findEnd(pattern: Uint8Array, patternEnd: number, limit: number): void {
    let { at } = this;
    do at += pattern[at] === PERCENT ? 2 : 1;
    while (at < patternEnd && pattern[at] !== CLOSE_BRACKET && at < limit);
    if (at >= patternEnd) throw new LibraryError("malformed pattern (missing ']')");
    if (pattern[at] === CLOSE_BRACKET) this.end = at + 1;
    this.at = this.end === 0 ? at : this.first;
  }

  private gather(pattern: Uint8Array, limit: number): void {
    const { escapes, ranges } = this;
    const close = this.end - 1;
    let { at } = this;
    for (; at < limit; at++) {
      const member = pattern[at] as number;
      if (member === PERCENT) escapes[pattern[++at] as number] = 1;
      else {
        if (pattern[at + 1] === DASH && at + 2 < close) at += 2;
        ranges[member] = Math.max(ranges[member] as number, (pattern[at] as number) + 1);
      }
    }
    this.at = at;
    if (at < close) return;
    const classes = Uint8Array.from([
      0,
      ...[...escapes.keys()].flatMap((byte) => (escapes[byte] ? [PERCENT, byte] : [])),
    ]);
    let reach = 0;
    this.members = Uint8Array.from(ranges, (end, byte) => {
      reach = Math.max(reach, end);
      const isListed = byte < reach || setMatches(classes, 0, classes.length, byte);
      return Number(isListed === (this.first === this.open + 1));
    });
  }
}
