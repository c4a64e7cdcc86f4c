/** What a program says must hold: `always` and `eventually` of `orrery.check`. */
import { OPERATION } from '../../../host/calls/operation.js';
import { decode } from '../../../kernel/bytes.js';
import type { Monitor, Position, View } from '../../../kernel/engine.js';
import type { Pinned } from '../../../kernel/values.js';
import type { Call } from '../../../objects/task/call.js';
import { located } from '../../../objects/task/endings.js';
import type { Process } from '../../../objects/task/process.js';
import { evaluateInHeap, isTrue } from '../../evaluate.js';
import { shorten } from '../../lua-text.js';
import type { Accessor, Sharing } from '../reduction/sharing.js';
import type { Syscall } from '../reduction/syscall-footprints.js';
import type { Finding } from '../verdict.js';

interface Property {
  readonly name: string;
  readonly isInvariant: boolean;
  readonly process: Process;
  readonly condition: Pinned;
  readonly position: Position | undefined;
  /** The call that had the turn when it was last looked at. */
  turn: Call | undefined;
}

const failure = ({ isInvariant, name, position }: Property, what: string): Finding => ({
  kind: isInvariant ? 'invariant' : 'liveness',
  message: located(position, `"${name}" ${what}`),
  endsRun: true,
});

/** Whether a call has kept the turn, in a process with no other thread that could see what it has half done. */
function isHidden({ process: { calls, liveThreads }, turn }: Property): boolean {
  if (!turn || calls?.running !== turn) return false;
  return liveThreads.every((thread) => thread.call || thread.isDying || calls.idle.includes(thread));
}

export class Properties {
  /** Invariants, and the others until they have come true. */
  readonly #open = new Set<Property>();
  /** What they read counts as read by one more thread, so that each write to it becomes a step. */
  readonly #monitor: Monitor | undefined;

  constructor(sharing: Sharing | undefined) {
    const accessor: Accessor = { parent: undefined, birth: 0, lastSpawn: -1 };
    this.#monitor = sharing && {
      passesLine: () => true,
      access: (access) => {
        sharing.note(access, accessor, 0);
        return false;
      },
    };
  }

  get isEmpty(): boolean {
    return this.#open.size === 0;
  }

  noteCall({ name: call, thread, args }: Syscall): void {
    const isInvariant = call === 'check_always';
    if ((!isInvariant && call !== 'check_eventually') || args.type(0) !== 'string' || args.type(1) !== 'function')
      return;
    const [name, condition] = [args.view?.(0), args.view?.(1)] as [View, View];
    this.#open.add({
      name: shorten(decode(name.value as Uint8Array), 200),
      isInvariant,
      process: thread.process,
      condition: condition.pin(),
      position: thread.position(),
      turn: thread.call,
    });
  }

  /** Call it after each step. */
  judge(): Finding | undefined {
    for (const property of this.#open) {
      const { process, isInvariant, condition } = property;
      const [thread] = process.threads;
      if (!thread || (process.ending && process.ending.reason !== 'exited')) this.#close(property);
      if (!thread || !this.#open.has(property) || process.job.account.reclaim) continue;
      if (isInvariant && isHidden(property)) continue;
      property.turn = process.calls?.running;
      const outcome = evaluateInHeap(thread, [OPERATION.apply, condition], isTrue, this.#monitor);
      if ('problem' in outcome) return failure(property, `could not be told: ${outcome.problem}`);
      if (isInvariant && !outcome.answer) return failure(property, 'does not hold');
      if (!isInvariant && outcome.answer) this.#close(property);
      else if (!isInvariant && process.liveThreads.every((each) => each.isDying))
        return this.unmet('its process ended');
    }
    return undefined;
  }

  /** `why` says how it is known that nothing more will happen. */
  unmet(why: string): Finding | undefined {
    const property = [...this.#open].find(({ isInvariant }) => !isInvariant);
    return property && failure(property, `never came true: ${why}`);
  }

  #close(property: Property): void {
    this.#open.delete(property);
    property.condition.release();
  }
}
