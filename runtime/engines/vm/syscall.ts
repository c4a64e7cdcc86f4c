/** The built-ins that make syscalls. The kernel may look at the fiber meanwhile, so its frames are saved first. */

import type { Arguments, FunctionExporter, LuaType, Reply, Stop, SyscallHandler, View } from '../../kernel/engine.js';
import type { Value as KernelValue, Pinned } from '../../kernel/values.js';
import { Builtin, passOn } from './machine/builtin.js';
import { cpu, fail } from './machine/cpu.js';
import { nearestGuest, positionOf } from './machine/debug/levels.js';
import { argumentMessage } from './machine/debug/messages.js';
import { BuiltinFrame, type Continuation } from './machine/frame.js';
import { toText } from './machine/operators/coercion.js';
import { typeName } from './machine/operators/metatables.js';
import type { LuaThread } from './machine/thread.js';
import { Copier, fromUnicode, importValue, Pin } from './transfer.js';
import { Raised } from './values/faults.js';
import { Cell, LuaFunction } from './values/function.js';
import { meter } from './values/meter.js';
import { SHARED } from './values/sizes.js';
import { bytesOf, isString, newString, textOf } from './values/strings.js';
import { Table } from './values/table.js';
import { Userdata } from './values/userdata.js';
import { type Outcome, UNWIND, type Value, type Values } from './values/value.js';
import { VmView } from './view.js';

const BLOCKED: Stop = { kind: 'blocked' };
/** What any syscall counts as, beyond what the kernel spends. */
const COST = 10;

class CallArguments implements Arguments {
  readonly count: number;
  private copier: Copier | undefined = undefined;
  private handles = 0;
  /** Of tables and functions, by index. */
  private copies: KernelValue[] | undefined = undefined;

  constructor(private readonly args: Values) {
    this.count = args.length;
  }

  type(index: number): LuaType {
    return typeName(this.args[index]);
  }

  get copied(): number {
    return this.handles + (this.copier?.budget.values ?? 0);
  }

  copy(index: number, exportFunction?: FunctionExporter): KernelValue {
    const value = this.args[index];
    // Most calls copy nothing but a handle, which is counted as the copier would, without making one.
    if (value instanceof Userdata) {
      this.handles++;
      meter.fuel--;
      return value.object;
    }
    this.copier ??= new Copier();
    const copy = this.copier.copy(value, exportFunction);
    if (value instanceof Table || value instanceof LuaFunction) {
      this.copies ??= [];
      this.copies[index] = copy;
    }
    return copy;
  }

  snapshot(count: number): KernelValue[] {
    return this.args.slice(0, count).map((value, index) => {
      if (isString(value)) return bytesOf(value);
      return value instanceof Table ? this.copies?.[index] : (this.copies?.[index] ?? new Copier().tryToCopy(value));
    });
  }

  bytes(index: number): Uint8Array | undefined {
    const text = toText(this.args[index]);
    return text === undefined ? undefined : bytesOf(text);
  }

  pin(index: number): Pinned {
    return new Pin(cpu.state, this.args[index]);
  }

  view(index: number): View {
    return new VmView(cpu.state, this.args[index]);
  }

  spend(instructions: number): void {
    meter.fuel -= Math.ceil(instructions);
  }
}

/** `file:line: ` of the nearest guest frame, or nothing. */
export const guestPosition = (): string => positionOf(nearestGuest(cpu.thread));

export const raiseOutcome: Continuation = (_, value) => fail(new Raised(value as Value));

/** What the frame goes on with, and how. */
function accept(frame: BuiltinFrame, reply: Reply): Outcome {
  if ('raiseValue' in reply) {
    frame.next = raiseOutcome;
    return importValue(reply.raiseValue);
  }
  if (!('raise' in reply)) {
    frame.next = passOn;
    return reply.length === 1 ? importValue(reply[0]) : reply.map(importValue);
  }
  const text = textOf(fromUnicode(reply.raise), Infinity);
  frame.next = raiseOutcome;
  return newString(
    guestPosition() + (reply.argument === undefined ? text : argumentMessage(frame, reply.argument + 1, text)),
  );
}

export const awaitReply: Continuation = () => fail(new Raised('a blocked syscall was resumed without a reply'));

/** Gives a blocked thread its reply at once, since the kernel may release a pin in it as soon as `run` returns. */
export function deliver(thread: LuaThread, reply: Reply): void {
  const { top } = thread;
  if (top instanceof BuiltinFrame && top.next === awaitReply) thread.outcome = accept(top, reply);
}

const callKernel: Continuation = (frame) => {
  const number = (frame.self.upvalues[0] as Cell).value as number;
  meter.fuel -= COST;
  const reply = (cpu.state.syscallHandler as SyscallHandler).syscall(number, new CallArguments(frame.args));
  if (!reply) {
    cpu.stop = BLOCKED;
    return frame.proceed(UNWIND, awaitReply);
  }
  const outcome = accept(frame, reply);
  return frame.next(frame, outcome);
};

const saveFrames: Continuation = (frame) => frame.pause(callKernel);
export const SYSCALL = new Builtin('', () => saveFrames);

const FUNCTIONS: LuaFunction[] = [];

/** It holds nothing but the number, so all heaps share it. */
export function syscallFunction(number: number): LuaFunction {
  FUNCTIONS[number] ??= Object.assign(new LuaFunction(SYSCALL, [new Cell(number)]), { mark: SHARED });
  return FUNCTIONS[number];
}
