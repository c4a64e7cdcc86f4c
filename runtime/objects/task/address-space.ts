import { decode } from '../../kernel/bytes.js';
import type { Fiber, Heap, HeapHost } from '../../kernel/engine.js';
import type { HandleTable } from '../../kernel/handle-table.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import type { Collectable } from '../../kernel/reclaim.js';
import { replaysBefore } from '../../kernel/scheduling/choices.js';
import type { Pinned } from '../../kernel/values.js';
import type { Job } from './job.js';
import type { HostModule } from './platform.js';
import type { Thread } from './thread.js';

/** The `@` before a file's name. */
const FILE_MARK = 0x40;

/** A Lua heap, and the books on it. Processes started from a function share their creator's. */
export class AddressSpace implements HeapHost, Collectable {
  /** What is booked for the heap, garbage included. */
  bytes = 0;
  mayHoldGarbage = false;
  /** What the host adds to the globals. */
  hostGlobals: HostModule | undefined;
  /** Whether the program has used its random numbers, and whether it has told the checker what must hold. */
  isSeedRead = false;
  hasProperties = false;
  /** While an image is written or read, nothing in the heap is collected or disposed of. These fibers wait for that. */
  #frozen: Fiber[] | undefined;
  #codeBytes = 0;
  /** The functions that the host holds, by id. */
  #exported: Map<number, Pinned> | undefined;
  #heap: Heap | undefined;
  /** Those of the processes that live here. */
  readonly #tables = new Set<HandleTable>();
  /** Handles that the heap has lost, but that cannot be closed yet. */
  lost: Set<number> | undefined;

  constructor(
    public job: Job,
    readonly id: number,
    public initialSeed = job.core.choices.random(),
    readonly isRestored = false,
  ) {}

  get seed(): number {
    this.isSeedRead = true;
    return this.initialSeed;
  }

  /** Made on first use, so that the new process pays for it rather than its creator. */
  get heap(): Heap {
    if (!this.#heap) {
      this.job.account.addHeap(this);
      this.#heap = this.job.platform.engine.createHeap(this);
    }
    return this.#heap;
  }

  get hasHeap(): boolean {
    return this.#heap !== undefined;
  }

  get generation(): object | undefined {
    return this.job.platform.generation;
  }

  /** Whether several processes live here. */
  get isShared(): boolean {
    return this.#tables.size > 1;
  }

  enter(table: HandleTable): this {
    this.#tables.add(table);
    return this;
  }

  leave(table: HandleTable): void {
    this.mayHoldGarbage = true;
    this.#tables.delete(table);
    this.disposeIfEmpty();
  }

  freeze(): void {
    this.#frozen = [];
  }

  thaw(): void {
    for (const fiber of this.#frozen ?? []) fiber.dispose();
    this.#frozen = undefined;
    this.mayHoldGarbage = true;
    this.disposeIfEmpty();
  }

  disposeFiber(fiber: Fiber): void {
    if (this.#frozen) this.#frozen.push(fiber);
    else fiber.dispose();
  }

  disposeIfEmpty(): void {
    if (this.#tables.size > 0 || this.#frozen) return;
    this.#heap?.dispose();
    this.#heap = undefined;
    this.job.platform.loadedFiles.forget(this);
    this.job.account.removeHeap(this);
    this.adjust(-this.bytes);
    this.reserveCode(-this.#codeBytes);
  }

  /** For a restored heap, which has no translated code yet. */
  moveTo(job: Job): void {
    const { bytes, hasHeap } = this;
    this.adjust(-bytes);
    this.job.account.removeHeap(this);
    this.job = job;
    if (hasHeap) job.account.addHeap(this);
    this.adjust(bytes);
  }

  get isVersion1(): boolean {
    return replaysBefore(this.job.core.choices, 2);
  }

  get refusesDump(): boolean {
    return replaysBefore(this.job.core.choices, 3);
  }

  onLoad(name: Uint8Array, source: Uint8Array, thread = this.job.core.scheduler.current as Thread | undefined): void {
    const { platform } = this.job;
    if (!thread) return;
    const { directory } = thread.process;
    if (name[0] === FILE_MARK) platform.loadedFiles.add(this, { name: decode(name), directory, source });
    for (const tracer of platform.tracers) tracer.onLoad?.(thread, name, source);
  }

  get memoryLimit(): number {
    return this.job.account.memoryLimit;
  }

  get memoryLeeway(): number | undefined {
    return this.job.core.choices.memoryLeeway;
  }

  library(name: string): string | undefined {
    return this.job.platform.library(name);
  }

  syscallNumber(name: string): number | undefined {
    return this.job.platform.syscallNumber(name);
  }

  reserve(bytes: number): boolean {
    const granted = this.job.account.reserve(bytes);
    if (granted) this.bytes += bytes;
    return granted;
  }

  adjust(bytes: number): void {
    this.bytes += bytes;
    this.job.account.charge(bytes);
  }

  forget(ids: readonly number[]): void {
    const waiting = [...(this.lost ?? []), ...ids].filter((id) => !this.#closeIfUnneeded(id));
    this.lost = waiting.length > 0 ? new Set(waiting) : undefined;
  }

  addExported(id: number, pin: Pinned): void {
    this.#exported ??= new Map();
    this.#exported.set(id, pin);
    this.job.account.charge(FOOTPRINT.object);
  }

  findExported(id: number): Pinned | undefined {
    return this.#exported?.get(id);
  }

  releaseExported(id: number): void {
    this.findExported(id)?.release();
    this.#exported?.delete(id);
    this.job.account.release(FOOTPRINT.object);
    this.mayHoldGarbage = true;
  }

  /** The heap is given a handle that it has had before. */
  remember(id: number): void {
    this.lost?.delete(id);
  }

  /** False if the handle is still needed for now: by a port's wait, or because its task goes on. */
  #closeIfUnneeded(id: number): boolean {
    const table = this.job.account.namespace.collectable.get(id);
    const handle = table?.peek(id);
    if (!table || !handle || !this.#tables.has(table)) return true;
    if (handle.hasWaiters || !handle.object.isCollectable) return false;
    table.remove(id).close();
    return true;
  }

  reserveCode(bytes: number): boolean {
    const granted = this.job.account.reserveCode(bytes);
    if (granted) this.#codeBytes += bytes;
    return granted;
  }

  collect(instructions: number): boolean {
    if (this.#frozen) return true;
    const done = this.#heap?.collect(instructions) ?? true;
    if (done) this.mayHoldGarbage = false;
    return done;
  }
}
