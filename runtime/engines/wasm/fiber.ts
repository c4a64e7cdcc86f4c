import {
  type CodeLocation,
  type Fiber,
  type Frame,
  type Member,
  OPAQUE,
  type Position,
  type Reply,
  type Slice,
  type Stop,
  type SyscallHandler,
  type Variables,
} from '../../kernel/engine.js';
import type { Result } from '../../kernel/values.js';
import { CopyBudget } from '../shared/copy-budget.js';
import type { Matcher } from '../shared/matcher.js';
import type { Thread } from './api.js';
import { errorMessage, raiseTop } from './errors.js';
import { isGuest } from './frames.js';
import { Meter } from './fuel.js';
import type { WasmHeap } from './heap.js';
import { framesOf, locationsIn, positionIn, setLocalIn, tracebackOf, variablesIn } from './inspection.js';
import { Call, Low, Owner, REGISTRY, State, Status, Tag, Type } from './layout.js';
import { EXHAUSTED } from './ledger.js';
import type { Machine } from './machine.js';
import { discard, noteHookStop, prepareToResume, setHookDue, yieldFromHook } from './threads.js';
import { pushResults, tryToCopyOut } from './transfer.js';
import { WasmView } from './view.js';

const PREEMPTED: Stop = { kind: 'preempted' };
const AT_LINE: Stop = { kind: 'preempted', line: true };
const RETURNED: Stop = { kind: 'returned' };
/** Never reaches the kernel: the fiber calls the finalizers and goes on. */
const FINALIZE: Stop = { kind: 'preempted' };

/** A thread that the fiber itself resumes. One on top of the first calls finalizers, or describes an uncaught error. */
interface Root {
  readonly purpose: 'boot' | 'finalize' | 'describe';
  readonly thread: Thread;
  readonly reference: number;
  /** Values to start it with; 0 once it has started. */
  count: number;
}

/**
 * To stop, the innermost thread yields with `stop` set, and each `coroutine.resume` around it then yields in turn.
 * To go on, each resumes the next again. The program's coroutines see nothing of either.
 */
export class WasmFiber implements Fiber {
  used = 0;
  usedByCollector = 0;
  readonly meter = new Meter();
  stop: Stop | undefined = undefined;
  reply: Reply | undefined = undefined;
  /** A search that was pre-empted. It is the first thing to go on. */
  paused: Matcher | undefined = undefined;
  /** Bytes of arguments that the kernel may hold until it has replied. */
  lent = 0;
  /** Every thread that the fiber is inside, outermost first. */
  readonly threads: Thread[] = [];
  private readonly roots: Root[] = [];
  private lines = false;
  private ending: Stop | undefined = undefined;

  constructor(
    private readonly heap: WasmHeap,
    args: readonly Result[],
    readonly syscallHandler: SyscallHandler,
  ) {
    heap.change((m) => {
      const { main } = m.template;
      this.addRoot(m, 'boot', pushResults(m, main, args));
    });
  }

  run(slice: Slice, reply?: Reply): Stop {
    const { heap } = this;
    this.used = this.usedByCollector = 0;
    if (this.ending) return this.ending;
    if (slice.instructions <= 0 && !reply) return heap.failure ?? PREEMPTED;
    this.lines = slice.lines === true;
    this.reply = reply;
    const stop = heap.change((m) => {
      heap.doChores(m);
      heap.fiber = this;
      this.meter.start(m, slice.instructions);
      try {
        return this.drive(m);
      } finally {
        this.used = this.meter.finish(m);
        this.usedByCollector = this.meter.usedByCollector;
        heap.thread = 0;
        heap.ledger.settle(m);
      }
    });
    if (heap.collected) heap.giveBack();
    return heap.failure ?? stop ?? RETURNED;
  }

  /** Why the running thread should stop now, if it should and can. */
  reasonToStop(m: Machine, L: Thread): Stop | undefined {
    const { ledger } = this.heap;
    const due = ledger.starved !== undefined || this.meter.isSpent(m);
    return due && this.canStop(m, L) ? (ledger.takeStarved() ?? PREEMPTED) : undefined;
  }

  /** The interpreter asks this between two instructions, when the tank is empty. */
  shouldStop(m: Machine, L: Thread): boolean {
    if (this.heap.libraries.loading && isGuest(m, m.call(L))) refuseGuestCode(m, L);
    this.stop = this.reasonToStop(m, L);
    if (this.heap.finalizers.waiting && this.roots.length === 1 && this.canStop(m, L)) this.stop ??= FINALIZE;
    if (this.stop) setHookDue(m, L);
    else this.meter.refill(m);
    return this.stop !== undefined;
  }

  /** Lua's hook: after `shouldStop`, or at the start of a line. */
  hook(m: Machine, L: Thread): void {
    if (this.lines && isGuest(m, m.call(L)) && this.canStop(m, L)) this.stop ??= AT_LINE;
    if (this.stop) yieldFromHook(m, L);
  }

  /** Runs a thread of `threads` until it ends, yields or has to stop. How many values it gives is at `Low.RESULT`. */
  resume(m: Machine, L: Thread, from: Thread, count: number): number {
    const { heap } = this;
    prepareToResume(m, L, this.lines);
    heap.thread = L;
    const status = m.api.lua_resume(L, from, count, Low.RESULT);
    heap.thread = from;
    if (status === Status.YIELD) noteHookStop(m, L);
    return status;
  }

  frames(limit: number): Frame[] {
    return this.heap.look((m) => framesOf(m, this.threads, limit)) ?? [];
  }

  position(): Position | undefined {
    return this.heap.look((m) => positionIn(m, this.threads));
  }

  locations(limit: number): CodeLocation[] {
    return this.heap.look((m) => locationsIn(m, this.threads, limit)) ?? [];
  }

  variables(frame: number): Variables | undefined {
    return this.heap.look((m) => variablesIn(m, this.threads, frame));
  }

  contents(): Member[] {
    const { heap } = this;
    const parts = [
      ...this.threads.map((word) => ({ tag: Tag.THREAD, word })),
      heap.look((m) => m.template.prelude('globals')) ?? { tag: Tag.NIL, word: 0 },
      { tag: Tag.INTEGER, word: heap.random?.fingerprint ?? 0 },
    ];
    return parts.map((part) => [this.paused ? OPAQUE : '(root)', new WasmView(heap, part)]);
  }

  traceback(): string {
    return this.heap.look((m) => tracebackOf(m, this.threads)) ?? 'stack traceback:';
  }

  setLocal(frame: number, name: string, value: Result): boolean {
    return this.heap.change((m) => setLocalIn(m, this.threads, frame, name, value)) ?? false;
  }

  dispose(): void {
    const threads = this.threads.splice(0);
    this.ending ??= RETURNED;
    this.paused = undefined;
    this.heap.later((m) => {
      for (const thread of threads) discard(m, thread);
      this.heap.ledger.takeBack(this);
    });
    for (const { reference } of this.roots.splice(0)) this.heap.release(reference);
  }

  private canStop(m: Machine, L: Thread): boolean {
    return !this.heap.libraries.loading && m.api.lua_isyieldable(L) !== 0;
  }

  private drive(m: Machine): Stop {
    for (;;) {
      const root = this.roots.at(-1) as Root;
      const { thread, count } = root;
      root.count = 0;
      this.stop = undefined;
      const status = this.resume(m, thread, 0, count);
      if (this.heap.ledger.refusing) throw EXHAUSTED;
      const stop = this.stop as Stop | undefined;
      if (stop === FINALIZE) this.addRoot(m, 'finalize', 0);
      else if (stop) return stop;
      else {
        this.ending = this.finish(m, root, status);
        if (this.ending) return this.ending;
      }
    }
  }

  /** Gives the fiber's end, or undefined if it has another root to go on with. */
  private finish(m: Machine, { purpose, thread, reference }: Root, status: number): Stop | undefined {
    if (purpose === 'boot' && status === Status.OK) return RETURNED;
    if (purpose === 'boot') {
      const error = m.at(thread, -1);
      const plain = m.type(error) === Type.STRING || m.type(error) === Type.NUMBER;
      if (plain || !m.metafield(thread, error, m.template.word('__tostring'))) return raised(m, thread);
      m.pushSlot(m.template.main, error);
      this.addRoot(m, 'describe', 1);
      return undefined;
    }
    this.roots.pop();
    this.threads.pop();
    m.setWord(thread + State.OWNER, Owner.NONE);
    m.api.luaL_unref(m.template.main, REGISTRY, reference);
    this.heap.interrupt();
    return purpose === 'describe' ? raised(m, thread, this.threads[0]) : undefined;
  }

  /** Moves `count` values from the main thread to a new thread, as the arguments of the prelude's `purpose`. */
  private addRoot(m: Machine, purpose: Root['purpose'], count: number): void {
    const { api, template } = m;
    const thread = api.lua_newthread(template.main);
    const reference = api.luaL_ref(template.main, REGISTRY);
    m.setWord(thread + State.OWNER, Owner.ROOT);
    m.pushConstant(thread, template.prelude(purpose));
    api.luaL_checkstack(thread, count, 0);
    api.lua_xmove(template.main, thread, count);
    this.roots.push({ purpose, thread, reference, count });
    this.threads.push(thread);
  }
}

/** The guest's code would run where nothing can pre-empt it, as the `__index` of its globals for one. */
function refuseGuestCode(m: Machine, L: Thread): never {
  m.setWord(L + State.TOP, m.word(m.call(L) + Call.TOP));
  m.pushText(L, 'a system library cannot call this function while it loads');
  return raiseTop(m, L, '');
}

/** The error is on top of `failed`, and what is to be said of it on top of `thread`. */
function raised(m: Machine, thread: Thread, failed = thread): Stop {
  const budget = new CopyBudget();
  const value = tryToCopyOut(m, m.at(failed, -1), budget, () => undefined);
  return { kind: 'raised', message: errorMessage(m, m.at(thread, -1)), value, copyCost: budget.cost };
}
