import { encode } from '../../kernel/bytes.js';
import type { Arguments, FunctionExporter, LuaType, View } from '../../kernel/engine.js';
import type { Pinned, Value } from '../../kernel/values.js';
import { CopyBudget } from '../shared/copy-budget.js';
import type { Thread } from './api.js';
import { TICKS_PER_INSTRUCTION } from './binary/rewrite.js';
import type { WasmFiber } from './fiber.js';
import { REGISTRY, Type } from './layout.js';
import { FULL_TANK, type Machine } from './machine.js';
import type { SlotAddress } from './memory.js';
import { bytesOf, type CopyFunction, copyOut, numberToText, Pin, typeName } from './transfer.js';
import { viewAt } from './view.js';

/** In ticks, beyond what the kernel spends. */
const COST_OF_CALL = 80;
const COST_OF_VALUE = 16;
const BYTES_PER_TICK = 16;
/** A longer string is copied once, however often it is among the arguments. */
const SHORT_STRING = 1024;

const identityOf = (m: Machine, slot: SlotAddress): unknown =>
  m.heap.objects.calledBy(m, slot) ?? m.tag(slot) * 2 ** 32 + m.word(slot);

/** A syscall's arguments, which are the running frame's values. */
export class StackArguments implements Arguments {
  readonly count: number;
  private budget: CopyBudget | undefined = undefined;
  private longStrings: Map<number, Uint8Array> | undefined = undefined;
  private spent = COST_OF_CALL;

  constructor(
    private readonly m: Machine,
    private readonly L: Thread,
    private readonly fiber: WasmFiber,
  ) {
    this.count = m.count(L);
  }

  /** In ticks. It is charged when the call is over, so that nothing interrupts the kernel. */
  get cost(): number {
    const copying = COST_OF_VALUE * (this.budget?.values ?? 0) + this.fiber.lent / BYTES_PER_TICK;
    return Math.min(Math.ceil(this.spent + copying), FULL_TANK / 2);
  }

  type(index: number): LuaType {
    return typeName(this.m, this.slot(index));
  }

  view(index: number): View {
    return viewAt(this.m, this.slot(index));
  }

  get copied(): number {
    return this.budget?.values ?? 0;
  }

  copy(index: number, lend?: FunctionExporter): Value {
    this.budget ??= new CopyBudget();
    const { bytes } = this.budget;
    const { m } = this;
    const onFunction: CopyFunction | undefined =
      lend && ((slot: SlotAddress) => lend(identityOf(m, slot), () => this.pinAt(slot)));
    if (onFunction) onFunction.takesText = lend?.takesText;
    const value = copyOut(m, this.slot(index), this.budget, onFunction);
    if (this.budget.bytes > bytes) this.m.heap.ledger.lend(this.fiber, this.budget.bytes - bytes);
    return value;
  }

  bytes(index: number): Uint8Array | undefined {
    const { m } = this;
    const slot = this.slot(index);
    if (m.type(slot) === Type.NUMBER) return encode(numberToText(m, slot));
    if (m.type(slot) !== Type.STRING) return undefined;
    const known = this.longStrings?.get(m.word(slot));
    if (known) return known;
    m.heap.ledger.lend(this.fiber, m.textLength(slot));
    const bytes = bytesOf(m, slot);
    if (bytes.length > SHORT_STRING) this.longStrings = (this.longStrings ?? new Map()).set(m.word(slot), bytes);
    return bytes;
  }

  pin(index: number): Pinned {
    return this.pinAt(this.slot(index));
  }

  private pinAt(slot: SlotAddress): Pinned {
    const { m, L } = this;
    const reference = m.heap.change(() => {
      m.pushSlot(L, slot);
      return m.heap.ledger.leniently(() => m.api.luaL_ref(L, REGISTRY));
    });
    return new Pin(m.heap, reference);
  }

  spend(instructions: number): void {
    this.spent += instructions * TICKS_PER_INSTRUCTION;
  }

  private slot(index: number): SlotAddress {
    return this.m.at(this.L, index + 1);
  }
}
