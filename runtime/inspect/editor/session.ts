/**
 * One editor's use of a debugger. It runs beside the kernel, which is in `orrery debug` after a launch and in the
 * application after an attach. Its requests and events are those of the Debug Adapter Protocol, except that sources are
 * the debugger's own: only the adapter knows the editor's files. A thread's id is its KoID.
 */
import { Subscription } from 'rxjs';
import { linesWithCode } from '../../engines/vm/compiler/code-lines.js';
import { type Check, must, string } from '../../host/options.js';
import type { Position } from '../../kernel/engine.js';
import type { KernelEvent } from '../../kernel/events.js';
import type { Thread } from '../../objects/task/thread.js';
import { type Breakpoint, type FailureMode, pathsOf } from '../debug/breakpoints.js';
import { ANY_LINE, type Debugger, type StepKind } from '../debug/debugger.js';
import { type Halt, type HaltReason, RESULTS } from '../debug/halt.js';
import type { Rewinder } from '../debug/rewinder.js';
import type { Run } from '../debug/run.js';
import type { Source } from '../debug/sources.js';
import { SCOPES } from '../debug/variables.js';

const REASONS: Partial<Record<HaltReason, string>> = {
  error: 'exception',
  limit: 'exception',
  deadlock: 'exception',
  end: 'pause',
};
/** Stands in where no thread is left, as at the end of a replay: an editor's commands need one. */
const NO_THREAD = { id: 1, name: '(no thread)' };
const MOST_SKIPS = 1000;
const THREAD_CHANGES: Readonly<Record<string, string>> = { new: 'started', terminated: 'exited' };

export type EditorBreakpoint = Omit<Breakpoint, 'path' | 'aliases' | 'owner' | 'id'> & { readonly id: number };

/** Besides the protocol's own events, `loaded` has the `path` of a file whose text is new. */
export type Emit = (event: string, body?: object) => void;

/** A frame, or with a path a variable in it. With no frame, only globals are in scope. */
interface Reference {
  readonly thread: Thread;
  readonly frame: number | undefined;
  readonly path: readonly string[];
}

interface InThread {
  readonly threadId: number;
}

const integer: Check = must('an integer', Number.isSafeInteger);

export function fail(message: string): never {
  throw new Error(message);
}

/** The engine reports a text that does not compile. */
function linesOf({ path, text }: Source): readonly number[] {
  try {
    return linesWithCode(path, text);
  } catch {
    return [];
  }
}

export class EditorSession {
  readonly #subscriptions = new Subscription();
  readonly #rewinder: Rewinder | undefined;
  #core: Debugger;
  #ofCore = new Subscription();
  /** The numbers of these are never used again, so that one from an earlier halt is refused. */
  readonly #references = new Map<number, Reference>();
  #lastReference = 0;
  /** The places of the skipped breakpoints that the editor has heard of since it last set any. */
  readonly #skipped = new Set<string>();
  #hasStarted = false;
  /** Whether the editor takes the kernel to be paused. */
  #showsHalt = false;
  /** What the editor has chosen, and what was chosen before. */
  #failures: { readonly chosen: FailureMode; readonly before: FailureMode } | undefined;

  readonly commands = {
    describe: () => ({ canGoBack: this.#rewinder !== undefined }),
    /** After a launch, the kernel waits for this. */
    start: ({ resumes, stopOnEntry }: { resumes: boolean; stopOnEntry: boolean }) => {
      const { halt } = this.#core;
      this.#hasStarted = true;
      if (resumes) this.#core.resume(stopOnEntry ? ANY_LINE : undefined);
      else if (halt) this.#showHalt(halt);
    },
    findFile: ({ paths }: { paths: readonly string[] }) => ({ source: this.#core.sources.findFile(paths) }),
    findSource: ({ id }: { id: number }) => ({
      source: this.#core.sources.all.get(id) ?? fail('there is no such source'),
    }),
    setBreakpoints: (args: { paths: readonly string[]; breakpoints: readonly EditorBreakpoint[] }) =>
      this.#setBreakpoints(args.paths, args.breakpoints),
    setFailures: ({ mode }: { mode: FailureMode }) => {
      const { breakpoints } = this.#core;
      this.#failures = { chosen: mode, before: this.#failures?.before ?? breakpoints.failures };
      breakpoints.failures = mode;
    },
    threads: () => {
      const threads = this.#core.threads.map((each) => ({ id: each.koid, name: `${each.process.name}: ${each}` }));
      return { threads: threads.length > 0 ? threads : [NO_THREAD] };
    },
    stackTrace: (args: InThread & { startFrame?: number; levels?: number }) => this.#stackTrace(args),
    scopes: ({ frameId }: { frameId: number }) => ({
      scopes: SCOPES.map((name) => ({
        name,
        variablesReference: this.#referToMember(this.#resolve(frameId), name),
        expensive: name === 'Globals',
      })),
    }),
    variables: ({ variablesReference }: { variablesReference: number }) => {
      const parent = this.#resolve(variablesReference);
      const members = this.#halt.variables(parent.thread, parent.frame ?? 0, parent.path);
      return {
        variables: members.map(({ hasMembers, ...shown }) => ({
          ...shown,
          variablesReference: hasMembers ? this.#referToMember(parent, shown.name) : 0,
        })),
      };
    },
    evaluate: (args: { expression: string; frameId?: number }) => this.#evaluate(args.expression, args.frameId),
    exceptionInfo: () => {
      const { isFailure, cause } = this.#halt;
      if (!isFailure) fail('the program is not paused at a failure');
      return { exceptionId: cause.reason, description: cause.message, breakMode: 'unhandled' };
    },
    pause: () => {
      const { halt } = this.#core;
      if (!halt) this.#core.pause();
      else if (!this.#rewinder?.isScanning) this.#showHalt(halt);
    },
    continue: () => {
      this.#goForward(() => this.#core.resume());
      return { allThreadsContinued: true };
    },
    next: ({ threadId }: InThread) => this.#step('over', threadId),
    stepIn: ({ threadId }: InThread) => this.#step('in', threadId),
    stepOut: ({ threadId }: InThread) => this.#step('out', threadId),
    stepBack: ({ threadId }: InThread) => {
      const thread = this.#core.threadOf(threadId);
      this.#goBack((rewinder) => rewinder.stepBack(thread));
    },
    reverseContinue: () => this.#goBack((rewinder) => rewinder.reverse()),
    restart: () => this.#goBack((rewinder) => rewinder.restart()),
  };

  constructor(
    subject: Debugger | Rewinder,
    private readonly emit: Emit,
  ) {
    this.#rewinder = 'runs$' in subject ? subject : undefined;
    this.#core = 'runs$' in subject ? subject.run.debugger : subject;
    this.#core.breakpoints.viewerCount++;
    this.#follow(this.#core, this.#rewinder?.run);
    this.#subscriptions.add(this.#rewinder?.runs$.subscribe((run) => this.#follow(run.debugger, run)));
  }

  /** Throws an `Error` that says what is wrong with the request. */
  handle(command: string, args: object): unknown {
    if (!Object.hasOwn(this.commands, command)) fail(`orrery debug does not support ${command}`);
    return this.commands[command as keyof typeof this.commands](args as never);
  }

  /** Leaves the kernel running, with nothing of the editor's in it. */
  close(): void {
    if (this.#subscriptions.closed) return;
    const core = this.#core;
    const { breakpoints } = core;
    this.#subscriptions.unsubscribe();
    breakpoints.viewerCount--;
    breakpoints.replace(({ owner }) => owner === this, []);
    if (breakpoints.failures === this.#failures?.chosen) breakpoints.failures = this.#failures.before;
    if (core.halt || core.goal) core.resume();
  }

  get #halt(): Halt {
    return (this.#rewinder?.isScanning ? undefined : this.#core.halt) ?? fail('the program is running');
  }

  #follow(core: Debugger, run: Run | undefined): void {
    const { emit } = this;
    this.#core = core;
    this.#ofCore.unsubscribe();
    this.#ofCore = core.runtime.core.events.events$.subscribe((event) => this.#noteEvent(event));
    this.#ofCore.add(core.halts$.subscribe((halt) => this.#hasStarted && this.#showHalt(halt)));
    this.#ofCore.add(core.resumes$.subscribe(() => this.#noteResume()));
    this.#ofCore.add(core.sources.added$.subscribe((source) => source.isFile && this.#noteLoad(source)));
    this.#ofCore.add(core.skips$.subscribe((position) => this.#noteSkip(position)));
    this.#ofCore.add(
      core.logs$.subscribe(({ breakpoint, message }) => {
        if (breakpoint.owner === this) emit('output', { category: 'console', output: `${message}\n` });
      }),
    );
    this.#subscriptions.add(this.#ofCore);
    // The session goes on, so that the user can go back from the end.
    void run?.over.then(() => {
      if (this.#core !== core || this.#subscriptions.closed) return;
      core.pause({ reason: 'end', message: run.replayer.conclude()?.message ?? 'the trace ends here' });
    });
  }

  #noteEvent(event: KernelEvent): void {
    if (event.type !== 'state' || event.object.type !== 'thread') return;
    const reason = THREAD_CHANGES[event.state];
    if (reason) this.emit('thread', { reason, threadId: event.object.koid });
  }

  /** The file runs before the adapter can answer, so its unplaced breakpoints get their lines here. */
  #noteLoad(source: Source): void {
    const { breakpoints } = this.#core;
    const awaitsIt = (each: Breakpoint): boolean =>
      each.owner === this && each.isUnplaced === true && pathsOf(each).includes(source.path);
    const waiting = breakpoints.every.all.filter(awaitsIt);
    if (waiting.length > 0) {
      const lines = linesOf(source);
      const placed = waiting.flatMap((each) => {
        const line = lines.find((candidate) => candidate >= each.line);
        return line === undefined ? [] : [{ ...each, line, isUnplaced: false }];
      });
      breakpoints.replace(awaitsIt, placed);
    }
    this.emit('loaded', { path: source.path });
  }

  #noteSkip({ source, line }: Position): void {
    const place = `${source}:${line}`;
    if (this.#skipped.has(place) || this.#skipped.size >= MOST_SKIPS) return;
    this.#skipped.add(place);
    const output = `${place}: the breakpoint is skipped inside callSync, which cannot pause. A log point works there.\n`;
    this.emit('output', { category: 'console', output });
  }

  /** The editor is told only if somebody else has resumed the kernel. */
  #noteResume(): void {
    this.#references.clear();
    if (this.#showsHalt) this.emit('continued', { threadId: this.#idOf(this.#core.thread), allThreadsContinued: true });
    this.#showsHalt = false;
  }

  #showHalt({ cause: { reason, message, breakpoints = [] }, thread }: Halt): void {
    const hitBreakpointIds = breakpoints.flatMap(({ owner, id }) => (owner === this ? [id] : []));
    this.#references.clear();
    this.#showsHalt = true;
    this.emit('stopped', {
      reason: REASONS[reason] ?? reason,
      threadId: this.#idOf(thread),
      allThreadsStopped: true,
      ...(message && { text: message, description: message.split('\n')[0] }),
      ...(hitBreakpointIds.length > 0 && { hitBreakpointIds }),
    });
  }

  #liveThread(preferred: Thread | undefined): Thread | undefined {
    return preferred?.isTerminated === false ? preferred : this.#core.threads[0];
  }

  #idOf(thread: Thread | undefined): number {
    return this.#liveThread(thread)?.koid ?? NO_THREAD.id;
  }

  /** Gives the ids of those for which there was room. */
  #setBreakpoints([path, ...aliases]: readonly string[], wanted: readonly EditorBreakpoint[]): { ids: unknown[] } {
    const { breakpoints } = this.#core;
    const isReplaced = (old: Breakpoint): boolean => old.owner === this && old.path === path;
    const earlier = breakpoints.every.all.filter(isReplaced);
    for (const each of [path, ...aliases]) string(each, 'a path');
    this.#skipped.clear();
    const added = wanted.map(({ id, line, condition, hitCondition = '', logMessage = '', ...rest }): Breakpoint => {
      const isUnplaced = rest.isUnplaced === true;
      integer(line, 'line');
      for (const [name, text] of Object.entries({ condition, hitCondition, logMessage })) string(text, name);
      // One that stays keeps its count of hits.
      const same = earlier.find((old) => old.id === id && old.line === line && old.isUnplaced === isUnplaced);
      return (
        same ?? {
          path: path as string,
          aliases,
          line,
          condition,
          hitCondition,
          logMessage,
          isUnplaced,
          owner: this,
          id,
        }
      );
    });
    return { ids: breakpoints.replace(isReplaced, added).map(({ id }) => id) };
  }

  #stackTrace({ threadId, startFrame = 0, levels }: InThread & { startFrame?: number; levels?: number }) {
    const halt = this.#halt;
    const thread = this.#core.threadOf(threadId);
    if (!thread && threadId !== NO_THREAD.id) fail(`there is no thread ${threadId}`);
    const all = thread ? halt.frames(thread) : [];
    const frames = all.slice(startFrame, levels ? startFrame + levels : undefined);
    return {
      frames: frames.map(({ source, ...frame }, at) => ({
        ...frame,
        id: this.#refer({ thread: thread as Thread, frame: startFrame + at, path: [] }),
        sourceId: source?.id,
      })),
      sources: [...new Set(frames.flatMap(({ source }): Source[] => (source ? [source] : [])))],
      totalFrames: all.length,
    };
  }

  #evaluate(expression: string, frameId: number | undefined): object {
    string(expression, 'expression');
    const halt = this.#halt;
    const { thread, frame } =
      frameId === undefined
        ? { thread: this.#liveThread(halt.thread) ?? fail('no thread is left'), frame: undefined }
        : this.#resolve(frameId);
    const result = halt.evaluate(thread, frame, expression);
    if ('problem' in result) fail(result.problem);
    const variablesReference = result.hasMembers ? this.#refer({ thread, frame, path: [RESULTS, result.name] }) : 0;
    return { result: result.value, type: result.type, variablesReference };
  }

  #resolve(reference: number): Reference {
    return this.#references.get(reference) ?? fail('that frame or variable is gone');
  }

  #refer(reference: Reference): number {
    this.#references.set(++this.#lastReference, reference);
    return this.#lastReference;
  }

  #referToMember(parent: Reference, name: string): number {
    return this.#refer({ ...parent, path: [...parent.path, name] });
  }

  #step(kind: StepKind, threadId: number): void {
    void this.#halt;
    this.#goForward(() => this.#core.step(kind, this.#core.threadOf(threadId)));
  }

  /** To go on from the end of a replay ends the session. */
  #goForward(move: () => void): void {
    if (this.#rewinder?.isScanning) fail('the replay is on its way back');
    this.#showsHalt = false;
    if (this.#rewinder?.run.isOver) this.emit('terminated');
    else move();
  }

  #goBack(move: (rewinder: Rewinder) => Promise<void>): void {
    const rewinder = this.#rewinder ?? fail('only the replay of a trace can go back');
    this.#showsHalt = false;
    void move(rewinder);
  }
}

export type Commands = EditorSession['commands'];
