import { meter } from '../../values/meter.js';
import { Table } from '../../values/table.js';
import type { Value } from '../../values/value.js';
import { Builtin } from '../builtin.js';
import { cpu } from '../cpu.js';
import type { Frame } from '../frame.js';
import { asGuest, lineOf, shortSource, visibleFrom } from './levels.js';
import { calledAs } from './names.js';

/** How many levels a long traceback shows at each end. */
const FIRST = 10;
const LAST = 11;
/** A single level is not worth leaving out. */
const RING = LAST + 1;
/** How many modules, and how many members of each, are searched for a function's name. */
const SEARCHED = { modules: 64, members: 256 };

/** The first slots of a table that have a short string as their key. */
function* fieldsOf(table: Table, limit: number): Generator<[string, Value]> {
  const keys = table.slotKeys();
  for (let slot = 0; slot < Math.min(table.slotCount, limit); slot++) {
    const key = keys[slot];
    if (typeof key === 'string') yield [key, table.slots[slot]];
  }
}

function memberName(module: Value, member: Value): string | undefined {
  if (!(module instanceof Table)) return undefined;
  const count = Math.min(module.slotCount, SEARCHED.members);
  meter.fuel -= count >> 3;
  const key = module.slotKeys()[module.slots.slice(0, count).indexOf(member)];
  return typeof key === 'string' ? key : undefined;
}

/** The name by which a function is found among the globals or the loaded modules. */
function publicName({ self }: Frame): string | undefined {
  if (self.body instanceof Builtin) return self.body.name || undefined;
  const { globals, modules } = cpu.state.libraries;
  const global = memberName(globals, self);
  if (global !== undefined || !(modules instanceof Table)) return global;
  for (const [name, module] of fieldsOf(modules, SEARCHED.modules)) {
    if (module === self) return name;
    const member = memberName(module, self);
    if (member !== undefined) return `${name}.${member}`;
  }
  return undefined;
}

/** Such as `function 'step'` or `main chunk`, with a character for each byte. */
export function describeFunction(frame: Frame): string {
  const name = publicName(frame);
  if (name) return `function '${name}'`;
  const called = asGuest(visibleFrom(frame.caller)) && calledAs(frame);
  if (called) return `${called.kind === 'global' ? 'function' : called.kind} '${called.name}'`;
  const prototype = asGuest(frame)?.prototype;
  if (!prototype) return '?';
  return prototype.firstLine === 0
    ? 'main chunk'
    : `function <${shortSource(prototype.chunk.name)}:${prototype.firstLine}>`;
}

function describeLevel(frame: Frame): string {
  const guest = asGuest(frame);
  const place = guest ? `${shortSource(guest.prototype.chunk.name)}:${lineOf(guest)}` : '[C]';
  const tail = guest?.isTail ? '\n\t(...tail calls...)' : '';
  meter.fuel -= 30;
  return `\n\t${place}: in ${describeFunction(frame)}${tail}`;
}

/** Lua's traceback, with a character for each byte. It keeps no more of a deep stack than it shows. */
export class Traceback {
  private readonly first: Frame[] = [];
  private readonly ring: Frame[] = [];
  private later = 0;

  add(frame: Frame): void {
    if (this.first.length < FIRST) this.first.push(frame);
    else this.ring[this.later++ % RING] = frame;
  }

  toString(): string {
    const shown = this.later > RING ? LAST : this.later;
    const last = Array.from({ length: shown }, (_, offset) => this.ring[(this.later - shown + offset) % RING] as Frame);
    const gap = shown < this.later ? '\n\t...' : '';
    return `stack traceback:${this.first.map(describeLevel).join('')}${gap}${last.map(describeLevel).join('')}`;
  }
}
