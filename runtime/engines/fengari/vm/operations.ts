/** Lua's operators for built-ins, with their metamethods. */
import { luaV_gettable, luaV_lessthan, luaV_objlen, settable } from 'virtual:fengari';
import { shortName } from './frames.js';
import type { Work } from './native.js';
import { bytesOf, isNumber, type Slot, Tag, typeName } from './slot.js';
import { fromLatin1 } from './strings.js';
import type { Table } from './table.js';
import type { Thread } from './thread.js';

/** Lets a deferred metamethod run, and puts its result in the place kept for it. */
function* replaceByResult(L: Thread): Work<void> {
  yield;
  L.at(-2).setfrom(L.at(-1));
  L.pop(1);
}

/** Pushes `object[key]`. */
export function* index(L: Thread, object: Slot, key: Slot): Work<void> {
  L.pushNil();
  luaV_gettable(L, object, key, L.top - 1);
  if (L.deferred >= 0) yield* replaceByResult(L);
  else if (L.spend(4)) yield;
}

export function* assign(L: Thread, object: Slot, key: Slot, value: Slot): Work<void> {
  settable(L, object, key, value);
  if (L.spend(4)) yield;
}

/** Pushes `#object`. */
export function* length(L: Thread, object: Slot): Work<void> {
  L.pushNil();
  luaV_objlen(L, L.at(-1), object);
  if (L.deferred >= 0) yield* replaceByResult(L);
}

/** Pops a value, and tells whether it counts as true. */
export function popTruth(L: Thread): boolean {
  const truth = !L.at(-1).l_isfalse();
  L.pop(1);
  return truth;
}

/** `left < right`; or undefined if a call has been deferred, whose result `popTruth` gives after a yield. */
export function lessThan(L: Thread, left: Slot, right: Slot): boolean | undefined {
  const less = luaV_lessthan(L, left, right);
  return L.deferred >= 0 ? undefined : less === 1;
}

/** The type as messages name it, which a metatable's `__name` may change. */
export function displayedType(L: Thread, slot: Slot): string {
  const name = L.metafield(slot, '__name');
  return name.type === Tag.STRING ? shortName(bytesOf(name)) : typeName(slot);
}

/** What `tostring` gives for a value that has no `__tostring`. */
export function plainText(L: Thread, slot: Slot): Uint8Array {
  if (slot.type === Tag.STRING) return bytesOf(slot);
  if (isNumber(slot)) return L.l_G.numberToString(slot).bytes;
  if (slot.type === Tag.NIL) return fromLatin1('nil');
  if (slot.type === Tag.BOOLEAN) return fromLatin1(String(slot.value));
  L.spend(8);
  return fromLatin1(`${displayedType(L, slot)}: ${L.l_G.addressOf(slot.value as Table)}`);
}

/** What `tostring` gives. */
export function* display(L: Thread, slot: Slot): Work<Uint8Array> {
  const method = L.metafield(slot, '__tostring');
  if (method.type === Tag.NIL) return plainText(L, slot);
  L.push(method);
  L.push(slot);
  yield L.call(1, 1);
  const result = L.at(-1);
  if (result.type !== Tag.STRING && !isNumber(result)) throw L.error("'__tostring' must return a string");
  L.pop(1);
  return plainText(L, result);
}
