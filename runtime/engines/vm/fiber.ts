import type {
  CodeLocation,
  Fiber,
  Frame,
  Local,
  Member,
  Position,
  Reply,
  Slice,
  Stop,
  SyscallHandler,
  Variables,
} from '../../kernel/engine.js';
import { Pinned, type Result } from '../../kernel/values.js';
import { LOCALS_LIMITS } from '../shared/copy-budget.js';
import { fromUtf8 } from '../shared/utf8.js';
import { hiddenFunction, passOn } from './machine/builtin.js';
import { callWith } from './machine/calls.js';
import { withState } from './machine/context.js';
import { cpu } from './machine/cpu.js';
import {
  asGuest,
  isInternal,
  isSystem,
  levels,
  localsAt,
  nearestGuest,
  readLocal,
  writeLocal,
} from './machine/debug/levels.js';
import { describeFunction, Traceback } from './machine/debug/traceback.js';
import { drive } from './machine/driver.js';
import type { Continuation, LuaFrame } from './machine/frame.js';
import type { HeapState, Root } from './machine/heap-state.js';
import { typeName } from './machine/operators/metatables.js';
import type { Local as Variable } from './machine/prototype.js';
import { newRoot } from './machine/switching.js';
import type { LuaThread } from './machine/thread.js';
import { deliver } from './syscall.js';
import { beginTracing } from './tracing.js';
import { Copier, importValue } from './transfer.js';
import { Cell } from './values/function.js';
import { MAX_FUEL, meter } from './values/meter.js';
import { textOf } from './values/strings.js';
import type { Values } from './values/value.js';
import { locationOf, VmView } from './view.js';

const positionAt = (frame: LuaFrame): Position => {
  const { source, line } = locationOf(frame);
  return { source, line };
};

const callBoot: Continuation = (frame) =>
  frame.proceed(callWith(cpu.state.libraries.load('boot'), frame.depth, frame.args), passOn);
export const boot = hiddenFunction(() => callBoot);

/** The locals that the program declared, in order. */
const declaredIn = ({ prototype, pc }: LuaFrame): Variable[] =>
  localsAt(prototype, pc).filter((local) => !isInternal(local));

/** In place of a new fiber's arguments: the threads that it goes on with. */
export class RestoredStack extends Pinned {
  constructor(readonly innermost: LuaThread) {
    super();
  }

  release(): void {}
}

export class VmFiber implements Fiber, Root {
  used = 0;
  usedByCollector = 0;
  /** The innermost thread, as of the last stop or syscall. */
  innermost: LuaThread;
  private ending: Stop | undefined = undefined;
  private readonly caller: SyscallHandler;

  constructor(
    private readonly state: HeapState,
    args: readonly Result[],
    caller: SyscallHandler,
  ) {
    const [first] = args;
    this.innermost =
      first instanceof RestoredStack ? first.innermost : this.inspect(() => newRoot([boot, ...args.map(importValue)]));
    this.caller = {
      syscall: (number, given) => {
        if (!cpu.isLoading) this.innermost = cpu.thread;
        return caller.syscall(number, given);
      },
    };
    state.roots.add(this);
  }

  get native(): VmFiber {
    return this;
  }

  run(slice: Slice, reply?: Reply): Stop {
    if (this.ending) return this.ending;
    const { state } = this;
    const fuel = Math.min(slice.instructions, MAX_FUEL) | 0;
    const outer = state.syscallHandler;
    state.syscallHandler = this.caller;
    state.usedByCollector = 0;
    const stop = withState(state, fuel, () => {
      cpu.thread = this.innermost;
      if (slice.lines) cpu.tracing = beginTracing(slice);
      if (reply) deliver(cpu.thread, reply);
      const reason = drive();
      this.innermost = cpu.thread;
      this.used = fuel - meter.fuel - meter.banked;
      this.usedByCollector = state.usedByCollector;
      state.code.earn(this.used);
      if (reason.kind !== 'raised') return reason;
      const copier = new Copier();
      const value = copier.tryToCopy(cpu.thread.failure?.value, () => undefined);
      return { ...reason, value, copyCost: copier.budget.cost };
    });
    state.syscallHandler = outer;
    if (stop.kind === 'returned' || stop.kind === 'raised') this.ending = stop;
    return stop;
  }

  frames(limit: number): Frame[] {
    const copier = new Copier(LOCALS_LIMITS);
    const describe = (frame: LuaFrame, local: Variable): Local => {
      const value = readLocal(frame, local);
      return { name: textOf(local.name), type: typeName(value), value: copier.tryToCopy(value) };
    };
    return this.inspect(() =>
      this.guestFrames(limit).map((frame) => ({
        ...positionAt(frame),
        name: fromUtf8(describeFunction(frame)),
        locals: declaredIn(frame).map((local) => describe(frame, local)),
      })),
    );
  }

  position(): Position | undefined {
    const nearest = this.inspect(() => nearestGuest(this.innermost));
    return nearest && positionAt(nearest);
  }

  locations(limit: number): CodeLocation[] {
    return this.guestFrames(limit).map(locationOf);
  }

  variables(index: number): Variables | undefined {
    const { state } = this;
    const frame = this.guestFrames(index + 1)[index];
    if (!frame) return undefined;
    const locals = this.inspect(() => declaredIn(frame)).map(
      (local) => [textOf(local.name), new VmView(state, readLocal(frame, local))] as const,
    );
    return { locals, self: new VmView(state, frame.self) };
  }

  contents(): Member[] {
    const { state } = this;
    const parts = [this.innermost, state.libraries.globals, state.random?.fingerprint, ...state.copies];
    return parts.map((part) => ['(root)', new VmView(state, part instanceof Cell ? part.value : part)]);
  }

  traceback(): string {
    return this.inspect(() => {
      const trace = new Traceback();
      for (const { top } of this.threads()) for (const frame of levels(top)) if (!isSystem(frame)) trace.add(frame);
      return fromUtf8(trace.toString());
    });
  }

  setLocal(index: number, name: string, value: Result): boolean {
    return this.inspect(() => {
      const frame = this.guestFrames(index + 1)[index];
      const local = frame && declaredIn(frame).findLast((declared) => declared.name === name);
      if (frame && local) writeLocal(frame, local, importValue(value));
      return local !== undefined;
    });
  }

  dispose(): void {
    for (const thread of this.threads()) thread.discard();
    this.ending ??= { kind: 'returned' };
    this.state.roots.delete(this);
  }

  held(): Values {
    return [this.innermost];
  }

  /** Innermost first. */
  threads(): LuaThread[] {
    const threads: LuaThread[] = [];
    for (let thread: LuaThread | null = this.innermost; thread; thread = thread.resumer) threads.push(thread);
    return threads;
  }

  private guestFrames(limit: number): LuaFrame[] {
    const found: LuaFrame[] = [];
    for (const { top } of this.threads()) {
      for (let frame = top; frame && found.length < limit; frame = frame.caller) {
        if (asGuest(frame)) found.push(frame as LuaFrame);
      }
    }
    return found;
  }

  /** Looking at a fiber must not change its count of instructions, or a watched run would differ from a plain one. */
  private inspect<Answer>(look: () => Answer): Answer {
    return withState(this.state, 0, look);
  }
}
