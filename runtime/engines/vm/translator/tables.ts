/**
 * The templates of instructions on tables. Only a table has a `shape` or a `listLength`, so reading one tests the type too.
 * What a cache has seen under the interpreter chooses among the shortcuts, which all give what the general path would.
 */

import type { Instruction } from '../machine/instructions.js';
import type { InlineCache } from '../values/inline-cache.js';
import { NO_SHAPE } from '../values/shape.js';
import { type Emitter, registers } from './emitter.js';

export function emitGetField(out: Emitter, { a, b, c }: Instruction): void {
  const cache = out.prototype.caches[c] as InlineCache;
  const [object, name] = [`r${b}`, out.name(cache)];
  let isFound = `${object}?.shape === ${name}.shape && (t = ${object}.slots[${name}.slot]) !== undefined`;
  // So far the key was only found through `__index`, as a method is. Then the shortcut is for one step of inheritance.
  if (cache.shape === NO_SHAPE && cache.inherited !== null) {
    const inherited = out.name(cache.inherited);
    // If it has seen no table at all, it is likely to be a method of strings.
    const strings = cache.isSystem ? 'cpu.state.libraries.stringMetatable' : 'cpu.state.stringMetatable';
    const [lacksKey, metatable] =
      cache.lacking === NO_SHAPE
        ? [`isString(${object})`, strings]
        : [`${object}?.shape === ${name}.lacking`, `${object}.metatable`];
    const parent = `(t = ${metatable}) !== null && t.shape.indexSlot >= 0 && (t = t.slots[t.shape.indexSlot])`;
    isFound = `${lacksKey} && ${parent}?.shape === ${inherited}.shape`;
    isFound += ` && (t = t.slots[${inherited}.slot]) !== undefined`;
  }
  out.add(`if (!(${isFound})) ${out.operate(`getField(${object}, ${name}, ${out.context})`)} r${a} = t;`);
}

export function emitSetField(out: Emitter, { a, b, c }: Instruction): void {
  const cache = out.prototype.caches[b] as InlineCache;
  const [object, name, value] = [`r${a}`, out.name(cache), out.value(c)];
  const isPlain = `${object}.metatable === null`;
  // The shortcut overwrites a field, unless the interpreter has seen this instruction add one.
  const shortcut =
    cache.extended === NO_SHAPE
      ? `if (${object}?.shape === ${name}.shape && (${object}.slots[${name}.slot] !== undefined || ${isPlain}))
          ${object}.slots[${name}.slot] = ${value};`
      : `if (${object}?.shape === ${name}.extended.parent && ${isPlain} && ${value} !== undefined)
          ${object}.extend(${name}.extended, ${value});`;
  out.add(`${shortcut} else ${out.operate(`setField(${object}, ${name}, ${value}, ${out.context})`)}`);
}

/** Whether a key is within a table's list. */
function isListed(out: Emitter, object: string, operand: number): string {
  const key = out.value(operand);
  if (operand >= 0)
    return `typeof ${key} === 'number' && ${key} > 0 && ${key} <= ${object}?.listLength && (${key} | 0) === ${key}`;
  const constant = out.constant(operand);
  return Number.isInteger(constant) && (constant as number) > 0 ? `${key} <= ${object}?.listLength` : 'false';
}

export function emitGetIndex(out: Emitter, { a, b, c }: Instruction): void {
  const [object, key] = [`r${b}`, out.value(c)];
  const isFound = `${isListed(out, object, c)} && (t = ${object}.list[${key} - 1]) !== undefined`;
  out.add(`if (!(${isFound})) ${out.operate(`getIndex(${object}, ${key}, ${out.context})`)} r${a} = t;`);
}

export function emitSetIndex(out: Emitter, { a, b, c }: Instruction): void {
  const [object, key, value] = [`r${a}`, out.value(b), out.value(c)];
  const item = `${object}.list[${key} - 1]`;
  const general = out.operate(`setIndex(${object}, ${key}, ${value}, ${out.context})`);
  out.add(
    `if (${isListed(out, object, b)} && (${object}.metatable === null || ${item} !== undefined)) ${item} = ${value};`,
  );
  out.add(`else ${general}`);
}

/** Up to this many items cost `Table.setList` no fuel. */
const FEW_ITEMS = 3;

/** `values` is the expression for the list of them. */
export function emitSetList(out: Emitter, { a, b, c }: Instruction, values: string): void {
  const table = `r${a}`;
  if (c === 0 && b > 0 && b <= FEW_ITEMS) {
    const stores = registers(a + 1, b).map((item, at) => `t[${at}] = ${item};`);
    out.add(`if (${table}.dictionary === null && ${table}.listLength === 0 && (t = ${table}.list).length >= ${b})`);
    out.add(`{ ${stores.join(' ')} ${table}.listLength = ${b}; } else`);
  }
  out.add(`${table}.setList(${c}, ${values});`);
}
