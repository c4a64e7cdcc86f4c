/**
 * A short pattern, parsed once into a chain of items for quick-matcher.ts. Lua finds a pattern's faults only as a match
 * reaches them, so one with any fault gets no items, and is left to the general matcher.
 */
import { CARET, DASH, itemEnd, itemMatches, OPEN_BRACKET, PERCENT } from '../../shared/character-classes.js';
import { LibraryError } from '../../shared/library-error.js';
import { hasSpecials, MAX_CAPTURES } from '../../shared/matcher.js';
import { SIZE } from '../values/sizes.js';
import { MAX_SHORT_STRING, ScratchBytes } from '../values/strings.js';

export enum Kind {
  /** `x`, `x?`, `x*` and `x-`. `x+` is `x` and then `x*`. */
  ONE,
  OPTIONAL,
  GREEDY,
  LAZY,
  /** The operand of these three is a capture's index. `()` is an `OPEN` that nothing closes. */
  OPEN,
  CLOSE,
  CAPTURE_AGAIN,
  /** `%b`. Its set has the opening byte, and its operand is the closing one. */
  BALANCED,
  FRONTIER,
  SUBJECT_END,
  PATTERN_END,
}

/** By byte: 1 for a member. */
export type ByteSet = Uint8Array;

const ALL: ByteSet = new Uint8Array(256).fill(1);

export class Item {
  next: Item = this;
  /** The bytes at which a match can begin here, or null if it may take none. The matcher skips all other places. */
  lead: ByteSet | null = null;

  constructor(
    readonly kind: Kind,
    readonly set = ALL,
    readonly operand = 0,
  ) {}
}

export interface Pattern {
  readonly first: Item | null;
  readonly isAnchored: boolean;
  /** Whether it has no character that makes `string.find` read it as a pattern. */
  readonly isPlain: boolean;
  readonly captureCount: number;
  /** The instructions that parsing counts as. Every use pays them, so that no count depends on the cache. */
  readonly cost: number;
  readonly bytes: number;
}

const BYTES = { pattern: 200, item: 64, set: 256 + SIZE.typedArray };

/** All heaps share the cache. It is emptied when its patterns take this much. */
export const MAX_CACHED_BYTES = 1 << 20;

const cache = new Map<string, Pattern>();
let cachedBytes = 0;

export function patternOf(text: string): Pattern {
  return cache.get(text) ?? addToCache(text);
}

function addToCache(text: string): Pattern {
  const pattern = new Parser(text).parse();
  cachedBytes += pattern.bytes;
  if (cachedBytes > MAX_CACHED_BYTES) {
    cache.clear();
    cachedBytes = pattern.bytes;
  }
  cache.set(text, pattern);
  return pattern;
}

/** The sets of single bytes, and from 256 on those of `%` and a byte. Each is made when it is first needed. */
const simpleSets = new Array<ByteSet | undefined>(512);

function setOfByte(byte: number): ByteSet {
  simpleSets[byte] ??= ALL.map((_, other) => Number(other === byte));
  return simpleSets[byte];
}

function setOfEscape(escaped: number): ByteSet {
  const item = simpleSets[256 + escaped] ? ALL : Uint8Array.of(PERCENT, escaped);
  simpleSets[256 + escaped] ??= ALL.map((_, byte) => Number(itemMatches(item, 0, 2, byte)));
  return simpleSets[256 + escaped] as ByteSet;
}

const REPETITIONS: Partial<Record<string, Kind>> = {
  '?': Kind.OPTIONAL,
  '*': Kind.GREEDY,
  '+': Kind.GREEDY,
  '-': Kind.LAZY,
};

const lender = new ScratchBytes();

class Parser {
  private readonly bytes: Uint8Array;
  private readonly items: Item[] = [];
  /** The indexes of the captures that are open. */
  private readonly open: number[] = [];
  private captureCount = 0;
  private at = 0;
  private cost: number;
  private sets = 0;

  constructor(private readonly text: string) {
    this.bytes = lender.bytesOf(text);
    this.cost = 1 + (text.length >> 2);
  }

  parse(): Pattern {
    const { text } = this;
    const isAnchored = text[0] === '^';
    this.at = isAnchored ? 1 : 0;
    const first = this.readAll() ? link(this.items) : null;
    const { captureCount, cost } = this;
    const bytes = BYTES.pattern + text.length + this.items.length * BYTES.item + this.sets * BYTES.set;
    return { first, isAnchored, isPlain: !hasSpecials(this.bytes, 0, text.length), captureCount, cost, bytes };
  }

  /** False at a fault, here and below. */
  private readAll(): boolean {
    try {
      while (this.at < this.text.length) if (!this.readItem()) return false;
    } catch (thrown) {
      if (thrown instanceof LibraryError) return false;
      throw thrown;
    }
    return this.open.length === 0;
  }

  private readItem(): boolean {
    const { text, at, bytes, open } = this;
    if (text[at] === '(') {
      const isPosition = text[at + 1] === ')';
      if (!isPosition) open.push(this.captureCount);
      return this.add(isPosition ? 2 : 1, Kind.OPEN, ALL, this.captureCount++) && this.captureCount <= MAX_CAPTURES;
    }
    if (text[at] === ')') return open.length > 0 && this.add(1, Kind.CLOSE, ALL, open.pop());
    if (text[at] === '$' && at + 1 === text.length) return this.add(1, Kind.SUBJECT_END);
    const escaped = text[at] === '%' ? text.charAt(at + 1) : '';
    if (escaped === 'b')
      return at + 3 < text.length && this.add(4, Kind.BALANCED, setOfByte(bytes[at + 2] as number), bytes[at + 3]);
    if (escaped === 'f') {
      this.at += 2;
      return text[this.at] === '[' && this.add(0, Kind.FRONTIER, this.readSet());
    }
    if (escaped >= '0' && escaped <= '9') {
      const index = Number(escaped) - 1;
      return (
        index >= 0 && index < this.captureCount && !open.includes(index) && this.add(2, Kind.CAPTURE_AGAIN, ALL, index)
      );
    }
    const set = this.readSet();
    const suffix = text.charAt(this.at);
    const repetition = REPETITIONS[suffix];
    if (repetition === undefined || suffix === '+') this.add(0, Kind.ONE, set);
    return repetition === undefined || this.add(1, repetition, set);
  }

  private add(length: number, kind: Kind, set?: ByteSet, operand?: number): true {
    this.items.push(new Item(kind, set, operand));
    this.at += length;
    return true;
  }

  private readSet(): ByteSet {
    const { bytes, text, at } = this;
    const first = bytes[at] as number;
    this.at = itemEnd(bytes, at, text.length, MAX_SHORT_STRING);
    if (first === OPEN_BRACKET) return this.gather(at + 1, this.at - 1);
    if (first === PERCENT) return setOfEscape(bytes[at + 1] as number);
    return text[at] === '.' ? ALL : setOfByte(first);
  }

  /** The set whose members are listed from `from` up to `close`. */
  private gather(from: number, close: number): ByteSet {
    const { bytes } = this;
    const mark = bytes[from] === CARET ? 0 : 1;
    const set = new Uint8Array(256).fill(1 - mark);
    for (let at = from + 1 - mark; at < close; at++) {
      const member = bytes[at] as number;
      if (member === PERCENT) {
        const members = setOfEscape(bytes[++at] as number);
        for (let byte = 0; byte < 256; byte++) if (members[byte] === 1) set[byte] = mark;
        this.cost++;
      } else if (bytes[at + 1] === DASH && at + 2 < close) {
        at += 2;
        set.fill(mark, member, (bytes[at] as number) + 1);
      } else set[member] = mark;
    }
    this.cost++;
    this.sets++;
    return set;
  }
}

function link(items: readonly Item[]): Item {
  return items.reduceRight((next, item) => {
    const { kind } = item;
    item.next = next;
    if (kind === Kind.ONE || kind === Kind.BALANCED) item.lead = item.set;
    else if (kind === Kind.OPEN || kind === Kind.CLOSE || kind === Kind.FRONTIER) item.lead = next.lead;
    return item;
  }, new Item(Kind.PATTERN_END));
}
