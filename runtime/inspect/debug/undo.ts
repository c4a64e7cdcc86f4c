import type { Monitor, RestorePoint } from '../../kernel/engine.js';
import type { AddressSpace } from '../../objects/task/address-space.js';

/**
 * Takes back all that expressions did in a replay. Even one that only reads takes memory, which would move the next
 * collection. The kernel must take no step between `cover` and `restore`.
 */
export class Undo {
  readonly #covered = new Map<AddressSpace, { readonly point: RestorePoint; readonly bytes: number }>();

  /** Call it before anything is made in the heap. Gives the monitor that Lua must run under there. */
  cover(space: AddressSpace): Monitor | undefined {
    const covered = this.#covered.get(space) ?? { point: space.heap.setRestorePoint(), bytes: space.bytes };
    this.#covered.set(space, covered);
    return covered.point.monitor;
  }

  restore(): void {
    for (const [space, { point, bytes }] of this.#covered) {
      point.restore();
      space.adjust(bytes - space.bytes);
    }
    this.#covered.clear();
  }
}
