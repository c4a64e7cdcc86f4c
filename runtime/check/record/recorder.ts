import type { Core } from '../../kernel/core.js';
import { SCHEDULING } from '../../kernel/limits.js';
import { type Choices, FULL_SLICE, type InletName, type LimitViolation } from '../../kernel/scheduling/choices.js';
import type { Allowance, Runnable, Ticket } from '../../kernel/scheduling/run-queue.js';
import type { Job } from '../../objects/task/job.js';
import { Thread } from '../../objects/task/thread.js';
import {
  type Action,
  type Detail,
  type Entry,
  type HostCall,
  isUnrecorded,
  type Json,
  type Moment,
} from '../trace/format.js';
import { toJson } from '../trace/values.js';
import { Progress } from '../tracking/progress.js';
import type { Tracker } from '../tracking/tracker.js';

/** A turn is written when it ends. One with details ends after this many, or this much work, so that few are lost. */
const LONGEST_TURN = { details: 256, work: 100 * SCHEDULING.slice };

export interface EntrySink {
  add(entry: Entry): void;
  /** Throws if the value cannot be written. */
  addPush(kind: string, number: number, value: unknown): void;
  /** How many actions have been added. */
  readonly actions: number;
  /** Ends the trace before its time. The reason completes "the recording stopped because". */
  cut(reason: string): void;
}

/** For a recording that keeps the end of a run. */
export interface FlightRecording {
  beforeStep(runnable: Runnable): void;
  beforePush(kind: string, number: number, value: unknown): void;
}

function pathTo(job: Job): number[] {
  return job.parent ? [...pathTo(job.parent), [...job.parent.jobs].indexOf(job)] : [];
}

/** Writes down what other choices decide. Steps of one thread with nothing between them make one turn. */
export class Recorder {
  readonly choices: Choices;
  /** Set as soon as the kernel is made. */
  core: Core | undefined;
  flight: FlightRecording | undefined;
  readonly numbers = new WeakMap<Thread, number>();
  threadsNamed = 0;
  #time = 0;
  /** The number of the last action, which may be a turn that is yet to be written. */
  #action = { number: 0, isTurn: false };
  #turn: { readonly thread: Thread; readonly details: Detail[]; isLast: boolean } | undefined;
  /** Limits that were broken during a step, which follow its turn. */
  readonly #breaches: Action[] = [];
  /** The system's own programs never change during a run, so each is written once. */
  readonly #programs = new Set<string>();

  constructor(
    base: Choices,
    private readonly tracker: Tracker,
    private readonly sink: EntrySink,
  ) {
    const note = <T>(question: string, answer: T): T => {
      if (!this.#programs.has(question)) this.detail(['ask', question, this.encode(answer)]);
      if (question.startsWith('program ')) this.#programs.add(question);
      return answer;
    };
    const { fault } = base;
    this.choices = {
      ...base,
      // A replay must end its slices where the recording did, since the kernel's own work comes between them.
      allowance: () => FULL_SLICE,
      run: (ticket, allowance) => this.#run(ticket, allowance),
      timer: (count) => {
        const index = base.timer(count);
        this.#act(['timer', index]);
        return index;
      },
      random: () => note('random', base.random()),
      pick: (count) => note(`pick of ${count}`, base.pick(count)),
      fault: fault && ((kind, hostFunction) => note(`fault ${kind}`, fault(kind, hostFunction))),
      ask: (question, answer) => note(question, base.ask(question, answer)),
      admit: (inlet, value) => {
        if (!base.admit(inlet, value)) return false;
        if (isUnrecorded(inlet.kind)) return true;
        this.flight?.beforePush(inlet.kind, inlet.number, value);
        this.#notePush(inlet, value);
        return true;
      },
      enforce: (breach) => this.#enforce(breach),
    };
  }

  /** How far the run has got. */
  get moment(): Moment {
    const { mark, count } = this.tracker.progress.stopPoint;
    const { number, isTurn } = this.#action;
    if (!isTurn) return [number, '', 0];
    // A turn that has passed no mark is where the action before it ended.
    return mark === '' ? [number - 1, '', 0] : [number, mark, count];
  }

  /** A value that cannot be written ends the recording, and not the run. */
  encode(value: unknown): Json {
    try {
      return toJson(value);
    } catch (error) {
      this.sink.cut((error as Error).message);
      return null;
    }
  }

  hostCall(call: HostCall): void {
    if (!this.core?.scheduler.busy) return this.#act(call);
    this.detail(['inside', call]);
    if (this.#turn) this.#turn.isLast = true;
  }

  detail(detail: Detail): void {
    if (this.#turn) this.#turn.details.push(detail);
    else this.sink.add(detail);
  }

  /** `hasRested` if the thread could go no further. */
  endTurn(hasRested = false): void {
    const turn = this.#turn;
    if (!turn) return;
    this.#turn = undefined;
    const { work, stopPoint: place } = this.tracker.progress;
    const { mark, count, instructions } = place;
    if (hasRested) this.sink.add(['run', this.#numberOf(turn.thread), work]);
    else if (mark || instructions)
      this.sink.add(['part', this.#numberOf(turn.thread), work, mark, count, instructions]);
    for (const detail of turn.details) this.sink.add(detail);
  }

  /** Before a checkpoint: the entries so far are to be whole, and the later ones are not to depend on them. */
  endSegment(): void {
    this.endTurn();
    this.#noteTime();
    this.#programs.clear();
  }

  #act(action: Action): void {
    this.#beginAction();
    this.sink.add(action);
  }

  #notePush({ kind, number }: InletName, value: unknown): void {
    this.#beginAction();
    try {
      this.sink.addPush(kind, number, value);
    } catch (error) {
      this.sink.cut((error as Error).message);
    }
  }

  #beginAction(): void {
    this.endTurn();
    this.#noteTime();
    this.#action = { number: this.sink.actions, isTurn: false };
  }

  #noteTime(): void {
    const time = this.core?.clock.reached ?? 0;
    if (time === this.#time) return;
    this.endTurn();
    this.#time = time;
    this.sink.add(['time', time]);
  }

  #run(ticket: Ticket, allowance: Allowance): number {
    const thread = ticket.runnable;
    this.flight?.beforeStep(thread);
    if (!(thread instanceof Thread)) return this.tracker.run(ticket, allowance);
    this.#noteTime();
    if (this.#turn?.thread !== thread || this.#isLongEnough) {
      this.endTurn();
      this.#numberOf(thread);
      this.#action = { number: this.sink.actions, isTurn: true };
      this.#turn = { thread, details: [], isLast: false };
      this.tracker.progress = new Progress();
    }
    const used = this.tracker.run(ticket, allowance);
    // A replay runs in whole slices, unless each shorter one has an entry.
    if (!ticket.queued || allowance.instructions < SCHEDULING.slice) this.endTurn(!ticket.queued);
    for (const breach of this.#breaches.splice(0)) this.#act(breach);
    return used;
  }

  get #isLongEnough(): boolean {
    const details = this.#turn?.details.length ?? 0;
    if (this.#turn?.isLast || details >= LONGEST_TURN.details) return true;
    return details > 0 && this.tracker.progress.work >= LONGEST_TURN.work;
  }

  /** KoIDs would change with every object that a release adds; PIDs do not. */
  #numberOf(thread: Thread): number {
    let number = this.numbers.get(thread);
    if (number === undefined) {
      number = this.threadsNamed++;
      this.numbers.set(thread, number);
      this.sink.add(['thread', thread.process.pid, [...thread.process.threads].indexOf(thread)]);
    }
    return number;
  }

  #enforce({ job: koid, ending }: LimitViolation): boolean {
    const { objects, scheduler } = this.core as Core;
    const job = objects.get(koid) as Job | undefined;
    if (!job || job.ending) return true;
    const action: Action = ['limit', pathTo(job), ending];
    if (scheduler.current instanceof Thread) this.#breaches.push(action);
    else this.#act(action);
    return true;
  }
}
