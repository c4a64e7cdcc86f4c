/**
 * Makes the host a part of the search. The answers of its asynchronous functions, its calls and its messages are held
 * back at the kernel's inlets, so that letting one in is a step which a plan can choose. An answer is a step of the thread
 * that waits for it. Calls and messages keep their order, and are steps of `HOST`. JavaScript's timers run only in a step
 * of `HOST_WAIT`, or when nothing else can happen, so that a schedule can be repeated.
 */
import { HostFrame } from '../../../host/calls/nesting.js';
import { OPERATION } from '../../../host/calls/operation.js';
import type { Runtime } from '../../../host/runtime.js';
import type { InletName } from '../../../kernel/scheduling/choices.js';
import type { Result } from '../../../kernel/values.js';
import type { Call, CallRequest } from '../../../objects/task/call.js';
import type { Thread } from '../../../objects/task/thread.js';
import { HOST, HOST_WAIT } from './fairness.js';

/** What the host pushes into the inlets of calls, scripts and answers, as far as the checker reads it. */
export interface Payload {
  readonly call?: CallRequest;
  readonly id?: number;
  readonly end?: string;
  readonly release?: number;
  readonly type?: string;
  readonly value?: Result;
  readonly event?: readonly Result[];
  readonly values?: readonly Result[];
  readonly error?: string;
  readonly raised?: Result;
}

/** A call of a host function that has not been answered. */
export interface Question {
  readonly thread: Thread;
  readonly call: Call | undefined;
  readonly label: string;
  readonly inlet: InletName;
  /** Questions and commands are numbered together. */
  readonly age: number;
  readonly failsAfterwards: boolean;
  answer?: Payload;
  /** The age of the last command that the host gave between the question and the answer, which must arrive first. */
  follows?: number;
}

interface Command {
  readonly inlet: InletName;
  readonly value: unknown;
  readonly payload: Payload;
  readonly age: number;
  /** Whether a host function gave it, and may be waiting for its outcome. */
  readonly isNested: boolean;
  /** Messages that were sent in one go arrive together. */
  readonly joinsPrevious: boolean;
}

export interface HostLog {
  noteCommand(payload: Payload): void;
  noteQuestion(question: Question): void;
  noteAnswer(question: Question, isLate: boolean): void;
}

/** What the host can do besides, by the kind of inlet. It takes effect at once, as the host may rely on that. */
const IMMEDIATE: Readonly<Record<string, string>> = {
  call: 'aborts a call',
  script: 'kills, suspends or resumes the script',
  sockets: 'uses a socket',
  device: 'uses a device',
};

/** Whether a call runs a main chunk. */
export const isLoading = ({ args: [operation] }: CallRequest): boolean =>
  operation === OPERATION.load || operation === OPERATION.loadAfresh;

const isMessage = ({ type }: Payload): boolean => type === 'send' || type === 'event';

export class HostArrivals {
  /** How often its functions have been called and have answered, and how many commands it has given outside them. */
  questionCount = 0;
  answerCount = 0;
  ownCommandCount = 0;
  /** Whether it has called a function that the program gave it. */
  hasCalledBack = false;
  /** Whether one of its functions was called while the answer of another had yet to arrive. */
  hadOverlappingCalls = false;
  /** Set while the checker takes a step of the kernel's. */
  isInStep = false;
  /** What the host did at one moment only, though the program could have moved first. */
  readonly fixedActs = new Set<string>();
  /** Whether the next host function is to fail once it has had its effect. */
  failsNextCall = false;
  runtime!: Runtime;
  /** By the number of their inlet. */
  readonly #questions = new Map<number, Question>();
  readonly #commands: Command[] = [];
  #age = 0;
  #lastCommand = { age: -1, step: -1, isMessage: false };
  #isLettingIn = false;

  /** `stalling` has the functions whose promises are not worth waiting for. */
  constructor(
    private stalling: ReadonlySet<string>,
    private readonly log: HostLog | undefined,
  ) {}

  /** The questions whose promises have not settled, and that time alone should settle. */
  get inProgress(): Question[] {
    const open = [...this.#questions.values()].filter(({ answer, label }) => !answer && !this.stalling.has(label));
    return open.length > 0 && this.#hasNestedCall ? [] : open;
  }

  get awaitsAnswer(): boolean {
    for (const { answer } of this.#questions.values()) if (!answer) return true;
    return false;
  }

  get hasCommands(): boolean {
    return this.#commands.length > 0;
  }

  /** Stops counting on the functions that are in progress, and gives their labels. */
  giveUp(): string[] {
    const labels = this.inProgress.map(({ label }) => label);
    this.stalling = new Set([...this.stalling, ...labels]);
    return labels;
  }

  /** A thread is about to call a host function, which has opened an inlet for its answer. */
  noteQuestion(label: string): void {
    const thread = this.runtime.core.scheduler.current as Thread;
    const inlet = { kind: 'answer', number: this.questionCount++ };
    const failsAfterwards = this.failsNextCall;
    this.failsNextCall = false;
    const question = { thread, call: thread.call, label, inlet, age: this.#age++, failsAfterwards };
    this.hadOverlappingCalls ||= this.#questions.size > 0;
    this.#questions.set(inlet.number, question);
    this.log?.noteQuestion(question);
  }

  /** For `Choices.admit`. */
  admit(inlet: InletName, value: unknown): boolean {
    if (this.#isLettingIn) return true;
    const payload = (value ?? {}) as Payload;
    if (inlet.kind === 'answer') return this.#admitAnswer(inlet.number, payload);
    const isOverrun = payload.end !== undefined && payload.end !== 'aborted';
    if (!Object.hasOwn(IMMEDIATE, inlet.kind) || isOverrun) return true;
    // JavaScript's collector lets go of a function when it likes. That is no choice, but must not overtake a call.
    const isRelease = payload.release !== undefined;
    if (isRelease && !this.hasCommands) return true;
    const { core, callClient } = this.runtime;
    const step = core.scheduler.steps;
    const age = this.#age++;
    const last = this.#lastCommand;
    const joinsPrevious = isRelease || (isMessage(payload) && last.isMessage && last.step === step);
    const isNested = HostFrame.current() !== undefined;
    this.#commands.push({ inlet, value, payload, age, joinsPrevious, isNested });
    if (isRelease) return false;
    this.hasCalledBack ||= !isNested && payload.call?.args[0] === OPERATION.apply;
    if (!isNested) this.ownCommandCount++;
    this.#lastCommand = { age, step, isMessage: isMessage(payload) };
    const canWait = payload.call !== undefined || isMessage(payload);
    if (!canWait && step > 0 && this.#couldMoveFirst) this.fixedActs.add(IMMEDIATE[inlet.kind] as string);
    if (!canWait || step === 0 || callClient.isInSyncCall) this.letAllIn();
    return false;
  }

  /** Adds the actors that can go next, the one that has waited longest first. */
  addReady(ready: number[]): void {
    if (this.#questions.size === 0 && !this.hasCommands) return;
    const found: [age: number, actor: number][] = [];
    const [command] = this.#commands;
    for (const [number, { thread, call, age, answer, follows = -1 }] of this.#questions) {
      if (thread.isDying || thread.isTerminated || thread.call !== call) this.#questions.delete(number);
      else if (answer && follows < (command?.age ?? Infinity) && !ready.includes(thread.koid)) {
        if (!call || !this.#wouldOnlyQueue) found.push([age, thread.koid]);
      }
    }
    if (command && !(command.payload.call && this.#wouldOnlyQueue)) found.push([command.age, HOST]);
    const [oldest] = this.inProgress;
    if (oldest) found.push([oldest.age, HOST_WAIT]);
    for (const [, actor] of found.sort(([a], [b]) => a - b)) if (!ready.includes(actor)) ready.push(actor);
  }

  /** Takes the step of an actor that `addReady` gave. False if it is a thread with no answer to let in. */
  letIn(actor: number): boolean {
    if (actor === HOST) {
      do this.#letCommandIn();
      while (this.#commands[0]?.joinsPrevious);
      return true;
    }
    for (const question of this.#questions.values()) {
      if (question.thread.koid !== actor || !question.answer || question.thread.ticket.queued) continue;
      this.#letAnswerIn(question, true);
      return true;
    }
    return false;
  }

  letAllIn(): void {
    while (this.hasCommands) this.#letCommandIn();
  }

  #admitAnswer(number: number, payload: Payload): boolean {
    const question = this.#questions.get(number);
    if (!question) return true;
    this.answerCount++;
    const fails = question.failsAfterwards && !('error' in payload || 'raised' in payload);
    question.answer = fails ? { error: 'the checker made this call fail after it had taken effect' } : payload;
    if (this.#lastCommand.age > question.age) question.follows = this.#lastCommand.age;
    // A promise settles only once the stack is empty.
    if (this.isInStep || this.runtime.callClient.isInSyncCall) {
      if (question.follows !== undefined) this.letAllIn();
      this.#letAnswerIn(question, false);
    }
    return false;
  }

  #letAnswerIn(question: Question, isLate: boolean): void {
    this.#questions.delete(question.inlet.number);
    this.#deliver(question.inlet, question.answer);
    this.log?.noteAnswer(question, isLate);
  }

  #letCommandIn(): void {
    const { inlet, value, payload } = this.#commands.shift() as Command;
    this.#deliver(inlet, value);
    this.log?.noteCommand(payload);
  }

  /** It passes the kernel's choices once more, so that a recording has it. */
  #deliver(inlet: InletName, value: unknown): void {
    const { scheduler, choices } = this.runtime.core;
    this.#isLettingIn = true;
    choices.admit(inlet, value);
    this.#isLettingIn = false;
    scheduler.inject(inlet, value);
  }

  get #calls(): Call[] {
    return [...this.runtime.root.allProcesses()].flatMap(({ calls }) => [...(calls?.started.values() ?? [])]);
  }

  get #hasNestedCall(): boolean {
    return this.#commands.some(({ isNested }) => isNested) || this.#calls.some(({ origin }) => origin?.isFromScript);
  }

  get #couldMoveFirst(): boolean {
    const { scheduler, clock } = this.runtime.core;
    return scheduler.hasWork || clock.timerCount > 0 || this.#commands.length > 1 || this.#questions.size > 0;
  }

  /**
   * Whether a call that starts or wakes now would just wait for the running one, and be the next. It may as well arrive
   * when that is over.
   */
  get #wouldOnlyQueue(): boolean {
    const calls = this.#calls;
    const running = calls.find((call) => call === call.queue.running);
    if (!running?.thread?.ticket.queued) return false;
    const awaitsAnswer = ({ thread }: Call): boolean => thread?.wait?.host === 'will';
    return calls.every((call) => call === running || (call.queue === running.queue && awaitsAnswer(call)));
  }
}
