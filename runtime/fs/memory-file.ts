import type { Account } from '../kernel/account.js';
import { FIXED_LIMITS, FOOTPRINT } from '../kernel/limits.js';

const PAGE = FIXED_LIMITS.transferBytes;

interface Page {
  /** May be shorter than a page: the rest is zeros. */
  readonly bytes: Uint8Array;
  readonly payer: Account;
}

const costOf = (page: Page): number => FOOTPRINT.queueEntry + page.bytes.length;

/** A file's bytes, in pages, so that growing never copies much and a hole costs nothing. Writers pay for them. */
export class MemoryFile {
  size = 0;
  readonly pages = new Map<number, Page>();

  read(offset: number, length: number): Uint8Array {
    const result = new Uint8Array(Math.max(0, Math.min(length, this.size - offset)));
    for (const { index, start, end, done } of pieces(offset, result.length)) {
      const page = this.pages.get(index);
      if (page) result.set(page.bytes.subarray(start, end), done);
    }
    return result;
  }

  write(offset: number, bytes: Uint8Array, payer: Account): void {
    for (const { index, start, end, done } of pieces(offset, bytes.length)) {
      this.#pageReaching(index, end, payer).set(bytes.subarray(done, done + end - start), start);
    }
    if (bytes.length > 0) this.size = Math.max(this.size, offset + bytes.length);
  }

  truncate(): void {
    for (const page of this.pages.values()) page.payer.release(costOf(page));
    this.pages.clear();
    this.size = 0;
  }

  #pageReaching(index: number, end: number, payer: Account): Uint8Array {
    const old = this.pages.get(index);
    if (old && old.bytes.length >= end) return old.bytes;
    const page = { bytes: new Uint8Array(Math.min(PAGE, Math.max(end, 2 * (old?.bytes.length ?? 0)))), payer };
    if (old) page.bytes.set(old.bytes);
    old?.payer.release(costOf(old));
    this.addPage(index, page);
    return page.bytes;
  }

  addPage(index: number, page: Page): void {
    page.payer.charge(costOf(page));
    this.pages.set(index, page);
  }
}

/** Splits a range at page borders. `done` counts the bytes before each piece. */
function* pieces(
  offset: number,
  length: number,
): Iterable<{ index: number; start: number; end: number; done: number }> {
  for (let done = 0; done < length; ) {
    const start = (offset + done) % PAGE;
    const end = Math.min(PAGE, start + length - done);
    yield { index: Math.floor((offset + done) / PAGE), start, end, done };
    done += end - start;
  }
}
