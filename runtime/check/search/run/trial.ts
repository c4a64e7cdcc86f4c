import type { Access } from '../../../kernel/engine.js';
import { listThreads } from '../../../objects/task/deadlock.js';
import type { Process } from '../../../objects/task/process.js';
import type { Thread } from '../../../objects/task/thread.js';
import { RecordingRuntime } from '../../record/recording-runtime.js';
import { FootprintCollector } from '../reduction/footprint-collector.js';
import { Introspection } from '../reduction/introspection.js';
import { Sharing } from '../reduction/sharing.js';
import type { Syscall } from '../reduction/syscall-footprints.js';
import type { Story } from '../report/story.js';
import type { ProgramFacts, SearchSetup } from '../setup.js';
import { type Choice, ChoiceLog, type Decision, MOST_CHOICES, mix, type Plan, type Step } from '../strategies/plan.js';
import type { Finding } from '../verdict.js';
import { CycleDetector } from './cycles.js';
import { Fairness, HOST_WAIT, isTimer, type Option } from './fairness.js';
import { FaultInjector } from './fault-injector.js';
import { Features } from './features.js';
import { HostArrivals } from './host-arrivals.js';
import type { HostSide } from './host-side.js';
import { HostTurns } from './host-turns.js';
import { Properties } from './properties.js';
import { StepLog } from './step-log.js';
import { type StepMode, Stepper } from './stepper.js';
import { TrialKernel } from './trial-kernel.js';

/** How many of a thread's frames tell where it stands. */
const HASHED_FRAMES = 4;
const READS_CLOCK = ['clock_now', 'calendar_now'];
const EXCHANGES_MESSAGES = ['host_send', 'host_receive'];

/** For a run that is to be reported and recorded. */
export interface Reporting {
  readonly story: Story;
  write(line: string): void;
  /** What the trace is to say of a run that is only shown in part. */
  readonly verdict?: Finding;
}

function stackHashOf(thread: Thread | undefined): number {
  const places = thread?.fiber?.locations(HASHED_FRAMES) ?? [];
  return places.reduce(
    (stackHash, { source, line }) => mix(stackHash + source.length, line),
    thread?.isInSyscall ? 1 : 0,
  );
}

/** One run of a program, on a kernel of its own, under one plan. */
export class Trial {
  readonly #stepLog = new StepLog();
  /** Up to the failure, the program's ending or `MOST_CHOICES`. Those between which nothing was chosen may be one. */
  readonly steps: readonly Step[] = this.#stepLog.steps;
  /** If the plan asks for them. */
  readonly features: Features | undefined;
  /** All of its steps, by weight. */
  length = 0;
  finding: Finding | undefined;
  isOutOfTime = false;
  /** Whether the program used `math.random`. */
  usedRandom = false;
  /** Whether it had stated properties before it was saved. An image does not keep their conditions. */
  hasLostProperties = false;

  readonly #kernel: TrialKernel;
  readonly #arrivals: HostArrivals;
  readonly #hostTurns: HostTurns;
  readonly #stepper: Stepper;
  readonly #fairness: Fairness;
  readonly #log: ChoiceLog;
  readonly #sharing: Sharing | undefined;
  readonly #properties: Properties;
  readonly #faultInjector: FaultInjector;
  readonly #cycles: CycleDetector;
  readonly #introspection = new Introspection();
  #hasStarted = false;
  #clockReadings = 0;
  /** Whether the program has sent or awaited a message before the host's side began. */
  #needsEarlyHost = false;
  /** The index in `steps` of the step that is under way. */
  #current = 0;

  constructor(
    readonly setup: SearchSetup,
    readonly plan: Plan,
    private readonly reporting?: Reporting,
  ) {
    const story = reporting?.story;
    this.#log = new ChoiceLog(plan, setup.bound);
    const arrivals = new HostArrivals(setup.stallingFunctions, story);
    this.#arrivals = arrivals;
    this.#faultInjector = new FaultInjector(setup.faults, (kind, count) => this.#decide(kind, count), arrivals, story);
    const own = {
      timer: () => this.#stepper.timer,
      pick: (count: number) => this.#pick(count),
      fault: setup.faults.length > 0 ? this.#faultInjector.sizeOf.bind(this.#faultInjector) : undefined,
    };
    this.#kernel = new TrialKernel(setup, plan.seed, own, arrivals, reporting?.write);
    this.#hostTurns = new HostTurns(setup, this.#kernel, arrivals);
    const { runtime, tracker } = this.#kernel;
    const { core } = runtime;
    if (story && runtime instanceof RecordingRuntime) story.now = () => runtime.moment;
    this.#sharing =
      (setup.followsData && !setup.isCoarse) || (story && setup.engine.takesMonitor)
        ? new Sharing(setup.sharedInstructions)
        : undefined;
    this.#properties = new Properties(this.#sharing);
    this.features = plan.features && new Features(() => this.choices.length);
    if (plan.features === 'paths and orders')
      tracker.onReply = (reply) => this.features?.noteReply(core.scheduler.current as Thread, reply);
    this.#stepper = new Stepper(core, tracker, arrivals, setup, {
      footprints:
        (plan.reduction ?? 'none') === 'none'
          ? undefined
          : new FootprintCollector(core, this.#introspection, {
              hasHost: setup.host !== undefined,
              introspects: setup.introspects,
              skipsAttempts: plan.reduction === 'free',
              now: () => this.#stepper.count,
            }),
      sharing: this.#sharing,
      onCall: (call) => this.#noteCall(call),
      features: this.features,
      onAccess: story && ((access: Access) => this.#log.isOpen && story.noteAccess(access)),
    });
    tracker.onLookup = (name) => this.#introspection.noteLookup(name);
    tracker.countsLines = !setup.isCoarse || reporting !== undefined;
    this.#fairness = new Fairness(core.clock, setup.slack);
    this.#cycles = new CycleDetector(core, this.#stepper.targets);
  }

  get choices(): readonly Choice[] {
    return this.#log.choices;
  }

  get hadLateChoices(): boolean {
    return this.#log.hadLateChoices;
  }

  get hadFarTimer(): boolean {
    return this.#fairness.hadFarTimer;
  }

  /** The share of its steps that used data which threads share. */
  get dataShare(): number {
    return this.#stepper.dataCount / Math.max(1, this.#stepper.count);
  }

  get hasCalledHost(): boolean {
    return this.#arrivals.questionCount > 0;
  }

  get hadOverlappingCalls(): boolean {
    return this.#arrivals.hadOverlappingCalls;
  }

  /** Whether the program could tell how long something took, or when the host's side acted. */
  get hasMeasuredTime(): boolean {
    return this.#clockReadings > (this.hasCalledHost || this.setup.host ? 0 : 1);
  }

  /** What a probe has found. */
  get suitsInstance(): boolean {
    const { hasUsedInstance, expectsExit } = this.#kernel.host as HostSide;
    return hasUsedInstance || (this.#arrivals.hasCalledBack && !expectsExit);
  }

  get hostGaps(): string[] {
    return this.#hostTurns.gaps;
  }

  get hasSharedHeap(): boolean {
    return this.#stepper.hasSharedHeap;
  }

  /** Undefined unless this run has shown something new. */
  get newFacts(): ProgramFacts | undefined {
    const { setup } = this;
    const found = this.#sharing?.found;
    const next: ProgramFacts = {
      sharedInstructions: found?.size ? new Set([...setup.sharedInstructions, ...found]) : setup.sharedInstructions,
      hasStart: setup.hasStart || this.#hasStarted,
      isInstance: setup.isInstance || this.#kernel.host?.needsInstance === true,
      introspects: setup.introspects || (this.#introspection.isFound && this.plan.reduction !== undefined),
      stallingFunctions: this.#hostTurns.stallingFunctions,
      hostPause: this.#hostTurns.hostPause,
    };
    return Object.entries(next).some(([name, fact]) => fact !== setup[name as keyof ProgramFacts]) ? next : undefined;
  }

  async run(): Promise<this> {
    const { reporting } = this;
    const { runtime } = this.#kernel;
    try {
      if (this.setup.timeSlicer.isDue) await this.setup.timeSlicer.yieldToHost();
      this.isOutOfTime = performance.now() >= this.setup.deadline;
      this.#kernel.start();
      this.hasLostProperties = [...runtime.root.allProcesses()].some(({ space }) => space.hasProperties);
      if (this.setup.image) reporting?.story.notePending([...(this.#kernel.main.calls?.calls.values() ?? [])]);
      await this.#runToEnd();
    } finally {
      if (this.#kernel.host?.needsInstance) this.finding = undefined;
      runtime.callClient.isAbandoned = true;
      runtime.dispose();
      const failure = reporting?.verdict ?? this.finding;
      if (failure?.lastReportedStep !== undefined) reporting?.story.cutAfter(failure.lastReportedStep);
      if (reporting && runtime instanceof RecordingRuntime) {
        runtime.end(
          failure && {
            failure: { kind: failure.kind, message: failure.message },
            story: reporting.story.tell().scenes,
          },
        );
      }
    }
    return this;
  }

  get #isExplored(): boolean {
    return this.#hasStarted || !this.setup.hasStart;
  }

  async #runToEnd(): Promise<void> {
    const { setup, reporting } = this;
    const kernel = this.#kernel;
    const hostTurns = this.#hostTurns;
    let limit = setup.steps;
    while (kernel.isUnderWay) {
      if (hostTurns.isDue(this.length)) this.#noteHostTurn(await hostTurns.give(this.length));
      // A recording goes on for a while after the failure, so that it has the program's own ending.
      if (this.finding && reporting) limit = Math.min(limit, this.length + MOST_CHOICES);
      if (this.isOutOfTime || kernel.host?.needsInstance || (this.finding && (!reporting || this.finding.endsRun)))
        return;
      if (setup.isProbe && (this.#needsEarlyHost || this.length >= MOST_CHOICES)) return;
      if (this.length >= limit) return this.#fail(this.#cycles.giveUp(limit));
      const ready = this.#stepper.findReady();
      if (ready.length === 0 && kernel.isAbandoned) break;
      hostTurns.offerWait(ready);
      const options = this.#fairness.options(ready);
      if (options.length === 0) {
        if (setup.isProbe && kernel.host?.expectsExit) return;
        if (kernel.isUnderWay) await this.#awaitWork();
      } else if (this.#take(this.#isExplored ? options : options.slice(0, 1), ready) === HOST_WAIT) {
        // A wait in which nothing happens leads to no run that another schedule does not.
        if (!(await hostTurns.wait()) && !reporting) return;
        this.#noteHostTurn(true);
      }
    }
    if (kernel.host) await hostTurns.give(this.length);
    this.finding ??= kernel.judge() ?? kernel.host?.judgeUnheard() ?? this.#properties.unmet('the run ended');
  }

  /** What the host does in its turn may touch anything. */
  #noteHostTurn(hasActed: boolean): void {
    this.isOutOfTime = performance.now() >= this.setup.deadline;
    this.finding ??= this.#kernel.judge();
    if (hasActed) this.#noteOutsideChange();
  }

  async #awaitWork(): Promise<void> {
    const { host, runtime } = this.#kernel;
    const hasActed = await this.#hostTurns.awaitAnything();
    this.#noteHostTurn(hasActed);
    if (hasActed || !host || runtime.core.scheduler.owedByHost > 0 || this.isOutOfTime) return;
    const threads = [...runtime.root.allProcesses()].flatMap((process) => process.liveThreads);
    const heading = host.isOver ? 'no thread can ever run again' : "the host's side waits, and no thread can run";
    this.finding ??= {
      kind: 'deadlock',
      message: `deadlock: ${heading}\n${listThreads(threads)}`.trim(),
      endsRun: true,
    };
  }

  /** Gives the actor that has moved. */
  #take(options: readonly Option[], ready: readonly number[]): number {
    const { steps } = this;
    const { main, runtime } = this.#kernel;
    const log = this.#log;
    log.isOpen = !this.finding && !main.ending;
    const story = log.isOpen ? this.reporting?.story : undefined;
    const serial = log.choices.length;
    const { actor, cost } = log.choose(options, steps);
    this.#beginStoryStep(actor, ready);
    const { isOrderSensitive } = this.#fairness;
    const { clock } = runtime.core;
    const early = isTimer(actor) && cost > 0 ? Math.max(0, clock.nextDeadline - clock.reached) : undefined;
    if (early && !clock.hasDueTimer) this.#fairness.slack -= early;
    const isKept = log.isOpen && serial < MOST_CHOICES;
    const wasExplored = this.#isExplored;
    this.#current = steps.length;
    const {
      thread,
      call,
      footprint,
      weight,
      isHost,
      lostWakeRace = false,
    } = this.#stepper.take(actor, this.#stepMode(options));
    const hasYielded = thread !== undefined && call !== undefined && thread.isRunnable && thread.isInSyscall;
    this.length += weight;
    // No choices are made after the program's ending, so it stops all other threads.
    if (this.#fairness.note(actor, hasYielded, weight, ready) || main.ending || !wasExplored) footprint.isGlobal = true;
    if (isHost) this.#cycles.interrupt();
    if (!isTimer(actor) && !this.#stepper.threadOf(actor)?.ticket.queued) this.#fairness.noteBreak();
    if (!log.isOpen) return actor;
    const step = { actor, options, serial, footprint, isOrderSensitive, stackHash: stackHashOf(thread) };
    if (isKept) {
      this.#stepLog.add(step, options.length === 1 && serial === log.choices.length, wasExplored);
      this.#current = steps.length - 1;
    }
    if (thread) story?.addStep(call);
    else if (!isHost) story?.addTimer(early);
    this.usedRandom ||= thread?.isTerminated === false && thread.process.space.isSeedRead;
    this.#judge(step, lostWakeRace);
    if (!this.finding && !main.ending) this.#offerFaults(thread, call, ready);
    return actor;
  }

  #beginStoryStep(actor: number, ready: readonly number[]): void {
    const story = this.reporting?.story;
    if (!story) return;
    const thread = this.#stepper.threadOf(actor);
    story.isOpen = this.#log.isOpen;
    const threads = ready.flatMap((each) => this.#stepper.threadOf(each) ?? []);
    // The step of a thread that is not queued is the arrival of its answer.
    if (story.isOpen) story.beginStep(threads, thread?.ticket.queued ? thread : undefined);
  }

  #stepMode(options: readonly Option[]): StepMode {
    if (!this.#isExplored || !this.#log.isOpen) return 'idle';
    if (options.length > 1 || this.#faultInjector.mayKill) return 'raced';
    return this.#properties.isEmpty ? 'alone' : 'watched';
  }

  #judge(step: Step, lostWakeRace: boolean): void {
    const { cycleStart } = this.plan;
    this.finding ??= this.#kernel.judge() ?? this.#properties.judge();
    if (cycleStart !== undefined && step.serial <= cycleStart && this.choices.length > cycleStart)
      this.#cycles.compareNow();
    const endless = this.#cycles.noteStep(step, this.length, lostWakeRace);
    if (endless) this.#fail(endless);
  }

  /** For a run that has no end. */
  #fail(endless: Finding): void {
    const unmet = this.#properties.unmet(endless.message.replace(/^\w+: /, ''));
    this.finding ??= unmet && endless.kind === 'livelock' ? { ...endless, ...unmet } : endless;
  }

  /** Lets the plan inject a pause or a fault after a step. */
  #offerFaults(thread: Thread | undefined, call: string | undefined, wasReady: readonly number[]): void {
    const { setup } = this;
    const { runtime, main } = this.#kernel;
    const faultInjector = this.#faultInjector;
    const hasReadClock = READS_CLOCK.includes(call as string);
    let hasInjected = setup.pauses && hasReadClock && faultInjector.pause(runtime, this.#fairness);
    if (setup.faults.length > 0) {
      const ready = this.#stepper.findReady();
      if (hasReadClock || (ready.length > 0 && runtime.core.clock.timerCount > 0))
        hasInjected = faultInjector.jumpClock(runtime) || hasInjected;
      // A process that has neither moved nor been woken is as it was when it was last offered.
      const woken = ready.filter((actor) => !wasReady.includes(actor)).map((actor) => this.#stepper.threadOf(actor));
      const involved = new Set([thread, ...woken].map((each) => each?.process));
      const victims = [...involved].filter(
        (process): process is Process => process !== main && process?.ending === null,
      );
      hasInjected = faultInjector.kill(runtime, victims) || hasInjected;
    }
    if (hasInjected) this.#noteOutsideChange();
  }

  #noteOutsideChange(): void {
    const last = this.steps.at(-1);
    if (last) last.footprint.isGlobal = true;
    this.#cycles.interrupt();
  }

  #decide(kind: Decision, count: number): number {
    return this.#isExplored ? this.#log.decide(kind, count, this.#current) : 0;
  }

  #pick(count: number): number {
    const site = stackHashOf(this.#kernel.runtime.core.scheduler.current as Thread);
    const answer = this.#log.decide('value', count, this.#current, site);
    if (this.#log.isOpen) this.reporting?.story.note(`chooses ${answer + 1} of ${count}`);
    return answer;
  }

  #noteCall(call: Syscall): void {
    if (!this.#log.isOpen) return;
    this.#hasStarted ||= call.name === 'check_start';
    if (READS_CLOCK.includes(call.name)) this.#clockReadings++;
    this.#needsEarlyHost ||= this.#kernel.host?.hasBegun === false && EXCHANGES_MESSAGES.includes(call.name);
    this.#properties.noteCall(call);
    this.#cycles.noteCall(this.#kernel.isHostBusy && call.name === 'host_send' ? '' : call.name);
    this.reporting?.story.noteCall(call);
  }
}
