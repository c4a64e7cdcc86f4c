import type { Account } from '../../kernel/account.js';
import { DeferredSyscall } from '../../kernel/deferred-syscall.js';
import type { Arguments, Fiber, Reply, Stop, SyscallHandler } from '../../kernel/engine.js';
import { FOOTPRINT, SCHEDULING } from '../../kernel/limits.js';
import type { Progress } from '../../kernel/progress.js';
import type { Allowance } from '../../kernel/scheduling/run-queue.js';
import { footprintOf } from '../../kernel/values.js';
import { type Blocking, PAUSE, type Wait, YIELD } from '../../kernel/wait.js';
import type { Call } from './call.js';
import { type Entry, releasePins } from './entry.js';
import { replyToFailure } from './failure.js';
import { PendingWait } from './pending-wait.js';
import { LookedUp, type Results, SelfCharging } from './platform.js';
import { accountOutOfHandles, collectHandles } from './second-try.js';
import type { Thread } from './thread.js';

const SUCCESS: Reply = [true];
const BLOCKED: Stop = { kind: 'blocked' };
/** A piece of long kernel work counts as this much, so that a thread cannot do such work for free. */
const PAUSE_COST = SCHEDULING.slice / 10;

const isBlocking = (outcome: Results | Blocking<Results>): outcome is Blocking<Results> =>
  outcome !== undefined && !Array.isArray(outcome);

export interface SyscallRequest {
  readonly number: number;
  readonly args: Arguments;
}

/** A whole syscall as one piece of work, for one that is made again. */
export function* makeSyscall(thread: Thread, { number, args }: SyscallRequest): Blocking<Results> {
  const outcome = thread.process.job.platform.syscall(thread, number, args);
  if (outcome instanceof LookedUp) return outcome.results;
  if (outcome instanceof SelfCharging) return yield* outcome.work;
  return isBlocking(outcome) ? yield* outcome : outcome;
}

/** A thread's saved context: a fiber, and the syscall that it is in the middle of. */
export class Execution implements SyscallHandler {
  readonly onReturn: Entry['onReturn'];
  readonly call: Call | undefined;
  readonly handler: Entry['handler'];
  fiber: Fiber | undefined;
  /** Instructions used by the last `run`, and how many of those were the garbage collector's. */
  used = 0;
  usedByCollector = 0;

  entry: { readonly args: Entry['args']; readonly bytes: number } | undefined;
  #work: Blocking<Results> | undefined;
  /** What the copies of that syscall's arguments are charged as, whether or not it still needs them. */
  #workBytes = 0;
  pendingWait: PendingWait | undefined;
  reply: Reply | undefined;
  /** How the fiber ended, if it has. */
  #finalStop: Stop | undefined;
  #oneCall = false;
  /** Whether it runs no Lua, and only carries the host's calls. */
  readonly isIdle: boolean;
  /** The syscall that `#work` is the rest of, and how far it has got. */
  request: SyscallRequest | undefined;
  progress: Progress | undefined;
  /** Whether a save has finished that call, which nobody is to notice. */
  #hasFinishedEarly = false;

  constructor(
    private readonly thread: Thread,
    { args, onReturn, call, handler, work }: Entry,
  ) {
    this.onReturn = onReturn;
    this.call = call;
    this.handler = handler;
    this.#work = work;
    this.isIdle = work !== undefined;
    this.entry = { args, bytes: call?.bytes ?? footprintOf(args) };
    thread.process.job.account.charge(this.entry.bytes);
  }

  /** Whether a syscall has begun and not yet ended. */
  get isInSyscall(): boolean {
    return this.#work !== undefined || this.#hasFinishedEarly;
  }

  get hasEnded(): boolean {
    return this.#finalStop !== undefined;
  }

  /** What the context waits for, if anything. */
  get wait(): Wait | undefined {
    return this.pendingWait?.isOver === false ? this.pendingWait.wait : undefined;
  }

  /** `blocked` only says that the fiber is inside a syscall: see `wait` for whether it can go on. */
  run(allowance: Allowance): Stop {
    this.used = this.usedByCollector = 0;
    this.#oneCall = allowance.oneCall === true;
    this.#hasFinishedEarly = false;
    if (this.#finalStop) return this.#finalStop;
    if (this.#work) {
      this.#advance();
      if (!this.#mayRunLua) return BLOCKED;
    }
    const fiber = this.fiber ?? this.#createFiber();
    const stop = fiber.run(allowance, this.#takeReply());
    this.used += fiber.used + (stop.kind === 'raised' ? (stop.copyCost ?? 0) : 0);
    this.usedByCollector = fiber.usedByCollector ?? 0;
    if (stop.kind === 'returned' || stop.kind === 'raised') this.#finalStop = stop;
    return stop;
  }

  syscall(number: number, args: Arguments): Reply | undefined {
    const { thread } = this;
    const { account } = thread.process.job;
    const { bytesHandled: handledBefore } = account;
    const handles = thread.process.table.size;
    let failure: unknown;
    args.spend(SCHEDULING.syscallCost);
    let chargesItself = false;
    try {
      const outcome = thread.process.job.platform.syscall(thread, number, args);
      if (outcome instanceof LookedUp) return outcome.results;
      chargesItself = outcome instanceof SelfCharging;
      if (outcome instanceof SelfCharging) this.#work = outcome.work;
      else if (isBlocking(outcome)) this.#work = outcome;
      else this.reply = outcome ?? SUCCESS;
    } catch (error) {
      failure = error;
      this.reply = replyToFailure(thread, error);
    }
    const full = accountOutOfHandles(failure ?? this.#advance());
    // A failed call that has closed the handles that it was to pass on cannot be repeated.
    if (full && thread.isRunnable && thread.process.table.size === handles) {
      this.#work = this.#repeat(new DeferredSyscall(number, args), full);
      this.reply = undefined;
      this.#advance();
    }
    if (this.#work) this.request = { number, args };
    else this.progress = undefined;
    if (this.#work && !chargesItself) this.#chargeWork(Math.ceil(args.copied) * FOOTPRINT.queueEntry);
    args.spend(Math.floor((account.bytesHandled - handledBefore) / SCHEDULING.bytesPerInstruction));
    return this.#mayRunLua ? this.#takeReply() : undefined;
  }

  /** For a save: ends a call whose wait is over, and which has only its results left to give. */
  finishEarly(): void {
    this.#advance();
    this.#hasFinishedEarly = true;
  }

  /** For a restore: takes the fiber that the entry's arguments stand for. */
  adoptFiber(): void {
    this.#createFiber();
  }

  /** For a restore: gives the context a call that is under way. With `isNow` it goes on to its wait at once. */
  restart(request: SyscallRequest, progress: Progress, work: Blocking<Results>, bytes: number, isNow: boolean): void {
    this.request = request;
    this.progress = progress;
    this.#work = work;
    this.#chargeWork(bytes);
    this.thread.restarting = this;
    if (isNow) this.#advance();
    this.thread.restarting = undefined;
  }

  abandonWait(): void {
    this.pendingWait?.dispose();
    this.pendingWait = undefined;
  }

  /** Never called while the context is running. */
  dispose(): void {
    this.abandonWait();
    this.#work?.return(undefined);
    this.#work = this.request = this.progress = undefined;
    this.#chargeWork(0);
    this.#dropEntry();
    if (this.fiber) this.thread.process.space.disposeFiber(this.fiber);
    this.fiber = undefined;
    this.thread.process.space.mayHoldGarbage = true;
    this.call?.queue.noteLoss(this.call);
  }

  *#repeat(call: DeferredSyscall, full: Account): Blocking<Results> {
    const { thread } = this;
    try {
      yield* collectHandles(thread, full);
      return yield* makeSyscall(thread, { number: call.number, args: call });
    } finally {
      call.release();
    }
  }

  /** Whether the last call is over, and left the thread free to run Lua. */
  get #mayRunLua(): boolean {
    const { thread } = this;
    return !this.#work && !this.#oneCall && thread.isRunnable && !thread.process.job.account.reclaim;
  }

  /** Runs the syscall's generator until it is done, pauses, or has to wait. Gives what it threw, if it failed. */
  #advance(): unknown {
    const { thread } = this;
    while (this.#work && !this.wait) {
      const outcome = this.pendingWait?.outcome;
      this.abandonWait();
      try {
        const { done, value } = this.#work.next(outcome);
        if (done) this.#finish(value ?? SUCCESS);
        else if (value === PAUSE || value === YIELD || thread.isDying) {
          if (value === PAUSE) this.used += PAUSE_COST;
          return;
        } else this.pendingWait = new PendingWait(value, thread.process.job, () => thread.endWait(this));
      } catch (error) {
        this.#finish(replyToFailure(thread, error));
        return error;
      }
    }
  }

  #finish(reply: Reply): void {
    this.#work = this.request = this.progress = undefined;
    this.reply = reply;
    this.#chargeWork(0);
  }

  #chargeWork(bytes: number): void {
    if (bytes !== this.#workBytes) this.thread.process.job.account.charge(bytes - this.#workBytes);
    this.#workBytes = bytes;
  }

  #takeReply(): Reply | undefined {
    const reply = this.reply;
    this.reply = undefined;
    return reply;
  }

  #createFiber(): Fiber {
    this.fiber = this.thread.process.space.heap.createFiber(this.entry?.args ?? [], this);
    this.used += SCHEDULING.taskCost;
    this.#dropEntry();
    return this.fiber;
  }

  #dropEntry(): void {
    if (!this.entry) return;
    if (!this.handler) releasePins(this.entry.args);
    this.thread.process.job.account.release(this.entry.bytes);
    this.entry = undefined;
  }
}
