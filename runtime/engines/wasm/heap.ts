import type { Fiber, Heap, HeapHost, RestorePoint, Stop, SyscallHandler } from '../../kernel/engine.js';
import type { Result } from '../../kernel/values.js';
import type { Random } from '../shared/random.js';
import { UndoLog } from '../shared/undo-log.js';
import type { Thread } from './api.js';
import { FLOAT_MIX, TICKS_PER_INSTRUCTION } from './binary/rewrite.js';
import { locateError } from './errors.js';
import { WasmFiber } from './fiber.js';
import { Finalizers } from './finalizers.js';
import { Low, REGISTRY, Runtime, State, Status } from './layout.js';
import { EXHAUSTED, Ledger } from './ledger.js';
import { Fatal, FULL_TANK, type Machine } from './machine.js';
import type { MachinePool } from './machine-pool.js';
import { KernelObjects } from './objects.js';
import { SwappedHeap } from './swapped-heap.js';
import { SystemLibraries } from './system-libraries.js';
import type { Template } from './template.js';
import { collectorIsPaused } from './threads.js';

/** A heap, and its comings and goings between machines. */
export class WasmHeap implements Heap {
  readonly ledger: Ledger;
  readonly finalizers = new Finalizers();
  readonly objects = new KernelObjects();
  readonly libraries = new SystemLibraries();
  /** The fiber that is running. */
  fiber: WasmFiber | undefined = undefined;
  /** The thread that is running, or 0. */
  thread: Thread = 0;
  random: Random | undefined = undefined;
  /** Set while an error is thrown whose message must stay as it is. */
  verbatim = false;
  /** Why no fiber can run any more. */
  failure: Stop | undefined = undefined;
  lastEntered = 0;
  /** Set when the guest has run a full collection. */
  collected = false;
  /** Set by `collectgarbage "restart"`, which makes the next allocation take a step of the collector. */
  isStepRequested = false;
  /** While this is set, the kernel hears of no lost objects. */
  hasRestorePoint = false;

  private readonly pool: MachinePool;
  private machine: Machine | undefined = undefined;
  private image: SwappedHeap | undefined;
  private visitors = 0;
  private disposed = false;
  /** Work that waits for the next run, so that letting go of something never needs a machine. */
  private chores: ((m: Machine) => void)[] = [];
  /** How many cycles the collection under way has yet to finish. */
  private cycles = 0;

  constructor(
    readonly host: HeapHost,
    template: Template,
  ) {
    this.pool = template.pool;
    this.image = template.image;
    this.ledger = new Ledger(host);
  }

  createFiber(args: readonly Result[], caller: SyscallHandler): Fiber {
    return new WasmFiber(this, args, caller);
  }

  collect(instructions: number): boolean {
    const done = this.change((m) => {
      this.doChores(m);
      const L = m.template.main;
      // A cycle that has begun keeps what has died since.
      this.cycles ||= collectorIsPaused(m) ? 1 : 2;
      do {
        m.pushConstant(L, m.template.prelude('step'));
        m.api.lua_callk(L, 0, 1, 0, 0);
        if (m.isTrue(m.at(L, -1))) this.cycles--;
        m.pop(L, 1);
      } while (this.cycles > 0 && FULL_TANK - m.word(Low.FUEL) < instructions * TICKS_PER_INSTRUCTION);
      if (this.cycles === 0) this.objects.reportLost(m);
      return this.cycles === 0;
    });
    if (done) this.giveBack();
    return done ?? true;
  }

  /** Lua's own state is all in the machine's memory. */
  setRestorePoint(): RestorePoint {
    const image = this.change((m) => new SwappedHeap(m, m.template.image, false));
    const log = new UndoLog();
    for (const part of [this.ledger, this.finalizers, this.objects, this.libraries, this.random])
      log.saveWithParts(part);
    const { random, failure, collected, isStepRequested } = this;
    const chores = [...this.chores];
    this.hasRestorePoint = true;
    return {
      restore: () => {
        this.look((m) => image?.restore(m));
        log.undo();
        Object.assign(this, { random, failure, collected, isStepRequested, chores, hasRestorePoint: false });
      },
    };
  }

  dispose(): void {
    this.disposed = true;
    if (this.visitors > 0) return;
    if (this.machine) this.pool.takeBack(this.machine, !this.failure);
    this.machine = this.image = undefined;
    this.chores = [];
  }

  get movable(): boolean {
    return this.visitors === 0;
  }

  /** @param keep The caller takes the machine over, whatever its size. */
  moveOut(keep = false): Machine {
    const m = this.machine as Machine;
    this.image = new SwappedHeap(
      m,
      m.template.image,
      m.word(Runtime.BREAK) - Runtime.HEAP > 1.25 * this.ledger.allocated(m),
    );
    this.machine = undefined;
    this.pool.takeBack(m, !keep && !this.failure);
    return m;
  }

  /** After a full collection: books no more than is alive, and frees the pages of the rest. */
  giveBack(): void {
    this.collected = false;
    if (this.movable && this.look((m) => this.ledger.holdsFreedPages(m))) {
      this.moveOut();
      this.ledger.compacted((this.image as SwappedHeap).bytes.length);
    }
    this.look((m) => this.ledger.settle(m, 0));
  }

  /** Runs `work` in the heap's machine, without charge. Gives undefined if the heap has failed, or does meanwhile. */
  change<Answer>(work: (m: Machine) => Answer): Answer | undefined {
    return this.failure ? undefined : this.look(work);
  }

  /** The same, but also for a heap that has failed. `work` must not allocate in Lua: a watched run would differ. */
  look<Answer>(work: (m: Machine) => Answer): Answer | undefined {
    if (this.disposed) return undefined;
    const { fiber } = this;
    let fuel = 0;
    this.visitors++;
    try {
      const m = this.machine ?? this.moveIn();
      this.lastEntered = this.pool.stamp();
      fuel = m.word(Low.FUEL);
      m.setWord(Low.FUEL, FULL_TANK);
      this.fiber = undefined;
      return work(m);
    } catch (thrown) {
      this.failure ??=
        thrown instanceof Fatal ? thrown.stop : { kind: 'raised', message: `the Lua engine failed: ${thrown}` };
      return undefined;
    } finally {
      this.fiber = fiber;
      this.machine?.setWord(Low.FUEL, fuel);
      if (--this.visitors === 0 && this.disposed) this.dispose();
    }
  }

  later(chore: (m: Machine) => void): void {
    if (!this.disposed) this.chores.push(chore);
  }

  release(reference: number): void {
    this.later((m) => m.api.luaL_unref(m.template.main, REGISTRY, reference));
  }

  doChores(m: Machine): void {
    if (this.chores.length > 0) for (const chore of this.chores.splice(0)) chore(m);
  }

  /** Has the running fiber look for a reason to stop before its next instruction. Lua's C code may be anywhere. */
  interrupt(): void {
    const m = this.machine as Machine;
    if (this.fiber) this.fiber.meter.drain(m);
    else if (m.word(Low.FUEL) <= 0) m.setWord(Low.FUEL, FULL_TANK);
  }

  /** Lua is about to unwind, for a yield or an error. */
  beforeThrow(): void {
    if (this.ledger.refusing) throw EXHAUSTED;
    const m = this.machine as Machine;
    const L = this.thread;
    if (!this.fiber?.stop) this.fiber?.meter.chargeThrow(m);
    if (L !== 0 && m.byte(L + State.STATUS) === Status.OK && m.word(L + State.HANDLER) === 0) locateError(m, L);
  }

  private moveIn(): Machine {
    const m = this.pool.lend(this);
    try {
      this.image?.restore(m);
    } catch (thrown) {
      this.pool.takeBack(m, false);
      throw thrown;
    }
    if (this.image === m.template.image) this.ledger.open(m.template.allocated);
    m.words.set(this.host.isVersion1 ? FLOAT_MIX.none : FLOAT_MIX.thorough, Low.FLOAT_MIX >> 2);
    this.image = undefined;
    this.machine = m;
    return m;
  }
}
