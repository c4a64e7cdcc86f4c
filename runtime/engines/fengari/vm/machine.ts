import type { Proto } from 'virtual:fengari';
import type { Caller, HeapHost, Stop } from '../../../kernel/engine.js';
import { floatToString } from '../../shared/numbers.js';
import type { Random } from '../../shared/random.js';
import type { Census, Traceable } from './census.js';
import { newConstant } from './constants.js';
import { longStrings } from './long-strings.js';
import { Closure } from './objects.js';
import { CHUNK, costOfBytes, SHARED, SIZE } from './sizes.js';
import { type Slot, Tag } from './slot.js';
import { fromLatin1, LuaString, sharedString, stringSize } from './strings.js';
import { Table } from './table.js';
import type { Thread } from './thread.js';

/** In fengari's order. */
const METAMETHODS = `index newindex gc mode len eq add sub mul mod pow div idiv band bor bxor shl shr unm bnot lt le
  concat call`
  .split(/\s+/)
  .map((event) => sharedString(`__${event}`));

/** The most fuel that a slice has: it and the floor stay small integers in V8. */
export const MAX_FUEL = 2 ** 30 - 1;
/** How much a heap may grow, beyond twice what the last census found, before the next. */
const CENSUS_SLACK = 256 << 10;

/** A heap's system libraries. */
export interface Libraries extends Traceable {
  readonly globals: Slot;
  /** The strings' metatable as system code sees it. */
  readonly stringMetatable: Table;
  /** What a library returned, running it if need be; nil if there is none. */
  load(name: string): Slot;
}

/** The state that a heap's threads share: its fuel, and its account of memory. */
export class Machine {
  fuel = 0;
  /** The interpreter returns when the fuel is down to this. */
  floor = 0;
  /** Why the running fiber must stop. */
  stop: Stop | undefined = undefined;
  /** The running thread, and the kernel's side of its fiber. */
  thread!: Thread;
  caller: Caller | undefined = undefined;
  /** True while a system library's top level runs: nothing may stop it. */
  loading = false;
  libraries!: Libraries;

  /** What the host has booked, and how much of it is still free. The latter is negative after a refusal. */
  private booked = 0;
  private credit: number = -SIZE.heap;
  private refused = false;
  private censusAt = CENSUS_SLACK;
  /** The census under way. No Lua code runs until it ends. */
  census: Census | undefined = undefined;
  epoch = 0;
  /** Fibers and pins. */
  readonly roots = new Set<Traceable>();

  /** By basic type, for the types whose values have none of their own. */
  readonly metatables: (Table | null)[] = [];
  /** The long strings that have been keys, by digest. */
  longKeys: Map<number, LuaString[]> | undefined = undefined;
  random: Random | undefined = undefined;
  private addresses = 0;
  private sharedAddresses: Map<object, number> | undefined = undefined;

  // For fengari.
  readonly tmname = METAMETHODS;
  readonly strings = longStrings;
  readonly newConstant = newConstant;

  constructor(readonly host: HeapHost) {}

  /** Makes the interpreter return to the driver before its next instruction. */
  interrupt(): void {
    this.floor = MAX_FUEL;
  }

  halt(stop: Stop): void {
    this.stop = stop;
    this.interrupt();
  }

  get used(): number {
    return this.booked - this.credit;
  }

  get censusDue(): boolean {
    return this.used > this.censusAt;
  }

  /** Counts memory that has been allocated. If the host refuses it, the fiber stops before its next instruction. */
  book(bytes: number): void {
    // Small objects cost the collector far more than their size tells.
    this.fuel -= (Math.min(bytes, 256) >> 4) + costOfBytes(bytes);
    this.credit -= bytes;
    if (this.credit < 0) this.refill();
  }

  private refill(): void {
    this.interrupt();
    if (!this.refused && this.caller) this.refused = !this.obtain(this.shortfall);
  }

  /** How much is booked ahead of need. It grows with the heap. */
  private get batch(): number {
    return Math.min(2048 + (this.booked >>> 5), 65536);
  }

  private get shortfall(): number {
    return this.batch - this.credit;
  }

  /** Books any debt with the host; false if the fiber must stop as starved. */
  payDebt(): boolean {
    if (this.credit >= 0) return true;
    const bytes = this.shortfall;
    const paid = !this.refused && this.obtain(bytes);
    this.refused = false;
    if (!paid) this.halt({ kind: 'starved', bytes });
    return paid;
  }

  /** Counts memory before it is allocated; false if the fiber must stop as starved. */
  reserve(bytes: number): boolean {
    const missing = bytes - this.credit;
    if (missing > 0 && !this.obtain(missing) && !(this.loading && bytes <= CHUNK)) {
      this.halt({ kind: 'starved', bytes: missing });
      return false;
    }
    this.credit -= bytes;
    return true;
  }

  /** Gives back memory that is known to be garbage. */
  release(bytes: number): void {
    this.credit += bytes;
    const { batch } = this;
    if (this.credit <= 2 * batch) return;
    const surplus = this.credit - batch;
    this.credit = batch;
    this.booked -= surplus;
    this.host.adjust(-surplus);
  }

  /** Corrects the account by what a census found. */
  settle(garbage: number): void {
    if (garbage > 0) this.release(garbage);
    else this.credit += garbage;
    this.refused = false;
    this.censusAt = 2 * this.used + CENSUS_SLACK;
  }

  private obtain(bytes: number): boolean {
    if (!this.host.reserve(bytes)) return false;
    this.booked += bytes;
    this.credit += bytes;
    return true;
  }

  newTable(): Table {
    this.book(SIZE.table);
    return new Table();
  }

  newClosure(prototype: Proto, upvalues: number): Closure {
    this.book(SIZE.closure + upvalues * SIZE.upvalue);
    return new Closure(prototype, upvalues);
  }

  /** Takes ownership of the bytes. `prepaid` of them have been reserved. */
  newString(bytes: Uint8Array, prepaid = 0): LuaString {
    this.book(stringSize(bytes.length) - prepaid);
    return new LuaString(bytes);
  }

  /** `text` has a character for each byte. */
  newText(text: string): LuaString {
    this.fuel -= text.length >> 4;
    return this.newString(fromLatin1(text));
  }

  numberToString({ type, value }: Slot): LuaString {
    if (type === Tag.INTEGER) return this.newText(String(value));
    this.fuel -= 16;
    return this.newText(floatToString(value as number));
  }

  bookPrototype(): void {
    this.book(SIZE.prototype);
  }

  bookInstruction(): void {
    this.book(SIZE.instruction);
  }

  /** What `tostring` shows of an object. Addresses count up as they are asked for, so they are the same in each run. */
  addressOf(object: { mark: number; address: number }): string {
    let address: number;
    if (object.mark === SHARED) {
      this.sharedAddresses ??= new Map();
      address = this.sharedAddresses.get(object) ?? ++this.addresses;
      this.sharedAddresses.set(object, address);
    } else {
      object.address ||= ++this.addresses;
      address = object.address;
    }
    return `0x${(address * 16).toString(16).padStart(8, '0')}`;
  }
}
