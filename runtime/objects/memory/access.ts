/** Reading and writing through a process's mappings. */
import { FIXED_LIMITS } from '../../kernel/limits.js';
import { includesAll, RIGHTS } from '../../kernel/rights.js';
import { refuse, ZIRCON_STATUS } from '../../kernel/status.js';
import { type Blocking, PAUSE } from '../../kernel/wait.js';
import { located } from '../task/endings.js';
import type { Process } from '../task/process.js';
import type { Thread } from '../task/thread.js';
import { spansOf } from './page.js';
import { rootVmar } from './vmar.js';
import type { Vmo } from './vmo.js';

export type Access = 'read' | 'write';

export const WORD_BYTES = 4;

export const RIGHT_TO: Readonly<Record<Access, number>> = { read: RIGHTS.READ, write: RIGHTS.WRITE };

/** Why an access faults, by the status that the report gives as its code. */
const OBSTACLES = {
  NOT_FOUND: 'nothing is mapped there',
  ACCESS_DENIED: "the mapping's permissions forbid it",
  OUT_OF_RANGE: 'it lies past the end of the mapped VMO',
} as const;

/** The byte behind an address. It is good until the thread next yields. */
export interface ResolvedAddress {
  readonly vmo: Vmo;
  readonly offset: number;
}

function resolve(process: Process, address: number, access: Access): ResolvedAddress | keyof typeof OBSTACLES {
  const mapping = rootVmar(process).find(address);
  if (!mapping) return 'NOT_FOUND';
  const { vmo, permissions } = mapping.view;
  if (!includesAll(permissions, RIGHT_TO[access])) return 'ACCESS_DENIED';
  const offset = mapping.offsetOf(address);
  return offset < vmo.size ? { vmo, offset } : 'OUT_OF_RANGE';
}

/** Faults for as long as the access is not possible. A handler that mends the cause lets it go on. */
export function* reach(thread: Thread, address: number, access: Access): Blocking<ResolvedAddress> {
  for (;;) {
    const found = resolve(thread.process, address, access);
    if (typeof found !== 'string') return found;
    const text = `page fault: cannot ${access} address 0x${address.toString(16)}: ${OBSTACLES[found]}`;
    const message = located(thread.position(), text);
    thread.fault({ type: 'FATAL_PAGE_FAULT', message, address, access, code: ZIRCON_STATUS[found] });
    yield PAUSE;
  }
}

/** Goes page by page, as a processor does, so that a pager need keep only one page in at a time. */
export function* copyMemory(thread: Thread, address: number, bytes: Uint8Array, access: Access): Blocking<void> {
  let pausedAt = 0;
  for (const { from, to } of spansOf(address, bytes.length)) {
    if (from - pausedAt >= FIXED_LIMITS.transferBytes) {
      pausedAt = from;
      yield PAUSE;
    }
    const { vmo, offset } = yield* reach(thread, address + from, access);
    if (access === 'read') vmo.copyOut(offset, bytes.subarray(from, to));
    else vmo.copyIn(offset, bytes.subarray(from, to));
  }
}

export function loadWord({ vmo, offset }: ResolvedAddress): number {
  const word = new Uint8Array(WORD_BYTES);
  vmo.copyOut(offset, word);
  return new DataView(word.buffer).getInt32(0, true);
}

export function storeWord({ vmo, offset }: ResolvedAddress, value: number): void {
  const word = new Uint8Array(WORD_BYTES);
  new DataView(word.buffer).setInt32(0, value, true);
  vmo.copyIn(offset, word);
}

/** For the kernel's own look at a word: it refuses where a program would fault. */
export function peekWord(process: Process, address: number): number {
  const found = resolve(process, address, 'read');
  return typeof found === 'string' ? refuse('INVALID_ARGS') : loadWord(found);
}

/**
 * For debuggers: as much of a range as lies in its first mapping. What counts is not the mapping's permissions but the
 * rights that it was made with, so that nobody gains a right this way.
 */
export function reachFromOutside(
  process: Process,
  address: number,
  length: number,
  access: Access,
): ResolvedAddress & { readonly length: number } {
  const mapping = rootVmar(process).find(address) ?? refuse('NOT_FOUND');
  const { vmo, allowed } = mapping.view;
  if (!includesAll(allowed, RIGHT_TO[access])) refuse('ACCESS_DENIED');
  const offset = mapping.offsetOf(address);
  if (offset >= vmo.size) refuse('OUT_OF_RANGE');
  return { vmo, offset, length: Math.min(length, mapping.end - address, vmo.size - offset) };
}
