import type { HostedJob, Launch, Started, Wiring } from '../../host/hosted-job.js';
import { restoreInReplay } from '../../host/images/index.js';
import type { KernelOptions } from '../../host/options.js';
import { DEFAULT_ENGINE, Runtime } from '../../host/runtime.js';
import { SCHEDULING } from '../../kernel/limits.js';
import { type Choices, createDefaultChoices, type LimitViolation } from '../../kernel/scheduling/choices.js';
import type { Ticket } from '../../kernel/scheduling/run-queue.js';
import { killed } from '../../objects/task/endings.js';
import type { Job } from '../../objects/task/job.js';
import { Thread } from '../../objects/task/thread.js';
import { Checkpointer, finishCheckpoint } from '../checkpoint/checkpointer.js';
import { type Checkpoint, mapImages } from '../checkpoint/format.js';
import { HostLog, type LoggedScript } from '../checkpoint/host-log.js';
import { CheckpointRestoration } from '../checkpoint/restore.js';
import { TraceError } from '../trace/error.js';
import { type Action, type HostCall, isUnrecorded, type Json, type Moment, type Turn } from '../trace/format.js';
import { restoreJob, restoreProcess } from '../trace/options.js';
import type { Trace } from '../trace/read.js';
import { restoreStreams, type StreamKind, watchEnding, watchOutput } from '../trace/streams.js';
import { fromJson } from '../trace/values.js';
import type { Progress } from '../tracking/progress.js';
import { Tracker } from '../tracking/tracker.js';
import { type Display, ExpectedOutput, type OutputPosition } from './expected-output.js';
import { type AnswersPosition, Divergence, RecordedAnswers } from './recorded-answers.js';
import { ReplayedTurn } from './replayed-turn.js';

/** A job that kept within its memory when it was recorded may need this many times as much in another release. */
const MEMORY_LEEWAY = 4;

/** A point between two steps of a replay, from which another can go on. */
export interface Bookmark {
  readonly checkpoint: Checkpoint;
  readonly index: number;
  /** Of the turn that is under way, if one is. */
  readonly progress: Progress | undefined;
  readonly answers: AnswersPosition;
  readonly output: OutputPosition;
}

function diverge(why: string): never {
  throw new Divergence(why);
}

/** Takes a kernel through the episodes of a trace, a step at a time. Nothing of the host's is within its reach. */
export class Replayer {
  readonly runtime: Runtime;
  readonly #tracker: Tracker;
  readonly #answers: RecordedAnswers;
  readonly #expected: ExpectedOutput;
  readonly #log: HostLog;
  readonly #checkpointer: Checkpointer;
  /** By their numbers in the trace. */
  readonly #jobs = new Map<number, HostedJob>();
  readonly #threads = new Map<number, Ticket>();
  readonly #numbers = new WeakMap<Thread, number>();
  #made = { job: 0, script: 0, thread: 0 };
  #restoration: CheckpointRestoration | undefined;
  /** Of the episode that is under way. */
  #index = -1;
  #turn: ReplayedTurn | undefined;
  #problem: TraceError | undefined;
  #isOver = false;

  constructor(
    private readonly trace: Trace,
    { engine = DEFAULT_ENGINE, inspect }: Pick<KernelOptions, 'engine' | 'inspect'>,
    display: Display,
    /** Where its first step goes to. */
    private start?: Bookmark,
  ) {
    const { clock, attended, engine: recorded } = trace.header;
    this.#tracker = new Tracker(engine);
    this.#answers = new RecordedAnswers(trace.episodes, (call) => this.#call(call));
    this.#expected = new ExpectedOutput(trace, display);
    const options = { clock, inspect, engine: this.#tracker.engine };
    this.runtime = new Runtime(options, { choices: this.#createChoices(), attended });
    this.#log = new HostLog(this.runtime.core.scheduler);
    const names = { numbers: this.#numbers, lastCalls: this.#tracker.lastCalls };
    this.#checkpointer = new Checkpointer(this.runtime, this.#log, names);
    if (recorded === engine.name) return;
    this.#problem = new TraceError(
      'diverged',
      `the run was recorded on the ${recorded} engine, and cannot be repeated on ${engine.name}`,
    );
  }

  /** Whether the next thing to happen is that the host disposes of the kernel, with programs still running. */
  get isAboutToBeCut(): boolean {
    const isNext = this.trace.episodes[this.#index + 1]?.action[0] === 'dispose' && this.#turn?.isOver !== false;
    return isNext && [...this.runtime.root.allProcesses()].some(({ ending }) => !ending);
  }

  /** The number of the action that is under way. */
  get index(): number {
    return this.#index;
  }

  /** Undefined in plain Lua, between two marks. */
  get moment(): Moment | undefined {
    if (this.#turn?.isOver !== false) return [this.#index, '', 0];
    const { mark, count, instructions } = this.#tracker.progress.stopPoint;
    return mark && instructions === 0 ? [this.#index, mark, count] : undefined;
  }

  /** Between two steps. Undefined if no checkpoint can be taken just now. */
  bookmark(): Bookmark | undefined {
    if (this.start || this.#isOver || this.#problem || !this.#tracker.engine.hasImages) return undefined;
    const pending = this.#checkpointer.take(this.#made);
    const checkpoint = pending && finishCheckpoint(pending);
    if (!checkpoint || checkpoint instanceof Error) return undefined;
    const progress = this.#turn?.isOver === false ? this.#tracker.progress.copy() : undefined;
    return {
      checkpoint,
      index: this.#index,
      progress,
      answers: this.#answers.position,
      output: this.#expected.position,
    };
  }

  isNear([action]: Moment): boolean {
    return this.#index >= action;
  }

  hasReached([action, mark, count]: Moment): boolean {
    if (this.#index !== action) return this.#index > action;
    return this.#turn?.isOver !== false || (mark !== '' && this.#tracker.progress.count(mark) >= count);
  }

  /** False once the replay is over. */
  step(): boolean {
    if (this.#isOver) return false;
    if (!this.#problem) this.#guard(() => this.#advance());
    if (this.#problem) this.#isOver = true;
    return !this.#isOver;
  }

  /** Shows what is left of the recorded output, and gives the reason why the run was not repeated, if it was not. */
  conclude(): TraceError | undefined {
    this.#expected.showRest();
    return this.trace.flaw ?? this.#problem;
  }

  dispose(): void {
    this.#isOver = true;
    this.#tracker.goal = undefined;
    this.runtime.dispose();
  }

  #createChoices(): Choices {
    const ask = <T>(question: string, ownAnswer: () => T): T => {
      if (this.#restoration) return this.#restoration.answer(question, ownAnswer) as T;
      let answer: { value: unknown } | undefined;
      this.#guard(() => {
        answer = { value: this.#answers.ask(question, ownAnswer) };
      });
      // It ends the process that asked, in a kernel that nobody looks at any more.
      return (answer ?? diverge(question)).value as T;
    };
    return {
      ...createDefaultChoices(0),
      isManual: true,
      traceVersion: this.trace.header.version,
      run: (ticket, allowance) => {
        this.#checkpointer.beforeStep(ticket.runnable);
        const used = this.#tracker.run(ticket, allowance);
        // Straight after the step, as when it was recorded: or the job might be found deadlocked first.
        if (this.#turn?.noteStep(ticket)) this.#killAsRecorded();
        return used;
      },
      timer: (count) => {
        const action = this.trace.episodes[this.#index]?.action;
        return action?.[0] === 'timer' ? Math.min(action[1], count - 1) : 0;
      },
      random: () => ask('random', () => 0),
      pick: (count) => ask(`pick of ${count}`, () => 0),
      fault: this.#answers.hasFaults ? (kind) => ask(`fault ${kind}`, () => 0) : undefined,
      ask,
      admit: ({ kind }) => isUnrecorded(kind),
      enforce: (breach) => this.#enforce(breach),
      memoryLeeway: MEMORY_LEEWAY,
    };
  }

  /** A broken trace can make the kernel throw anything, so whatever is thrown counts as a divergence. */
  #guard(action: () => void): void {
    try {
      if (!this.#isOver && !this.#problem) action();
    } catch (error) {
      const line = this.trace.episodes[Math.min(this.#index, this.trace.episodes.length - 1)]?.line ?? 1;
      const origin = `line ${line} of the trace, which Orrery ${this.trace.header.release} recorded`;
      this.#problem ??= new TraceError('diverged', `the replay diverged at ${origin}: ${(error as Error).message}`);
    }
  }

  #advance(): void {
    const { scheduler } = this.runtime.core;
    if (this.start) return this.#goTo(this.start);
    if (this.#turn && !this.#turn.isOver) return this.#turn.step(scheduler);
    if ((this.#turn?.hasLeftWork || this.#mayAwaitDeadlock) && this.#runKernelWork()) return;
    this.#turn = undefined;
    this.#answers.finish();
    const episode = this.trace.episodes[++this.#index];
    if (episode) {
      this.#answers.add(episode);
      this.#begin(episode.action);
    } else {
      this.#expected.finish();
      this.#isOver = true;
    }
  }

  /** A job is not found deadlocked while a count of its memory is under way. */
  get #mayAwaitDeadlock(): boolean {
    const next = this.trace.episodes[this.#index + 1]?.action;
    return !next || ((next[0] === 'run' || next[0] === 'part') && !this.#threads.get(next[1])?.queued);
  }

  /** Counts of memory are not recorded. They run whenever they are due. */
  #runKernelWork(): boolean {
    const { scheduler } = this.runtime.core;
    for (const ticket of scheduler.ready.tickets()) {
      if (ticket.runnable instanceof Thread) continue;
      scheduler.run(ticket, { instructions: SCHEDULING.slice });
      return true;
    }
    return false;
  }

  #begin(action: Action): void {
    const { scheduler, clock } = this.runtime.core;
    switch (action[0]) {
      case 'run':
      case 'part':
        if (this.#hasRunAhead(action)) return;
        return this.#beginTurn(action).step(scheduler);
      case 'thread':
        return this.#name(this.#findReady(action[1], action[2]), this.#made.thread++);
      case 'checkpoint':
        return this.#restore(
          mapImages(action[1], ({ bytes, heaps }) => ({ bytes: fromJson(bytes) as Uint8Array, heaps })),
        );
      case 'time':
        return clock.advanceTo(action[1]);
      case 'timer':
        return clock.hasDueTimer ? scheduler.fireTimer() : diverge('a timer is to fire, and none is due');
      case 'push':
        return this.#push(action[1], action[2], action[3]);
      case 'limit':
        return scheduler.exclusively(() => this.#jobAt(action[1])?.kill(action[2]));
      default:
        return this.#call(action);
    }
  }

  #beginTurn(turn: Turn): ReplayedTurn {
    const ticket = this.#threads.get(turn[1]) ?? diverge('it names an unknown thread');
    this.#turn = new ReplayedTurn(turn, ticket, this.#tracker);
    return this.#turn;
  }

  #name(thread: Thread, number: number): void {
    this.#threads.set(number, thread.ticket);
    this.#numbers.set(thread, number);
  }

  #push(kind: string, number: number, json: Json): void {
    const value = fromJson(json);
    this.#log.notePush(kind, number, value);
    if (!this.runtime.core.scheduler.inject({ kind, number }, value))
      diverge(`nothing takes what the host sends to ${kind} ${number}`);
  }

  #goTo({ checkpoint, index, progress, answers, output }: Bookmark): void {
    this.start = undefined;
    this.#index = index;
    this.#restore(checkpoint);
    this.#answers.position = answers;
    this.#expected.position = output;
    if (!progress) return;
    this.#beginTurn(this.trace.episodes[index]?.action as Turn);
    this.#tracker.progress = progress.copy();
  }

  #restore(checkpoint: Checkpoint): void {
    const { runtime } = this;
    if (!this.#tracker.engine.hasImages) diverge('it has a checkpoint, and the engine has no images');
    this.#restoration = new CheckpointRestoration(checkpoint, {
      runtime,
      createJob: ({ number, options }) => this.#createJob(number, options),
      spawn: (job, { number, options, ownsJob, streams }, image) => {
        const start = { ownsJob, hasStreams: streams !== undefined };
        this.#startScript(job, { number, options, start }, { image }, () => streams ?? []);
      },
      nameThread: (thread, { number, lastCall }) => {
        if (number !== undefined) this.#name(thread, number);
        if (lastCall !== undefined) this.#tracker.lastCalls.set(thread, lastCall);
      },
      push: (push) => this.#push(...push),
    });
    try {
      this.#restoration.run();
    } finally {
      this.#restoration = undefined;
    }
    const { job, script, thread } = checkpoint.next;
    this.#made = { job, script, thread };
  }

  /** A wait that the kernel's own work ended at once need not happen, if a slice now ends just before it. */
  #hasRunAhead([kind, thread]: Turn): boolean {
    const previous = this.trace.episodes[this.#index - 1]?.action;
    return kind === 'run' && previous?.[0] === 'run' && previous[1] === thread && !this.#threads.get(thread)?.queued;
  }

  #findReady(pid: number, index: number): Thread {
    for (const { runnable: thread } of this.runtime.core.scheduler.ready.tickets()) {
      if (thread instanceof Thread && thread.process.pid === pid && [...thread.process.threads][index] === thread)
        return thread;
    }
    return diverge(`a new thread of process ${pid} is to run, and there is none`);
  }

  #jobAt(path: readonly number[]): Job | undefined {
    return path.reduce<Job | undefined>((job, index) => job && [...job.jobs][index], this.runtime.root);
  }

  /** Kills the job of a `limit` entry that comes next, and passes over the entry. */
  #killAsRecorded(): boolean {
    const episode = this.trace.episodes[this.#index + 1];
    if (episode?.action[0] !== 'limit') return false;
    this.#index++;
    this.#turn?.end();
    this.#answers.add(episode);
    this.#jobAt(episode.action[1])?.kill(episode.action[2]);
    return true;
  }

  /** Limits are reached by estimates, which change. So jobs die where the trace says, and nowhere else. */
  #enforce({ ending, ratio }: LimitViolation): boolean {
    if (this.#isOver) return true;
    if (ending.reason === 'instructions') return false;
    const mayBeDue = !this.#turn || this.#turn.isOver || this.#tracker.isAtGoal;
    if ((mayBeDue && this.#killAsRecorded()) || ending.reason !== 'memory' || ratio <= MEMORY_LEEWAY) return false;
    this.#guard(() => diverge(`the program needs far more memory than it did (${ending.message})`));
    return true;
  }

  /** A call that throws here threw for the host as well. If it did not, what follows will diverge. */
  #call(call: HostCall): void {
    const { runtime } = this;
    if (call[0] === 'dispose') {
      runtime.core.scheduler.immediately(() => runtime.root.kill(killed('the kernel was disposed')));
    } else if (call[0] === 'job') {
      attempt(() => this.#createJob(this.#made.job++, call[1]));
    } else this.#spawn(call);
  }

  #createJob(number: number, options: Json): HostedJob {
    const job = this.#log.addJob(number, options, () => this.runtime.createJob(restoreJob(options)));
    this.#jobs.set(number, job);
    return job;
  }

  #spawn([, jobNumber, options, start]: Extract<HostCall, { 0: 'spawn' }>): void {
    const number = this.#made.script++;
    const job = this.#jobs.get(jobNumber) ?? diverge('a script is to start in a job that does not exist');
    const { isInstance = false, image } = start;
    const restored = image === undefined ? undefined : { image: restoreInReplay(job, fromJson(image) as Uint8Array) };
    const streams = (): StreamKind[] => this.#answers.ask('streams') as StreamKind[];
    attempt(() => this.#startScript(job, { number, options, start }, { isInstance, ...restored }, streams));
  }

  #startScript(
    job: HostedJob,
    about: Pick<LoggedScript, 'number' | 'options' | 'start'>,
    launch: Omit<Launch, 'ownsJob'>,
    streams: () => readonly StreamKind[],
  ): void {
    const { number, options, start } = about;
    const make = (connect: (wiring: Wiring) => void): Started =>
      this.runtime.spawnIn(job, restoreProcess(options), {
        ...launch,
        ownsJob: start.ownsJob,
        ...(start.hasStreams && { streams: (owner) => restoreStreams(owner, streams()) }),
        watch: (stdio, link) => {
          connect({ stdio, link });
          watchOutput(stdio, link, (name, data) => {
            // What a checkpoint has unread was written before it.
            if (!this.#restoration) this.#guard(() => this.#expected.output(number, name, data));
          });
        },
      });
    const { script } = this.#log.addScript(job, about, make);
    // Output that nobody takes would count as the job's memory.
    for (const items$ of [script.stdout$, script.stderr$]) items$.subscribe();
    script.messages$.subscribe();
    watchEnding(script, (ending) => this.#guard(() => this.#expected.ending(number, ending)));
  }
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
