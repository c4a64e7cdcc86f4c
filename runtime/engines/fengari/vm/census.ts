import type { Proto } from 'virtual:fengari';
import type { Machine } from './machine.js';
import { SHARED, SIZE } from './sizes.js';
import type { Slot } from './slot.js';
import type { Node, Table } from './table.js';
import { Tag } from './tag.js';

export interface Traceable {
  /** The last census that reached it. */
  mark: number;
  /** Adds its own size to the census, and visits what it refers to. */
  trace(census: Census): void;
}

/** How many entries of a list are visited between two chances to pause. */
const BATCH = 256;

/**
 * Counts the bytes that a heap keeps alive, a little at a time. JavaScript's collector frees the rest; the census only
 * lets go of what the VM holds without need. What is allocated meanwhile stays booked.
 */
export class Census {
  bytes: number = SIZE.heap;
  private readonly epoch: number;
  private readonly usedAtStart: number;
  private readonly pending: Traceable[] = [];
  /** What remains of long lists. */
  private readonly postponed: (() => void)[] = [];
  /** What can be decided only when everything alive is known. */
  private readonly sweeps: (() => void)[] = [];

  constructor(readonly machine: Machine) {
    this.epoch = machine.epoch = (machine.epoch % (SHARED - 1)) + 1;
    this.usedAtStart = machine.used;
    this.visit(machine.libraries);
    for (const root of machine.roots) this.visit(root);
    for (const metatable of machine.metatables) if (metatable) this.visit(metatable);
    this.sweepLongKeys();
  }

  /** Works until the fuel is spent; true when the account has been corrected. */
  advance(): boolean {
    const { machine } = this;
    while (machine.fuel > 0) {
      machine.fuel -= 2;
      const object = this.pending.pop();
      const task = object ? undefined : (this.postponed.pop() ?? this.sweeps.pop());
      if (object) object.trace(this);
      else if (task) task();
      else {
        machine.census = undefined;
        machine.settle(this.usedAtStart - this.bytes);
        return true;
      }
    }
    return false;
  }

  visit(object: Traceable): void {
    if (this.hasReached(object)) return;
    object.mark = this.epoch;
    this.pending.push(object);
  }

  visitValue(value: unknown): void {
    if (typeof value === 'object' && value !== null) this.visit(value as Traceable);
  }

  visitSlots(slots: readonly Slot[], from = 0): void {
    const to = Math.min(slots.length, from + BATCH);
    for (let at = from; at < to; at++) this.visitValue((slots[at] as Slot).value);
    this.machine.fuel -= (to - from) >> 1;
    if (to < slots.length) this.postpone(this.visitSlots, slots, to);
  }

  visitNodes(table: Table, from = 0): void {
    const { nodes } = table;
    const to = Math.min(nodes.length, from + BATCH);
    for (let at = from; at < to; at++) {
      const node = nodes[at] as Node;
      if (node.type === Tag.NIL) this.visitCleared(table, node);
      this.visitValue(node.key);
      this.visitValue(node.value);
    }
    this.machine.fuel -= to - from;
    if (to < nodes.length) this.postpone(this.visitNodes, table, to);
  }

  visitPrototype(prototype: Proto): void {
    if (this.hasReached(prototype)) return;
    prototype.mark = this.epoch;
    this.postponed.push(() => {
      const { code, k, p, locvars, upvalues, source } = prototype;
      this.bytes += SIZE.prototype + (code.length + k.length + locvars.length + upvalues.length) * SIZE.instruction;
      this.machine.fuel -= p.length + locvars.length + upvalues.length;
      this.visitValue(source);
      this.visitSlots(k);
      for (const inner of p) this.visitPrototype(inner);
      for (const { varname } of locvars) this.visit(varname);
      for (const { name } of upvalues) this.visit(name);
    });
  }

  private hasReached({ mark }: { mark: number }): boolean {
    return mark === this.epoch || mark === SHARED;
  }

  private postpone<Subject>(visit: (subject: Subject, from: number) => void, subject: Subject, from: number): void {
    this.postponed.push(() => visit.call(this, subject, from));
  }

  /** A cleared entry does not keep its key alive. It stays findable as long as `next` could be given that key. */
  private visitCleared(table: Table, node: Node): void {
    const { hash } = node;
    node.key = undefined;
    if (typeof hash === 'string') this.bytes += hash.length;
    if (typeof hash !== 'object') return;
    this.sweeps.push(() => {
      if (!this.hasReached(hash as Traceable)) table.forget(node);
    });
  }

  private sweepLongKeys(): void {
    const { longKeys } = this.machine;
    if (!longKeys) return;
    const entries = longKeys.entries();
    const sweepOne = (): void => {
      const { done, value } = entries.next();
      if (done) return;
      const alive = value[1].filter((string) => this.hasReached(string));
      if (alive.length > 0) longKeys.set(value[0], alive);
      else longKeys.delete(value[0]);
      this.sweeps.push(sweepOne);
    };
    this.sweeps.push(sweepOne);
  }
}
