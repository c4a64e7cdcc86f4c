import { TValue as Slot } from 'virtual:fengari';
import type { LuaType } from '../../../kernel/engine.js';
import type { LuaString } from './strings.js';
import { Tag } from './tag.js';

export { Slot, Tag };

// Never written to.
export const NIL = new Slot(Tag.NIL, null);
export const TRUE = new Slot(Tag.BOOLEAN, true);
export const FALSE = new Slot(Tag.BOOLEAN, false);

const TYPE_NAMES = 'nil boolean userdata number string table function userdata thread'.split(' ');

/** Lua's basic type as a number from 0 to 8. */
export const basicType = (slot: Slot): number => slot.type & 15;
export const typeName = (slot: Slot): LuaType => TYPE_NAMES[basicType(slot)] as LuaType;
export const isNumber = (slot: Slot): boolean => basicType(slot) === Tag.FLOAT;
export const isFunction = (slot: Slot): boolean => basicType(slot) === Tag.CLOSURE;
export const bytesOf = (slot: Slot): Uint8Array => (slot.value as LuaString).bytes;
export const copyOf = (slot: Slot): Slot => new Slot(slot.type, slot.value);
export const integerSlot = (value: number): Slot => new Slot(Tag.INTEGER, value);
export const fitsInteger = (value: number): boolean => (value | 0) === value;
