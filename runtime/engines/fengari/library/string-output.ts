import type { Work } from '../vm/native.js';
import { MAX_STRING } from '../vm/strings.js';
import type { Thread } from '../vm/thread.js';
import { BYTES_PER_INSTRUCTION, copyBytes, pushShortPart } from './string-support.js';

/** The most that V8 keeps inside its own heap, where allocation is cheap. */
const FIRST_BLOCK = 64;
const LARGEST_BLOCK = 16 << 10;

/**
 * A string being built. It grows by blocks, each reserved first, so no step copies much.
 * Each `try` method adds all or nothing, and the method without `try` always succeeds: use it when the first fails.
 */
export class Output {
  private block = new Uint8Array(FIRST_BLOCK);
  private used = 0;
  private readonly full: Uint8Array[] = [];
  private fullLength = 0;

  constructor(private readonly L: Thread) {}

  get length(): number {
    return this.fullLength + this.used;
  }

  tryBytes(source: Uint8Array, from: number, to: number): boolean {
    if (this.used + to - from > this.block.length) return false;
    copyBytes(source, from, to, this.block, this.used);
    this.used += to - from;
    return true;
  }

  /** Each character of `text` is one byte. */
  tryText(text: string): boolean {
    const { block, used } = this;
    if (used + text.length > block.length) return false;
    for (let at = 0; at < text.length; at++) block[used + at] = text.charCodeAt(at);
    this.used += text.length;
    return true;
  }

  *bytes(source: Uint8Array, from: number, to: number): Work<void> {
    let at = from;
    while (!this.tryBytes(source, at, to)) {
      const end = at + this.block.length - this.used;
      this.tryBytes(source, at, end);
      at = end;
      yield* this.nextBlock();
    }
  }

  *text(text: string): Work<void> {
    let rest = text;
    while (!this.tryText(rest)) {
      const room = this.block.length - this.used;
      this.tryText(rest.slice(0, room));
      rest = rest.slice(room);
      yield* this.nextBlock();
    }
  }

  *zeros(count: number): Work<void> {
    this.used += count;
    while (this.used > this.block.length) {
      const rest = this.used - this.block.length;
      yield* this.nextBlock();
      this.used = rest;
    }
  }

  /** Pushes the string if it is short. */
  tryPush(): boolean {
    return this.fullLength === 0 && pushShortPart(this.L, this.block, 0, this.used) > 0;
  }

  *push(): Work<void> {
    const { L, length } = this;
    yield* L.reserve(length);
    const whole = new Uint8Array(length);
    let offset = 0;
    for (const block of this.full) {
      whole.set(block, offset);
      offset += block.length;
      if (L.spend(block.length >> 6)) yield;
    }
    copyBytes(this.block, 0, this.used, whole, offset);
    L.release(Math.max(offset + this.block.length - FIRST_BLOCK, 0));
    L.pushBytes(whole);
  }

  private *nextBlock(): Work<void> {
    const size = Math.min(4 * this.block.length, LARGEST_BLOCK);
    this.full.push(this.block);
    this.fullLength += this.block.length;
    if (this.fullLength > MAX_STRING) throw this.L.error('resulting string too large');
    if (this.L.spend(size / BYTES_PER_INSTRUCTION)) yield;
    yield* this.L.reserve(size);
    this.block = new Uint8Array(size);
    this.used = 0;
  }
}
