/**
 * Runs that never end. One that comes back to a state, after every thread that could move has moved, can do so for ever
 * under a fair schedule. Comparing states is slow, so it is done only in long runs, and in those made to repeat a stretch.
 */
import type { Core } from '../../../kernel/core.js';
import type { KernelObject } from '../../../kernel/object.js';
import { listThreads } from '../../../objects/task/deadlock.js';
import { Thread } from '../../../objects/task/thread.js';
import { type Choice, mix, type Plan, type Step } from '../strategies/plan.js';
import type { Finding } from '../verdict.js';
import { digestOf } from './digest.js';
import { isTimer, type Option } from './fairness.js';

/** States are first compared after so many steps, and so often. Both then double. */
const COMPARE = { after: 2000, times: 8 };
/** A state must come back so many times, in case of something that no digest shows. */
const REPEATS = 3;
/** The calls whose results depend on nothing that a digest leaves out. */
const REPEATABLE =
  /^(channel_|port_|object_|timer_|handle_close$|event_create$|sleep$|thread_yield$|process_await$|host_send$|file_(write|flush|is_open|is_terminal)$)/;

/** Where all the threads stand: the sum of the hashes of their stacks. */
class StackHashes {
  value = 0;
  readonly #hashes = new Map<number, number>();

  move(actor: number, stackHash: number): void {
    const hash = mix(stackHash, actor);
    this.value = (this.value + hash - (this.#hashes.get(actor) ?? 0)) | 0;
    this.#hashes.set(actor, hash);
  }
}

/** A point in a run. */
interface RunPoint {
  readonly step: number;
  readonly time: number;
}

export class CycleDetector {
  /** In steps of any weight. */
  #now = 0;
  #nextComparison = COMPARE.after;
  #comparisons = COMPARE.times;
  #lastUnrepeatable = 0;
  #lastTimer = 0;
  readonly #stackHashes = new StackHashes();
  readonly #lastRan = new Map<number, number>();
  /**
   * When each was last woken only to find that another had taken what it waited for. That is not a turn, or any lock
   * would look like a livelock.
   */
  readonly #lastLostWakeRace = new Map<number, number>();
  /** The options of the last step. A thread that was ready earlier, and has not run, is among them. */
  #options: readonly Option[] = [];
  /** Where the threads stood when comparing began. The slow digest of the state is taken only when they stand there again. */
  #anchor:
    | (RunPoint & { readonly stackHashes: number; comparisonsLeft: number; seen: Map<string, RunPoint[]> })
    | undefined;

  constructor(
    private readonly core: Core,
    private readonly targets: ReadonlyMap<Thread, KernelObject | undefined>,
  ) {}

  /** Begins to compare states with the next step. */
  compareNow(): void {
    this.#nextComparison = 0;
  }

  /** Something has happened that need not happen again. */
  interrupt(): void {
    this.#lastUnrepeatable = this.#now + 1;
  }

  noteCall(name: string): void {
    if (!REPEATABLE.test(name)) this.interrupt();
  }

  /** `length` is that of the run so far, by weight. */
  noteStep({ actor, stackHash, options }: Step, length: number, lostWakeRace: boolean): Finding | undefined {
    (lostWakeRace ? this.#lastLostWakeRace : this.#lastRan).set(actor, ++this.#now);
    this.#stackHashes.move(actor, stackHash);
    this.#options = options;
    if (isTimer(actor)) this.#lastTimer = this.#now;
    const { value: stackHashes } = this.#stackHashes;
    const here = { step: this.#now, time: this.core.clock.reached };
    if (length >= this.#nextComparison && !isTimer(actor)) {
      this.#anchor = { ...here, stackHashes, comparisonsLeft: this.#comparisons, seen: new Map() };
      this.#nextComparison = Math.max(COMPARE.after, 2 * length);
      this.#comparisons *= 2;
    }
    const anchor = this.#anchor;
    if (anchor?.stackHashes !== stackHashes || isTimer(actor) || !this.#isFairSince(anchor, false)) return undefined;
    const digest =
      anchor.comparisonsLeft-- > 0 && this.#lastUnrepeatable <= anchor.step ? digestOf(this.core) : undefined;
    if (digest === undefined) {
      this.#anchor = undefined;
      return undefined;
    }
    const visits = anchor.seen.get(digest) ?? [];
    const last = visits.at(-1);
    anchor.seen.set(digest, !last || this.#isFairSince(last, true) ? [...visits, here] : visits);
    Object.assign(anchor, here);
    if (visits.length < REPEATS - 1 || anchor.seen.get(digest) === visits) return undefined;
    return this.#judge(
      (visits[0] as RunPoint).step,
      'can go on for ever, though every thread gets its turn',
      visits[1]?.step,
    );
  }

  /** For a run that has gone on for too long: what has not moved in its second half will not. */
  giveUp(limit: number): Finding {
    const reason = `did not end within ${limit} steps (the option steps raises that)`;
    return this.#judge(this.#now >> 1, reason);
  }

  #judge(since: number, reason: string, lastReportedStep?: number): Finding {
    const { objects } = this.core;
    const threads = [...objects].filter(
      (object): object is Thread => object instanceof Thread && object.state !== 'new',
    );
    const lastRan = ({ koid }: Thread): number => this.#lastRan.get(koid) ?? 0;
    const moving = threads.filter(
      (thread) => lastRan(thread) > since || (thread.wait?.deadline !== undefined && thread.wait.deadline < Infinity),
    );
    const stuck = threads.filter((thread) => !moving.includes(thread));
    const awaitsMoving = (thread: Thread): boolean => {
      const target = this.targets.get(thread);
      return moving.some((other) => other === target || (other.process === target && other.isFirst));
    };
    const [first] = threads;
    // Threads that only wake by the clock are a heartbeat, unless somebody waits for them to end.
    if (this.#lastTimer > since && stuck.includes(first as Thread) && !stuck.some(awaitsMoving)) {
      const heading = `deadlock: these threads never wake, while the rest of the run ${reason}`;
      return {
        kind: 'deadlock',
        message: `${heading}\n${listThreads(stuck)}`,
        endsRun: true,
        lastReportedStep: Math.max(...stuck.map(lastRan)),
      };
    }
    const message = `${lastReportedStep === undefined ? '' : 'livelock: '}the run ${reason}\n${listThreads(moving)}`;
    return { kind: 'livelock', message, endsRun: true, ...(lastReportedStep !== undefined && { lastReportedStep }) };
  }

  /** Whether each thread that could has moved since, and time too if any timer is set. */
  #isFairSince({ step, time }: RunPoint, needsTime: boolean): boolean {
    const { clock } = this.core;
    if (step === this.#now) return !needsTime;
    if (clock.timerCount > 0 && clock.reached === time) return false;
    const hasMoved = (actor: number): boolean => isTimer(actor) || (this.#lastRan.get(actor) ?? 0) > step;
    for (const [actor, lostAt] of this.#lastLostWakeRace) if (lostAt > step && !hasMoved(actor)) return false;
    return this.#options.every(({ actor }) => hasMoved(actor));
  }
}

const LONGEST_CYCLE = 200;
const MOST_CANDIDATES = 64;

/** Stretches of finished runs after which all threads stood where they had stood. Each is worth trying over and over. */
export class CycleCandidates {
  readonly #known = new Set<number>();
  readonly #waiting: Plan[] = [];

  next(): Plan | undefined {
    return this.#waiting.shift();
  }

  learn(steps: readonly Step[], choices: readonly Choice[], seed: number): void {
    const stackHashes = new StackHashes();
    const visits = new Map<number, number>();
    for (let end = 0; end < steps.length && this.#waiting.length < MOST_CANDIDATES; end++) {
      const { actor, stackHash } = steps[end] as Step;
      stackHashes.move(actor, stackHash);
      const start = visits.get(stackHashes.value);
      visits.set(stackHashes.value, end);
      if (start === undefined || end - start > LONGEST_CYCLE) continue;
      const cycle = steps.slice(start + 1, end + 1);
      const [from, to] = [cycle[0]?.serial as number, steps[end + 1]?.serial ?? choices.length];
      if (from < to && isFair(cycle) && this.#isNew(cycle)) this.#waiting.push(repeating(choices, from, to, seed));
    }
  }

  /** The same moves in another order, or begun elsewhere, are another cycle only if the threads switch at other places. */
  #isNew(cycle: readonly Step[]): boolean {
    const switches = cycle.filter(({ actor }, index) => actor !== cycle[(index + 1) % cycle.length]?.actor);
    const key = switches.reduce((sum, { stackHash }) => (sum + mix(stackHash, cycle.length)) | 0, 0);
    return !this.#known.has(key) && this.#known.add(key).size > 0;
  }
}

function isFair(cycle: readonly Step[]): boolean {
  const movers = new Set(cycle.map(({ actor }) => actor));
  return (cycle.at(-1) as Step).options.every(({ actor }) => isTimer(actor) || movers.has(actor));
}

/** The same choices up to `from`, and then those up to `to` again and again. */
function repeating(choices: readonly Choice[], from: number, to: number, seed: number): Plan {
  const answerAt = (serial: number): number | undefined => {
    if (serial >= from + (REPEATS + 3) * (to - from)) return undefined;
    return choices[serial < from ? serial : from + ((serial - from) % (to - from))]?.answer;
  };
  return {
    seed,
    cycleStart: from,
    choose: (options, serial) => answerAt(serial) ?? (options[0] as Option).actor,
    decide: (_kind, _count, serial) => Math.max(0, answerAt(serial) ?? 0),
  };
}
