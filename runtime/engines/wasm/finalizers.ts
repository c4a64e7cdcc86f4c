import type { Thread } from './api.js';
import { CallStatus, REGISTRY, Tag } from './layout.js';
import type { Machine } from './machine.js';

/** Lua calls `__gc` from inside its collector, where nothing can stop it. We queue the call for a fiber to make. */
export class Finalizers {
  /** References to an object, then to its finalizer, and so on. */
  private queue: number[] = [];
  private taken = 0;

  get waiting(): boolean {
    return this.taken < this.queue.length;
  }

  /** Takes over a protected call if it is the collector's, which has the finalizer and the object on top. */
  intercept(m: Machine, L: Thread): boolean {
    if (!(m.callStatus(m.call(L)) & CallStatus.FINALIZING)) return false;
    // Lua's own string buffers only free their memory.
    if (m.tag(m.at(L, -1)) === Tag.USERDATA && m.tag(m.at(L, -2)) === Tag.C_FUNCTION) return false;
    m.api.lua_checkstack(L, 2);
    this.queue.push(m.api.luaL_ref(L, REGISTRY), m.api.luaL_ref(L, REGISTRY));
    m.heap.interrupt();
    return true;
  }

  /** Pushes the next object and its finalizer, or nothing. */
  take(m: Machine, L: Thread): number {
    const references = this.queue.slice(this.taken, this.taken + 2);
    this.taken += references.length;
    if (2 * this.taken >= this.queue.length) {
      this.queue = this.queue.slice(this.taken);
      this.taken = 0;
    }
    for (const reference of references) {
      m.api.lua_rawgeti(L, REGISTRY, BigInt(reference));
      m.api.luaL_unref(L, REGISTRY, reference);
    }
    return references.length;
  }
}
