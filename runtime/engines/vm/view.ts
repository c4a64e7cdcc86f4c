/** Values and frames as an onlooker sees them. Looking costs no fuel, or a watched run would differ from a plain one. */
import {
  type CodeLocation,
  type LuaType,
  METATABLE,
  type Member,
  type NamedAccess,
  OPAQUE,
  type View,
} from '../../kernel/engine.js';
import type { Value as KernelValue, Pinned } from '../../kernel/values.js';
import { VIEW_LIMITS } from '../shared/copy-budget.js';
import { fromUtf8 } from '../shared/utf8.js';
import type { Builtin } from './machine/builtin.js';
import { withState } from './machine/context.js';
import { cpu } from './machine/cpu.js';
import { ACCESS } from './machine/debug/accesses.js';
import { asGuest, lineOf, shortSource } from './machine/debug/levels.js';
import { nameOfAccess } from './machine/debug/names.js';
import { LuaFrame, type Register } from './machine/frame.js';
import type { HeapState } from './machine/heap-state.js';
import { typeName } from './machine/operators/metatables.js';
import { type Chunk, isPrototype } from './machine/prototype.js';
import { SharedCell } from './machine/sharing.js';
import { LuaThread } from './machine/thread.js';
import { Copier, Pin } from './transfer.js';
import { Cell, LuaFunction } from './values/function.js';
import { textOf } from './values/strings.js';
import { Table } from './values/table.js';
import { listOf, type Value } from './values/value.js';

const SOURCES = new WeakMap<Chunk, string>();

export function sourceOf(chunk: Chunk): string {
  if (!SOURCES.has(chunk)) SOURCES.set(chunk, fromUtf8(shortSource(chunk.name)));
  return SOURCES.get(chunk) as string;
}

export const locationOf = (frame: LuaFrame): CodeLocation => ({
  source: sourceOf(frame.prototype.chunk),
  line: lineOf(frame),
  defined: frame.prototype.firstLine,
  depth: frame.depth,
});

export class VmView implements View {
  readonly type: LuaType;

  constructor(
    private readonly state: HeapState,
    private readonly subject: Value,
  ) {
    this.type = typeName(subject);
  }

  get identity(): unknown {
    const { type } = this;
    return type === 'table' || type === 'function' || type === 'thread' ? this.subject : undefined;
  }

  get value(): KernelValue {
    return this.identity ? undefined : withState(this.state, 0, () => new Copier(VIEW_LIMITS).copy(this.subject));
  }

  get origin(): string | undefined {
    const body = this.subject instanceof LuaFunction ? this.subject.body : undefined;
    if (!body || !isPrototype(body)) return body && `[${(body as Builtin).name || 'C'}]`;
    const place = `${sourceOf(body.chunk)}:${body.firstLine}`;
    return body.chunk.isSystem ? `[${place}]` : place;
  }

  pin(): Pinned {
    return withState(this.state, 0, () => new Pin(this.state, this.subject));
  }

  *members(): Generator<Member> {
    const { subject } = this;
    if (subject instanceof Table) yield* this.entries(subject);
    else if (subject instanceof LuaThread) yield* this.stack(subject);
    else if (subject instanceof LuaFunction) {
      const names = isPrototype(subject.body) ? subject.body.upvalues : [];
      for (const [at, cell] of subject.upvalues.entries()) yield [textOf(names[at]?.name ?? '(state)'), this.of(cell)];
    }
  }

  private of(value: Register): View {
    if (value instanceof SharedCell) return this.of(value.peek(this.state));
    return new VmView(this.state, value instanceof Cell ? value.value : value);
  }

  private *entries(table: Table): Generator<Member> {
    const { list, slots, metatable } = table;
    const keys = table.slotKeys();
    for (let at = 0; at < table.listLength; at++)
      if (list[at] !== undefined) yield [this.of(at + 1), this.of(list[at])];
    for (let at = 0; at < table.slotCount; at++)
      if (slots[at] !== undefined) yield [this.of(keys[at]), this.of(slots[at])];
    if (metatable) yield [METATABLE, this.of(metatable)];
  }

  private *stack({ top, status, resumer, outcome }: LuaThread): Generator<Member> {
    const held: (readonly Register[])[] = [[status, resumer ?? undefined], listOf(outcome)];
    for (let frame = top; frame; frame = frame.caller) {
      if (frame instanceof LuaFrame) held.push([frame.self, frame.pc], frame.registers, frame.varargs);
      else if (frame.work) yield [OPAQUE, this.of(frame.self)];
      else held.push([frame.self], frame.args);
      for (const values of held.splice(0)) for (const value of values) yield ['(stack)', this.of(value)];
    }
  }
}

export function nameAccess(): NamedAccess | undefined {
  const frame = asGuest(ACCESS.frame);
  if (!frame) return undefined;
  const name = fromUtf8(withState(cpu.state, 0, () => nameOfAccess(frame, ACCESS.key)));
  return { ...locationOf(frame), name, value: new VmView(cpu.state, ACCESS.value) };
}
