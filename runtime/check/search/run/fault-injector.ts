/** Injects what can happen to a run besides its schedule: pauses in which time passes, and the faults asked for. */
import type { Runtime } from '../../../host/runtime.js';
import type { KernelFault } from '../../../kernel/scheduling/choices.js';
import { killed } from '../../../objects/task/endings.js';
import type { Process } from '../../../objects/task/process.js';
import type { Fault } from '../options.js';
import type { Decision } from '../strategies/plan.js';
import type { Fairness } from './fairness.js';
import type { HostArrivals } from './host-arrivals.js';

const DAY = 86_400;
/** By how many seconds a thread may be held up after it has read the clock. */
export const PAUSES = [0.01, 1, 30];
/** When a host function fails: in place of its effect, or after it. */
const HOST_ERROR = { before: 1, after: 2 };
/** For the faults that the kernel asks about; in seconds where they have a size. */
const SIZES: Record<KernelFault, readonly number[]> = {
  delay: [0.001, 60],
  clock: [-3600, DAY],
  'host-error': Object.values(HOST_ERROR),
};

const DESCRIPTIONS: Record<KernelFault, (seconds: number, hostFunction?: string) => string> = {
  delay: (seconds) => `the next message is delayed by ${seconds} s`,
  clock: (seconds) => `the calendar jumps ${seconds < 0 ? 'back' : 'forward'} by ${Math.abs(seconds)} s`,
  'host-error': (when, name) =>
    `a call of the host's ${name} ${when === HOST_ERROR.after ? 'takes effect, and then ' : ''}fails`,
};

export interface FaultLog {
  /** A fault in the thread that is running. */
  note(text: string): void;
  /** What happens between two steps. `early` is the seconds that pass in it while threads are ready. */
  noteBetweenSteps(subject: string, action: string, early?: number): void;
}

export class FaultInjector {
  /** Each kind is injected at most once in a run. */
  readonly #unused: Set<Fault>;

  constructor(
    faults: readonly Fault[],
    private readonly decide: (kind: Decision, count: number) => number,
    private readonly arrivals: HostArrivals,
    private readonly log: FaultLog | undefined,
  ) {
    this.#unused = new Set(faults);
  }

  get mayKill(): boolean {
    return this.#unused.has('kill');
  }

  /** For `Choices.fault`. */
  sizeOf(kind: KernelFault, hostFunction?: string): number {
    const seconds = this.#choose(kind, SIZES[kind]);
    if (seconds) this.log?.note(`fault: ${DESCRIPTIONS[kind](seconds, hostFunction)}`);
    if (kind !== 'host-error' || seconds !== HOST_ERROR.after) return seconds ?? 0;
    this.arrivals.failsNextCall = true;
    return 0;
  }

  /** These three are called between steps, and tell whether something happened. */
  kill({ control }: Runtime, candidates: readonly Process[]): boolean {
    const victim = this.#choose('kill', candidates);
    if (!victim) return false;
    control.request('kill', victim.koid, killed('killed by the checker'));
    this.log?.noteBetweenSteps('a fault', `kills "${victim.name}" (pid ${victim.pid})`);
    return true;
  }

  jumpClock({ core: { clock } }: Runtime): boolean {
    if (!this.#choose('clock', [DAY])) return false;
    clock.advanceTo(clock.reached + DAY);
    this.log?.noteBetweenSteps('a fault', `puts the clock forward by ${DAY} s`);
    return true;
  }

  pause({ core: { clock } }: Runtime, fairness: Fairness): boolean {
    const sizes = PAUSES.filter((seconds) => seconds <= fairness.slack);
    const seconds = sizes[this.decide('pause', sizes.length + 1) - 1];
    if (!seconds) return false;
    fairness.slack -= seconds;
    clock.advanceTo(clock.reached + seconds);
    this.log?.noteBetweenSteps('the clock', `moves on by ${seconds} s, while no thread runs`, seconds);
    return true;
  }

  #choose<Kind>(fault: Fault, kinds: readonly Kind[]): Kind | undefined {
    const kind = this.#unused.has(fault) ? kinds[this.decide(fault, kinds.length + 1) - 1] : undefined;
    if (kind !== undefined) this.#unused.delete(fault);
    return kind;
  }
}
