import { InputStream } from '../../fs/input-stream.js';
import { OutputStream } from '../../fs/output-stream.js';
import type { SpawnOptions } from '../../host/options.js';
import { Runtime } from '../../host/runtime.js';
import { createDefaultChoices } from '../../kernel/choices.js';
import type { Engine, Position } from '../../kernel/engine.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Pace } from '../pace.js';
import { RecordingRuntime } from '../record/recording-runtime.js';
import { discard } from '../trace/streams.js';
import { Tracker } from '../tracking/tracker.js';
import { Fairness, isTimer, type Option } from './fairness.js';
import type { Footprint } from './footprint.js';
import { Stepper } from './stepper.js';
import { type Allowed, type Finding, judgeEnding, judgeEvent } from './verdict.js';

/** After so many steps of a run, the rest follows the default schedule. */
export const CHOICE_STEPS = 10_000;
/** How long an answer from the host is awaited before other threads go on without it. */
const HOST_TIMEOUT_MILLISECONDS = 1000;

/** What all the runs of one search have in common. */
export interface Subject {
  /** Called for each run. */
  options(): SpawnOptions;
  input(): Uint8Array;
  readonly engine: Engine;
  readonly earlyTimers: boolean;
  readonly withinLines: boolean;
  readonly allow: readonly Allowed[];
  /** A run that takes more is a livelock. */
  readonly steps: number;
  /** On `performance.now()`. */
  readonly deadline: number;
  readonly pace: Pace;
  /** Called before each run. */
  readonly watch?: (runtime: Runtime) => Watcher;
}

/** For checks of the kernel and of the checker, which see more than a program does. */
export interface Watcher {
  /** Called after each step. */
  inspect?(): Finding | undefined;
  output?(bytes: Uint8Array): void;
  /** Whether an ending of the program is no failure after all. */
  forgives?(finding: Finding): boolean;
}

export interface Plan {
  /** For `math.random`. */
  readonly seed: number;
  /** One of the options' actors. */
  choose(options: readonly Option[], index: number): number;
}

/** A syscall, a line of Lua in a shared heap, or the firing of a timer. */
export interface Step extends Option {
  readonly options: readonly Option[];
  readonly footprint: Footprint;
  /** See `Fairness.isDelicate`. */
  readonly isDelicate: boolean;
  /** Where the thread stood afterwards. */
  readonly position: Position | undefined;
}

/** For a run that is to be told and recorded. */
export interface Audience {
  write(line: string): void;
  /** What the trace is to say of a run that is only shown in part. */
  readonly verdict?: Finding;
  /** Called after each step, up to the failure. */
  onStep(step: Step, thread: Thread | undefined, call: string | undefined): void;
}

/** One run of a program, on a kernel of its own, under one plan. */
export class Trial {
  /** Up to the failure, the program's ending or `CHOICE_STEPS`. */
  readonly steps: Step[] = [];
  /** All of its steps, by weight. */
  length = 0;
  finding: Finding | undefined;
  isOutOfTime = false;
  /** Whether there were choices after `CHOICE_STEPS`, and whether threads had to go on without the host's answer. */
  hadLateChoices = false;
  hadSlowHost = false;

  readonly #runtime: Runtime;
  readonly #stepper: Stepper;
  readonly #fairness: Fairness;
  readonly #watcher: Watcher;

  constructor(
    private readonly subject: Subject,
    private readonly plan: Plan,
    private readonly audience?: Audience,
  ) {
    const tracker = new Tracker(subject.engine);
    const base = { ...createDefaultChoices(plan.seed), isManual: true, timer: () => this.#stepper.timer };
    this.#runtime = audience
      ? new RecordingRuntime({ clock: 'virtual' }, { choices: base, attended: false, tracker, write: audience.write })
      : new Runtime(
          { clock: 'virtual', engine: tracker.engine },
          { choices: { ...base, run: (ticket, allowance) => tracker.run(ticket, allowance) }, attended: false },
        );
    const { core } = this.#runtime;
    this.#stepper = new Stepper(core, tracker, subject.withinLines);
    this.#fairness = new Fairness(core.clock, subject.earlyTimers);
    this.#watcher = subject.watch?.(this.#runtime) ?? {};
    core.events.events$.subscribe((event) => {
      this.finding ??= judgeEvent(event, subject.allow);
    });
  }

  async run(): Promise<this> {
    const runtime = this.#runtime;
    try {
      await this.#runToEnd(this.#spawn());
    } finally {
      const { finding } = this;
      runtime.dispose();
      // What a run that was cut short leaves behind is not the program's doing.
      this.finding = finding;
      const failure = this.audience?.verdict ?? finding;
      if (runtime instanceof RecordingRuntime) runtime.end(failure && { failure });
    }
    return this;
  }

  #spawn(): Process {
    const { subject } = this;
    const script = this.#runtime.spawn(subject.options(), (job) => ({
      stdin: new InputStream(job.core.scheduler, job.account, (push) => ({
        request() {
          push(subject.input());
          push(null);
        },
      })),
      stdout: new OutputStream(job.core.scheduler, () => ({ write: (bytes) => this.#watcher.output?.(bytes) })),
      stderr: discard(job),
    }));
    script.messages$.subscribe();
    script.actor.subscribe(({ context: { ending } }) => {
      const finding = ending ? judgeEnding(ending) : undefined;
      if (finding && !this.#watcher.forgives?.(finding)) this.finding ??= finding;
    });
    return [...this.#runtime.root.allProcesses()][0] as Process;
  }

  async #runToEnd(main: Process): Promise<void> {
    const { subject, audience } = this;
    const { core, root } = this.#runtime;
    let limit = subject.steps;
    for (let owed = 0; root.jobs.size > 0; owed = core.scheduler.owedByHost) {
      if (subject.pace.isDue) {
        await subject.pace.rest();
        this.isOutOfTime = performance.now() >= subject.deadline;
      }
      // A recording goes on for a while after the failure, so that it has the program's own ending.
      if (this.finding && audience) limit = Math.min(limit, this.length + CHOICE_STEPS);
      if (this.isOutOfTime || (this.finding && !audience)) return;
      if (this.length >= limit) {
        this.finding ??= {
          kind: 'livelock',
          message: `the run did not end within ${limit} steps (the option steps raises that)`,
        };
        return;
      }
      const options = this.#fairness.options(this.#stepper.findReady());
      if (options.length === 0) await this.#awaitHost(subject.deadline - performance.now());
      else this.#take(options, main);
      if (core.scheduler.owedByHost <= owed) continue;
      await this.#awaitHost(HOST_TIMEOUT_MILLISECONDS);
      this.hadSlowHost ||= core.scheduler.owedByHost > owed;
    }
  }

  #take(options: readonly Option[], main: Process): void {
    const matters = !this.finding && !main.ending;
    const isChosen = matters && this.steps.length < CHOICE_STEPS;
    const chosen = isChosen ? this.plan.choose(options, this.steps.length) : undefined;
    const { actor, cost } = options.find((option) => option.actor === chosen) ?? (options[0] as Option);
    const { isDelicate } = this.#fairness;
    const { thread, call, footprint, weight } = this.#stepper.take(actor);
    const hasYielded = thread !== undefined && call !== undefined && thread.isRunnable && thread.isInCall;
    this.length += weight;
    const ready = options.map((option) => option.actor).filter((other) => !isTimer(other));
    if (this.#fairness.note(actor, hasYielded, weight, ready)) footprint.isGlobal = true;
    // No choices are made after the program's ending, so it stops all other threads.
    if (main.ending) footprint.isGlobal = true;
    this.finding ??= this.#watcher.inspect?.();
    this.hadLateChoices ||= matters && !isChosen && options.length > 1;
    if (!isChosen && !(matters && this.audience)) return;
    const step = { actor, cost, options, footprint, isDelicate, position: thread?.position() };
    if (isChosen) this.steps.push(step);
    this.audience?.onStep(step, thread, call);
  }

  async #awaitHost(milliseconds: number): Promise<void> {
    const { scheduler } = this.#runtime.core;
    await new Promise<void>((resolve) => {
      const timeout = setTimeout(resolve, Math.min(milliseconds, HOST_TIMEOUT_MILLISECONDS));
      scheduler.onWork = () => {
        clearTimeout(timeout);
        resolve();
      };
    });
    scheduler.onWork = () => {};
  }
}
