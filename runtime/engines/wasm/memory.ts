/** Reads and writes Lua's structures in place. That is several times faster than the C API, and allocates nothing. */
import { cutWhole } from '../shared/utf8.js';
import type { Thread } from './api.js';
import {
  Call,
  CallStatus,
  Closure,
  Global,
  Slot,
  State,
  Table,
  TableNode,
  Tag,
  Text,
  Type,
  Userdata,
} from './layout.js';

/** How much of a name is read, for a message or a lookup. */
const NAME_BYTES = 256;

/** The address of a value with its tag. One on a stack is valid only until Lua next runs or allocates. */
export type SlotAddress = number;

/** A value that stays alive and in place as long as its heap. */
export interface Constant {
  readonly tag: number;
  readonly word: number;
  readonly high?: number;
}

/** Address 0 is never written, so it reads as nil. */
export const ABSENT: SlotAddress = 0;
const TWO_TO_32 = 2 ** 32;

export class Memory {
  bytes!: Uint8Array;
  words!: Int32Array;
  floats!: Float64Array;

  /** Growing the memory replaces its buffer. */
  protected view(buffer: ArrayBuffer): void {
    this.bytes = new Uint8Array(buffer);
    this.words = new Int32Array(buffer);
    this.floats = new Float64Array(buffer);
  }

  byte(address: number): number {
    return this.bytes[address] as number;
  }

  word(address: number): number {
    return this.words[address >> 2] as number;
  }

  setWord(address: number, value: number): void {
    this.words[address >> 2] = value;
  }

  float(address: number): number {
    return this.floats[address >> 3] as number;
  }

  /** Rounded if it needs more than 53 bits. */
  integer(slot: SlotAddress): number {
    const low = this.word(slot);
    const high = this.word(slot + 4);
    return high === low >> 31 ? low : high * TWO_TO_32 + (low >>> 0);
  }

  tag(slot: SlotAddress): number {
    return this.byte(slot + Slot.TAG);
  }

  type(slot: SlotAddress): number {
    return this.tag(slot) & 15;
  }

  isTrue(slot: SlotAddress): boolean {
    return this.type(slot) !== Type.NIL && this.tag(slot) !== Tag.FALSE;
  }

  /** The innermost frame. */
  call(L: Thread): number {
    return this.word(L + State.CALL);
  }

  callStatus(call: number): number {
    return this.word(call + Call.STATUS) >>> 16;
  }

  setCallStatus(call: number, status: number): void {
    this.bytes[call + Call.STATUS] = status;
    this.bytes[call + Call.STATUS + 1] = status >> 8;
  }

  isLuaCall(call: number): boolean {
    return (this.callStatus(call) & CallStatus.C) === 0;
  }

  /** How many values the innermost frame has. */
  count(L: Thread): number {
    return (this.word(L + State.TOP) - this.word(this.call(L) + Call.FUNCTION)) / Slot.SIZE - 1;
  }

  /** One that is known to be there, counted from 1. */
  slot(L: Thread, index: number): SlotAddress {
    return this.word(this.call(L) + Call.FUNCTION) + index * Slot.SIZE;
  }

  /** Counted from 1, or from the top if negative. */
  at(L: Thread, index: number): SlotAddress {
    const top = this.word(L + State.TOP);
    if (index < 0) return top + index * Slot.SIZE;
    const slot = this.slot(L, index);
    return slot < top ? slot : ABSENT;
  }

  /** Of the running C closure, counted from 0. */
  upvalue(L: Thread, index: number): SlotAddress {
    return this.word(this.word(this.call(L) + Call.FUNCTION)) + Closure.UPVALUES + index * Slot.SIZE;
  }

  pop(L: Thread, count: number): void {
    this.setWord(L + State.TOP, this.word(L + State.TOP) - count * Slot.SIZE);
  }

  setSlot(slot: SlotAddress, tag: number, word = 0, high = 0): void {
    this.setWord(slot, word);
    this.setWord(slot + 4, high);
    this.bytes[slot + Slot.TAG] = tag;
  }

  /** Pushes need room on the stack. A C function starts with room for 20. Each returns 1, a count of results. */
  pushTag(L: Thread, tag: number, word = 0, high = 0): 1 {
    const slot = this.word(L + State.TOP);
    this.setSlot(slot, tag, word, high);
    this.setWord(L + State.TOP, slot + Slot.SIZE);
    return 1;
  }

  pushConstant(L: Thread, { tag, word, high }: Constant): 1 {
    return this.pushTag(L, tag, word, high);
  }

  pushSlot(L: Thread, slot: SlotAddress): 1 {
    return this.pushTag(
      L,
      this.type(slot) === Type.NIL ? Tag.NIL : this.tag(slot),
      this.word(slot),
      this.word(slot + 4),
    );
  }

  pushBoolean(L: Thread, value: boolean): 1 {
    return this.pushTag(L, value ? Tag.TRUE : Tag.FALSE);
  }

  pushInteger(L: Thread, value: number): 1 {
    return this.pushTag(L, Tag.INTEGER, value, Math.floor(value / TWO_TO_32));
  }

  pushFloat(L: Thread, value: number): 1 {
    this.pushTag(L, Tag.FLOAT);
    this.floats[this.at(L, -1) >> 3] = value;
    return 1;
  }

  /** Where a string's bytes start. They never move. */
  textStart(slot: SlotAddress): number {
    return this.word(slot) + Text.BYTES;
  }

  textLength(slot: SlotAddress, tag = this.tag(slot)): number {
    const text = this.word(slot);
    return tag === Tag.SHORT_STRING ? this.byte(text + Text.SHORT_LENGTH) : this.word(text + Text.LONG_LENGTH);
  }

  /** Each character of the result is one byte. */
  readText(start: number, most?: number): string {
    if (most === undefined) return cutWhole(this.readText(start, NAME_BYTES + 1), NAME_BYTES);
    let text = '';
    for (let at = start; at < start + most && this.byte(at) !== 0; at++) text += String.fromCharCode(this.byte(at));
    return text;
  }

  /** The address of a value's metatable, or 0. */
  metatable(L: Thread, slot: SlotAddress): number {
    const type = this.type(slot);
    if (type === Type.TABLE) return this.word(this.word(slot) + Table.METATABLE);
    if (type === Type.USERDATA) return this.word(this.word(slot) + Userdata.METATABLE);
    return this.word(this.word(L + State.GLOBAL) + Global.METATABLES + 4 * type);
  }

  /** A field of a value's metatable, by a short string. */
  metafield(L: Thread, slot: SlotAddress, { word: key }: Constant): SlotAddress {
    const table = this.metatable(L, slot);
    if (table === 0) return ABSENT;
    const home = this.word(key + Text.HASH) & (this.nodeCount(table) - 1);
    let node = this.word(table + Table.NODES) + home * TableNode.SIZE;
    while (this.byte(node + TableNode.KEY_TAG) !== Tag.SHORT_STRING || this.word(node + TableNode.KEY) !== key) {
      const step = this.word(node + TableNode.NEXT);
      if (step === 0) return ABSENT;
      node += step * TableNode.SIZE;
    }
    return this.type(node) === Type.NIL ? ABSENT : node;
  }

  /** The entries with short string keys among a table's first `most` nodes. */
  *fields(table: number, most = Infinity): Generator<[key: number, value: SlotAddress], void, void> {
    const first = this.word(table + Table.NODES);
    const end = first + Math.min(this.nodeCount(table), most) * TableNode.SIZE;
    for (let node = first; node < end; node += TableNode.SIZE) {
      if (this.type(node) === Type.NIL || this.byte(node + TableNode.KEY_TAG) !== Tag.SHORT_STRING) continue;
      yield [this.word(node + TableNode.KEY) + Text.BYTES, node];
    }
  }

  nodeCount(table: number): number {
    return 1 << this.byte(table + Table.NODE_BITS);
  }

  /** With its top flag set, a table's limit is only a hint, and the size is the next power of two. */
  arraySize(table: number): number {
    const limit = this.word(table + Table.LIMIT);
    return this.byte(table + Table.FLAGS) < 128 || limit < 2 ? limit : 2 ** (32 - Math.clz32(limit - 1));
  }
}
