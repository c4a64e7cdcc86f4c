import type { CallInfo, Proto } from 'virtual:fengari';
import { decode } from '../../kernel/bytes.js';
import type { Caller, Fiber, Frame, Local, Position, Reply, Slice, Stop } from '../../kernel/engine.js';
import { CopyError, type Result, type Value } from '../../kernel/values.js';
import { LOCALS_LIMITS } from '../shared/copy-budget.js';
import { deliver } from './syscall.js';
import { Copier, slotOf } from './transfer.js';
import type { Census } from './vm/census.js';
import { newRoot } from './vm/coroutines.js';
import { drive } from './vm/driver.js';
import {
  FrameFlag,
  isGuest,
  isSystem,
  isTemporary,
  levels,
  lineOf,
  localNames,
  nearestGuest,
  pcOf,
  prototypeOf,
  shortName,
  shortSource,
} from './vm/frames.js';
import { MAX_FUEL, type Machine } from './vm/machine.js';
import { sharedNative } from './vm/native.js';
import { type Slot, typeName } from './vm/slot.js';
import { fromLatin1 } from './vm/strings.js';
import type { Thread } from './vm/thread.js';
import { describeFunction, type Level, Traceback } from './vm/traceback.js';

const PREEMPTED: Stop = { kind: 'preempted' };

/** `text` has a character for each byte. */
const fromUtf8 = (text: string): string => (/[\u0080-\u00ff]/.test(text) ? decode(fromLatin1(text)) : text);

/** Has a spare value and then the fiber's arguments. */
const boot = sharedNative('', (L) => {
  L.ci.callstatus |= FrameFlag.HIDDEN;
  L.at(1).setfrom(L.l_G.libraries.load('boot'));
  L.call(L.count - 1, 0);
  return () => 0;
});

function positionAt([thread, frame]: Level): Position {
  return { source: fromUtf8(shortSource(prototypeOf(frame) as Proto)), line: lineOf(thread, frame) };
}

/** The locals that the program declared, in order. */
function localsAt([thread, frame]: Level): [name: string, Slot][] {
  return localNames(prototypeOf(frame) as Proto, pcOf(thread, frame)).flatMap((name, register) =>
    isTemporary(name) ? [] : [[shortName(name.bytes), thread.stack[frame.l_base + register] as Slot]],
  );
}

export class FengariFiber implements Fiber {
  used = 0;
  mark = 0;
  /** The innermost thread when the fiber last stopped. */
  private stoppedIn: Thread;
  private running = false;
  private ending: Stop | undefined = undefined;

  constructor(
    private readonly machine: Machine,
    args: readonly Result[],
    private readonly caller: Caller,
  ) {
    const root = newRoot(machine);
    root.push(boot);
    root.pushNil();
    for (const argument of args) root.push(slotOf(root, argument));
    root.call(args.length + 1, 0);
    this.stoppedIn = root;
    machine.roots.add(this);
    machine.census?.visit(root);
  }

  run(slice: Slice, reply?: Reply): Stop {
    if (this.ending) return this.ending;
    const { machine } = this;
    const fuel = Math.min(slice.instructions, MAX_FUEL) | 0;
    machine.fuel = fuel;
    machine.stop = undefined;
    machine.thread = this.stoppedIn;
    machine.caller = this.caller;
    this.running = true;
    if (reply) deliver(this.stoppedIn, reply);
    drive(machine, slice.lines === true);
    this.running = false;
    machine.caller = undefined;
    this.stoppedIn = machine.thread;
    this.used = fuel - machine.fuel;
    const stop = (machine.stop as Stop | undefined) ?? PREEMPTED;
    if (stop.kind === 'returned' || stop.kind === 'raised') this.ending = stop;
    return stop;
  }

  frames(limit: number): Frame[] {
    const copier = new Copier(this.machine, LOCALS_LIMITS);
    const copy = (slot: Slot): Value => {
      try {
        return copier.copy(slot);
      } catch (error) {
        if (error instanceof CopyError) return undefined;
        throw error;
      }
    };
    return this.unmetered(() =>
      this.guestLevels(limit).map((level) => ({
        ...positionAt(level),
        name: fromUtf8(describeFunction(...level)),
        locals: localsAt(level).map(([name, slot]): Local => ({ name, type: typeName(slot), value: copy(slot) })),
      })),
    );
  }

  position(): Position | undefined {
    const nearest = this.unmetered(() => nearestGuest(this.innermost));
    return nearest && positionAt(nearest);
  }

  traceback(): string {
    return this.unmetered(() => {
      const trace = new Traceback();
      for (const thread of this.threads()) {
        for (const frame of levels(thread)) if (!isSystem(frame)) trace.add(thread, frame);
      }
      return fromUtf8(trace.toString());
    });
  }

  setLocal(frame: number, name: string, value: Result): boolean {
    const level = this.guestLevels(frame + 1)[frame];
    const local = level && localsAt(level).findLast(([declared]) => declared === name);
    local?.[1].setfrom(slotOf(this.innermost, value));
    return local !== undefined;
  }

  dispose(): void {
    for (const thread of this.threads()) thread.discard();
    this.ending ??= { kind: 'returned' };
    this.machine.roots.delete(this);
  }

  trace(census: Census): void {
    census.visit(this.innermost);
  }

  private get innermost(): Thread {
    return this.running ? this.machine.thread : this.stoppedIn;
  }

  /** Innermost first. */
  private threads(): Thread[] {
    const threads: Thread[] = [];
    for (let thread: Thread | undefined = this.innermost; thread; thread = thread.resumer) threads.push(thread);
    return threads;
  }

  private guestLevels(limit: number): Level[] {
    const found: Level[] = [];
    for (const thread of this.threads()) {
      for (let frame: CallInfo | null = thread.ci; frame && found.length < limit; frame = frame.previous) {
        if (isGuest(frame)) found.push([thread, frame]);
      }
    }
    return found;
  }

  /** Looking at a fiber must not change its count of instructions, or a watched run would differ from a plain one. */
  private unmetered<Answer>(look: () => Answer): Answer {
    const { fuel } = this.machine;
    const answer = look();
    this.machine.fuel = fuel;
    return answer;
  }
}
