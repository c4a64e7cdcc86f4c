import type { AnyActorRef } from 'xstate';
import { type Disposition, exceptionMachine, type HandlerKind } from '../../../machines/exception.js';
import { Lifecycle, provideEffects } from '../../kernel/actors/lifecycle.js';
import { Handle } from '../../kernel/handle.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import { type Info, KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import { RETCODE, Refusal, refuse } from '../../kernel/status.js';
import type { Handler } from './exception-channels.js';
import type { Job } from './job.js';
import type { Task } from './task.js';
import type { Thread } from './thread.js';

/** Zircon's numbers, as they stand in an exception channel's message. */
const EXCEPTION_TYPES = {
  GENERAL: 0x008,
  FATAL_PAGE_FAULT: 0x108,
  SW_BREAKPOINT: 0x308,
  THREAD_STARTING: 0x8008,
  THREAD_EXITING: 0x8108,
  POLICY_ERROR: 0x8208,
  PROCESS_STARTING: 0x8308,
  USER: 0x8309,
} as const;

export type ExceptionType = keyof typeof EXCEPTION_TYPES;

/** Why a thread stopped. */
export interface Cause {
  readonly type: ExceptionType;
  readonly message: string;
  readonly address?: number | bigint;
  /** What the thread tried to do at `address`. */
  readonly access?: 'read' | 'write';
  /** Zircon's `synth_code`: the policy condition, the status behind a page fault, or the program's own code. */
  readonly code?: number | bigint;
  readonly data?: number | bigint;
}

export interface Report extends Cause {
  readonly traceback: string;
}

const DEFAULT_RIGHTS = rights('TRANSFER', 'PROP', 'INSPECT');

export const isNotice = (type: ExceptionType): boolean =>
  type === 'THREAD_STARTING' || type === 'THREAD_EXITING' || type === 'PROCESS_STARTING' || type === 'USER';

/** Who gets an exception, in Zircon's order. Each slot is looked at only when its turn comes. */
export function* route(thread: Thread, type: ExceptionType, isSecondChance = (): boolean => false): Generator<Handler> {
  const { process } = thread;
  const bound = (task: Task, kind: HandlerKind): Handler[] => task.exceptionChannels?.bound(kind) ?? [];
  const toJobDebuggers = type === 'PROCESS_STARTING' || type === 'USER';
  if (!toJobDebuggers) {
    yield* bound(process, 'DEBUGGER');
    if (isNotice(type)) return;
    yield* bound(thread, 'THREAD');
    yield* bound(process, 'PROCESS');
    if (isSecondChance()) yield* bound(process, 'DEBUGGER');
  }
  for (let job: Job | undefined = process.job; job; job = job.parent) {
    yield* bound(job, toJobDebuggers ? 'JOB_DEBUGGER' : 'JOB');
  }
}

/** One active exception. Each handler in turn gets a new handle to it, and answers by closing that. */
export class Exception extends KernelObject {
  readonly type = 'exception';
  readonly defaultRights = DEFAULT_RIGHTS;

  readonly #life: Lifecycle<typeof exceptionMachine, Exception>;
  readonly #handlers: Iterator<Handler>;
  /** For the handles that the present handler may ask for. No rights means no handle. */
  #taskRights = { thread: 0, process: 0 };

  static readonly #behaviour = provideEffects(exceptionMachine, {
    offerToNextHandler: (exception: Exception) => exception.#offer(),
    resumeThread: (exception: Exception) => exception.thread.exceptions.sendNext(),
    killThread: (exception: Exception) => exception.thread.kill(),
    killProcess: (exception: Exception) => exception.#killProcess(),
    release: (exception: Exception) => exception.#destroyIfDone(),
  });

  constructor(
    readonly thread: Thread,
    readonly report: Report,
  ) {
    super(
      thread.core,
      thread.process.job.account,
      FOOTPRINT.actor + 2 * (report.message.length + report.traceback.length),
    );
    this.name = report.type;
    this.#handlers = route(thread, report.type, () => this.isSecondChance);
    this.#life = new Lifecycle(this, Exception.#behaviour, thread.actor, { notice: isNotice(report.type) });
  }

  /** Sends it to the first handler. With none, it is resolved before this returns. */
  start(): void {
    this.#life.start();
  }

  override get actor(): AnyActorRef {
    return this.#life.actor;
  }

  get handler(): HandlerKind | null {
    return this.#life.snapshot.context.handler;
  }

  get disposition(): Disposition {
    return this.#life.snapshot.context.disposition;
  }

  /** Has no effect once the thread has died. */
  set disposition(disposition: Disposition) {
    this.#life.send({ type: 'setDisposition', disposition });
  }

  get isSecondChance(): boolean {
    return this.#life.snapshot.context.secondChance;
  }

  set isSecondChance(secondChance: boolean) {
    this.#life.demand({ type: 'setStrategy', secondChance });
  }

  override info(): Info {
    return { exception_type: this.report.type, pid: this.thread.process.localPid, tid: this.thread.localKoid };
  }

  /** Refuses once the thread has died, unless its death is the news. */
  describe(): Info {
    const { report, thread } = this;
    if (this.#life.state === 'cleared' && report.type !== 'THREAD_EXITING') refuse('BAD_STATE');
    return { ...report, pid: thread.process.localPid, tid: thread.localKoid };
  }

  rightsTo(task: 'thread' | 'process'): number {
    return this.#taskRights[task] || refuse('ACCESS_DENIED');
  }

  clear(): void {
    this.#life.send({ type: 'clear' });
  }

  override onZeroHandles(): void {
    this.#life.send({ type: 'close' });
    this.#destroyIfDone();
  }

  #offer(): void {
    const next = this.#handlers.next();
    if (next.done) this.#life.send({ type: 'noHandlerLeft' });
    else this.#life.send(this.#send(next.value) ? { type: 'sent', handler: next.value.kind } : { type: 'sendFailed' });
  }

  /** False if the reader has gone, or its job has no room for another handle. */
  #send({ kind, writer, rights, payer }: Handler): boolean {
    try {
      payer.requireRoom('handles');
      writer.object.requirePeer();
    } catch (error) {
      if (error instanceof Refusal) return false;
      throw error;
    }
    this.#taskRights = { thread: rights, process: kind === 'THREAD' ? 0 : rights };
    const header = new DataView(new ArrayBuffer(24));
    header.setBigUint64(0, BigInt(this.thread.process.localPid), true);
    header.setBigUint64(8, BigInt(this.thread.localKoid), true);
    header.setUint32(16, EXCEPTION_TYPES[this.report.type], true);
    const handle = new Handle(this);
    handle.chargeTo(payer);
    writer.object.write({ bytes: new Uint8Array(header.buffer), handles: [handle], payer });
    return true;
  }

  #killProcess(): void {
    const { type, message, traceback } = this.report;
    this.thread.process.crash({
      code: RETCODE.EXCEPTION_KILL,
      reason: type === 'POLICY_ERROR' ? 'policy' : 'error',
      // A syntax error has no frames, and its traceback only a heading.
      message: traceback.includes('\n') ? `${message}\n${traceback}` : message,
    });
  }

  #destroyIfDone(): void {
    if (this.handles.size === 0 && this.#life.snapshot.status === 'done') this.destroy();
  }
}
