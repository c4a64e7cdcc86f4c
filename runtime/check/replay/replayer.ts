import type { HostedJob, Launch } from '../../host/hosted-job.js';
import { restoreInReplay } from '../../host/images/index.js';
import type { KernelOptions } from '../../host/options.js';
import { DEFAULT_ENGINE, Runtime } from '../../host/runtime.js';
import { SCHEDULING } from '../../kernel/limits.js';
import { type Choices, createDefaultChoices, type LimitViolation } from '../../kernel/scheduling/choices.js';
import type { Ticket } from '../../kernel/scheduling/run-queue.js';
import { killed } from '../../objects/task/endings.js';
import type { Job } from '../../objects/task/job.js';
import { Thread } from '../../objects/task/thread.js';
import { TraceError } from '../trace/error.js';
import { type Action, type HostCall, isUnrecorded, type Moment, type Turn } from '../trace/format.js';
import { restoreJob, restoreProcess } from '../trace/options.js';
import type { Trace } from '../trace/read.js';
import { restoreStreams, type StreamKind, watchEnding, watchOutput } from '../trace/streams.js';
import { fromJson } from '../trace/values.js';
import { Tracker } from '../tracking/tracker.js';
import { type Display, ExpectedOutput } from './expected-output.js';
import { Divergence, RecordedAnswers } from './recorded-answers.js';
import { ReplayedTurn } from './replayed-turn.js';

/** A job that kept within its memory when it was recorded may need this many times as much in another release. */
const MEMORY_LEEWAY = 4;

function diverge(why: string): never {
  throw new Divergence(why);
}

/** Takes a kernel through the episodes of a trace, a step at a time. Nothing of the host's is within its reach. */
export class Replayer {
  readonly runtime: Runtime;
  readonly #tracker: Tracker;
  readonly #answers: RecordedAnswers;
  readonly #expected: ExpectedOutput;
  readonly #jobs: (HostedJob | undefined)[] = [];
  readonly #threads: Ticket[] = [];
  #scripts = 0;
  /** Of the episode that is under way. */
  #index = -1;
  #turn: ReplayedTurn | undefined;
  #problem: TraceError | undefined;
  #isOver = false;

  constructor(
    private readonly trace: Trace,
    { engine = DEFAULT_ENGINE, inspect }: Pick<KernelOptions, 'engine' | 'inspect'>,
    display: Display,
  ) {
    const { clock, attended, engine: recorded } = trace.header;
    this.#tracker = new Tracker(engine);
    this.#answers = new RecordedAnswers(trace.episodes, (call) => this.#call(call));
    this.#expected = new ExpectedOutput(trace, display);
    const options = { clock, inspect, engine: this.#tracker.engine };
    this.runtime = new Runtime(options, { choices: this.#createChoices(), attended });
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
      let answer: { value: unknown } | undefined;
      this.#guard(() => {
        answer = { value: this.#answers.ask(question, ownAnswer) };
      });
      // It ends the process that asked, in a kernel that nobody looks at any more.
      return (answer ?? diverge(question)).value as T;
    };
    const hasFaults = this.trace.episodes.some(({ details }) =>
      details.some((detail) => detail[0] === 'ask' && detail[1].startsWith('fault ')),
    );
    return {
      ...createDefaultChoices(0),
      isManual: true,
      traceVersion: this.trace.header.version,
      run: (ticket, allowance) => {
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
      fault: hasFaults ? (kind) => ask(`fault ${kind}`, () => 0) : undefined,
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
    return !next || ((next[0] === 'run' || next[0] === 'part') && !this.#threads[next[1]]?.queued);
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
        this.#turn = new ReplayedTurn(
          action,
          this.#threads[action[1]] ?? diverge('it names an unknown thread'),
          this.#tracker,
        );
        return this.#turn.step(scheduler);
      case 'thread':
        return void this.#threads.push(this.#findReady(action[1], action[2]));
      case 'time':
        return clock.advanceTo(action[1]);
      case 'timer':
        return clock.hasDueTimer ? scheduler.fireTimer() : diverge('a timer is to fire, and none is due');
      case 'push':
        if (scheduler.inject({ kind: action[1], number: action[2] }, fromJson(action[3]))) return;
        return diverge(`nothing takes what the host sends to ${action[1]} ${action[2]}`);
      case 'limit':
        return scheduler.exclusively(() => this.#jobAt(action[1])?.kill(action[2]));
      default:
        return this.#call(action);
    }
  }

  /** A wait that the kernel's own work ended at once need not happen, if a slice now ends just before it. */
  #hasRunAhead([kind, thread]: Turn): boolean {
    const previous = this.trace.episodes[this.#index - 1]?.action;
    return kind === 'run' && previous?.[0] === 'run' && previous[1] === thread && !this.#threads[thread]?.queued;
  }

  #findReady(pid: number, index: number): Ticket {
    for (const ticket of this.runtime.core.scheduler.ready.tickets()) {
      const thread = ticket.runnable;
      if (thread instanceof Thread && thread.process.pid === pid && [...thread.process.threads][index] === thread)
        return ticket;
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
      this.#jobs.push(attempt(() => runtime.createJob(restoreJob(call[1]))));
    } else this.#spawn(call);
  }

  #spawn([, jobNumber, options, { ownsJob, hasStreams, isInstance = false, image }]: Extract<
    HostCall,
    { 0: 'spawn' }
  >): void {
    const number = this.#scripts++;
    const job = this.#jobs[jobNumber] ?? diverge('a script is to start in a job that does not exist');
    const launch: Launch = {
      ownsJob,
      isInstance,
      ...(hasStreams && { streams: (owner) => restoreStreams(owner, this.#answers.ask('streams') as StreamKind[]) }),
      watch: (stdio, link) =>
        watchOutput(stdio, link, (name, data) => this.#guard(() => this.#expected.output(number, name, data))),
    };
    const restored = image === undefined ? undefined : { image: restoreInReplay(job, fromJson(image) as Uint8Array) };
    const script = attempt(() => this.runtime.spawnIn(job, restoreProcess(options), { ...launch, ...restored }).script);
    if (!script) return;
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
