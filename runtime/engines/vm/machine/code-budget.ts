import type { HeapHost } from '../../../kernel/engine.js';
import type { Chunk, GeneratedCode } from './prototype.js';

/** The most characters of JavaScript that a heap can save up for. One slice writes no more, apart from its last function. */
const MAX_RATION = 48 << 10;
/** So many instructions earn a character, and take about as long as writing and compiling it. */
const INSTRUCTIONS_PER_CHARACTER = 8;

/**
 * The time and the memory that a heap may spend on translating. Neither is part of its instructions or its books, which
 * must not depend on tiers. Without them a program only runs more slowly. The system's code is shared and takes no memory here.
 */
export class CodeBudget {
  private ration = MAX_RATION;
  private paidFor: Map<Chunk, GeneratedCode[]> | undefined = undefined;

  constructor(private readonly host: Pick<HeapHost, 'reserveCode'>) {}

  get isRationSpent(): boolean {
    return this.ration <= 0;
  }

  /** Called at the end of a slice. */
  earn(instructions: number): void {
    this.ration = Math.min(MAX_RATION, this.ration + Math.ceil(instructions / INSTRUCTIONS_PER_CHARACTER));
  }

  spend(characters: number): void {
    this.ration -= characters;
  }

  /** Whether the job has room for so much more code. */
  reserve(chunk: Chunk, bytes: number): boolean {
    return chunk.isSystem || this.host.reserveCode?.(bytes) !== false;
  }

  release(chunk: Chunk, bytes: number): void {
    if (!chunk.isSystem) this.host.reserveCode?.(-bytes);
  }

  /** Takes on code for which room has been reserved. */
  keep(chunk: Chunk, code: GeneratedCode): void {
    if (chunk.isSystem) return;
    this.paidFor ??= new Map();
    const known = this.paidFor.get(chunk);
    if (known) known.push(code);
    else this.paidFor.set(chunk, [code]);
  }

  /** Stops paying for dead chunks. Other heaps may share them, so their code goes too, unless the compiler takes it over. */
  sweep(isAlive: (chunk: Chunk) => boolean): void {
    for (const [chunk, translations] of this.paidFor ?? []) {
      if (isAlive(chunk)) continue;
      this.paidFor?.delete(chunk);
      for (const code of translations) {
        this.release(chunk, code.bytes);
        if (chunk.adopt) chunk.adopt(code);
        else code.discard();
      }
    }
  }
}
