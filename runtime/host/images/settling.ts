/**
 * Brings a job that is held to a state that an image can hold. Nearly every state is one. For the others, such as a thread
 * that is dying or is halfway through a long copy, that thread runs on for a bounded time.
 */

import { advanceCollection, findObstacle } from '../../engines/vm/image/obstacles.js';
import type { Position } from '../../kernel/engine.js';
import { unsavable } from '../../kernel/image/error.js';
import { SCHEDULING } from '../../kernel/limits.js';
import { FULL_SLICE } from '../../kernel/scheduling/choices.js';
import type { Allowance, Ticket } from '../../kernel/scheduling/run-queue.js';
import type { AddressSpace } from '../../objects/task/address-space.js';
import type { Job } from '../../objects/task/job.js';
import type { Thread } from '../../objects/task/thread.js';
import { settleSyscall } from './kinds/syscalls.js';

interface Obstacle {
  readonly what: string;
  readonly position: Position | undefined;
  /** Whether the image can hold it after all, by beginning its work again. */
  readonly canRestart?: boolean;
  /** Takes a step of the thread, which stops once it is past. Without it, steps are kept short. */
  runOn?(run: () => void): void;
}

/** In instructions: how long threads run on in all, how much of that for work that could begin again, and between two turns of the event loop. */
const RUN_ON = { most: 10_000_000, toSpareRestart: 2_000_000, turn: 200_000 };

const ONE_INSTRUCTION: Allowance = { instructions: 1 };

export function obstacleIn(thread: Thread, settle = settleSyscall): Obstacle | undefined {
  const { exceptions, contexts, call } = thread;
  const here = (what: string): Obstacle => ({ what, position: thread.position() });
  if (exceptions.current || exceptions.hasQueued || contexts.some(({ hasEnded }) => hasEnded))
    return here('an exception that is being handled');
  if (thread.isDying) return here('a thread that is ending');
  // The host has its own form of the result already.
  if (call && ('reason' in call.outcome || call.outcome.result !== undefined)) return here('a call that is returning');
  for (const context of contexts.toReversed()) {
    const syscall = settle(thread, context);
    if (syscall) return { what: `the syscall ${syscall} while it is under way`, position: context.fiber?.position() };
  }
  const builtins = contexts.flatMap(({ fiber }) => (fiber && findObstacle(fiber)) ?? []);
  return builtins.find(({ canRestart }) => !canRestart) ?? builtins.at(-1);
}

export class Settling {
  /** In instructions: all the work so far, and the part that threads have done. */
  #spent = 0;
  #runOnSpent = 0;

  constructor(private readonly job: Job) {}

  /** Takes steps for a short while. True if the job can be saved as it stands. Throws `ImageError` if it never can. */
  advance(): boolean {
    const { job } = this;
    const end = this.#spent + RUN_ON.turn;
    for (let before = -1; this.#spent > before; ) {
      before = this.#spent;
      for (const heap of job.account.heaps) {
        while (this.#spent < end && advanceCollection((heap as AddressSpace).heap, SCHEDULING.slice))
          this.#spent += SCHEDULING.slice;
      }
      for (const process of [...job.allProcesses()]) {
        for (const thread of process.liveThreads) while (this.#spent < end && this.#runOn(thread));
      }
      if (this.#spent >= end) return false;
    }
    return true;
  }

  /** False if it need not. */
  #runOn(thread: Thread): boolean {
    const obstacle = thread.isTerminated ? undefined : obstacleIn(thread);
    const { ticket } = thread;
    if (!obstacle || (obstacle.canRestart && (!ticket.queued || this.#runOnSpent > RUN_ON.toSpareRestart)))
      return false;
    // Another thread may be about to handle its exception, or to wake it.
    const helper = ticket.queued ? undefined : this.job.core.choices.next(this.job.group);
    if (this.#runOnSpent > RUN_ON.most || !(ticket.queued || helper)) throw unsavable(obstacle.what, obstacle.position);
    if (helper) this.#step(helper, FULL_SLICE);
    else if (obstacle.runOn) obstacle.runOn(() => this.#step(ticket, FULL_SLICE));
    else this.#step(ticket, thread.isInHandler ? FULL_SLICE : ONE_INSTRUCTION);
    return true;
  }

  #step(ticket: Ticket, allowance: Allowance): void {
    const { scheduler } = this.job.core;
    const { work } = scheduler;
    scheduler.run(ticket, allowance);
    this.#spent += scheduler.work - work;
    this.#runOnSpent += scheduler.work - work;
  }
}
