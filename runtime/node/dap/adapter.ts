/** The debugger's front for editors: the Debug Adapter Protocol. A DAP thread's id is the KoID of a thread. */
import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import {
  DebugSession,
  ExitedEvent,
  Handles,
  InitializedEvent,
  OutputEvent,
  TerminatedEvent,
  ThreadEvent,
} from '@vscode/debugadapter';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { Breakpoints } from '../../inspect/debug/breakpoints.js';
import { ANY_LINE, type Debugger, type StepKind } from '../../inspect/debug/debugger.js';
import { type Halt, type HaltReason, RESULTS } from '../../inspect/debug/halt.js';
import type { Rewinder } from '../../inspect/debug/rewinder.js';
import type { Source } from '../../inspect/debug/sources.js';
import { SCOPES } from '../../inspect/debug/variables.js';
import type { Thread } from '../../objects/task/thread.js';
import { AppFolder, checkArguments, type LaunchArguments, launch } from './launch.js';

const REASONS: Partial<Record<HaltReason, string>> = {
  error: 'exception',
  limit: 'exception',
  deadlock: 'exception',
  end: 'pause',
};
/** Stands in where no thread is left, as at the end of a replay: an editor's commands need one. */
const NO_THREAD = { id: 1, name: '(no thread)' };

const CAPABILITIES: Dap.Capabilities = {
  supportsConfigurationDoneRequest: true,
  supportsConditionalBreakpoints: true,
  supportsEvaluateForHovers: true,
  supportsExceptionInfoRequest: true,
  supportsTerminateRequest: true,
  exceptionBreakpointFilters: [
    { filter: 'fatal', label: 'Failures of the program', default: true },
    { filter: 'every', label: 'Failures of any process' },
  ],
};

/** A frame, or with a path a variable in it. */
interface Reference {
  readonly thread: Thread;
  readonly frame: number;
  readonly path: readonly string[];
}

type Handler = (args: never) => unknown;

/** A breakpoint on a blank line or a comment moves to the next line that has code. */
function nextWithCode(lines: readonly string[], line: number): number {
  const found = lines.findIndex((text, index) => index >= line - 1 && !/^\s*(--.*)?$/.test(text));
  return found < 0 ? line : found + 1;
}

export class DebugAdapter extends DebugSession {
  readonly #breakpoints = new Breakpoints();
  readonly #references = new Handles<Reference>();
  readonly #decoders = { stdout: new TextDecoder(), stderr: new TextDecoder() };
  #core: Debugger | undefined;
  #rewinder: Rewinder | undefined;
  #launchArguments: LaunchArguments = {};
  /** What a request has left to be done once its response is sent. */
  #afterResponse: (() => unknown) | undefined;

  readonly #handlers: Record<string, Handler> = {
    launch: (args: LaunchArguments) => this.#launch(args),
    configurationDone: () =>
      this.#runAfterResponse(() => this.#debugger.resume(this.#launchArguments.stopOnEntry ? ANY_LINE : undefined)),
    setBreakpoints: (args: Dap.SetBreakpointsArguments) => this.#setBreakpoints(args),
    setExceptionBreakpoints: ({ filters }: Dap.SetExceptionBreakpointsArguments) => {
      this.#breakpoints.failures = (['every', 'fatal'] as const).find((mode) => filters.includes(mode)) ?? 'never';
    },
    threads: () => {
      const threads = this.#core?.threads.map((thread) => ({
        id: thread.koid,
        name: `${thread.process.name}: ${thread}`,
      }));
      return { threads: threads?.length ? threads : [NO_THREAD] };
    },
    stackTrace: (args: Dap.StackTraceArguments) => this.#stackTrace(args),
    scopes: ({ frameId }: Dap.ScopesArguments) => ({
      scopes: SCOPES.map((name) => ({
        name,
        variablesReference: this.#refer(this.#resolve(frameId), name),
        expensive: name === 'Globals',
      })),
    }),
    variables: ({ variablesReference }: Dap.VariablesArguments) => {
      const parent = this.#resolve(variablesReference);
      const members = this.#halt.variables(parent.thread, parent.frame, parent.path);
      return {
        variables: members.map(({ hasMembers, ...shown }) => ({
          ...shown,
          variablesReference: hasMembers ? this.#refer(parent, shown.name) : 0,
        })),
      };
    },
    evaluate: (args: Dap.EvaluateArguments) => this.#evaluate(args),
    exceptionInfo: () => {
      const { reason, message } = this.#halt.cause;
      return { exceptionId: reason, description: message, breakMode: 'unhandled' };
    },
    source: ({ sourceReference }: Dap.SourceArguments) => ({
      content: (this.#debugger.sources.all.get(sourceReference) ?? fail('there is no such source')).text,
      mimeType: 'text/x-lua',
    }),
    pause: () => this.#runAfterResponse(() => this.#debugger.halt ?? this.#debugger.pause()),
    continue: () => {
      this.#forward(() => this.#debugger.resume());
      return { allThreadsContinued: true };
    },
    next: ({ threadId }: Dap.NextArguments) => this.#step('over', threadId),
    stepIn: ({ threadId }: Dap.StepInArguments) => this.#step('in', threadId),
    stepOut: ({ threadId }: Dap.StepOutArguments) => this.#step('out', threadId),
    stepBack: ({ threadId }: Dap.StepBackArguments) =>
      this.#backward((rewinder) => rewinder.stepBack(this.#debugger.threadOf(threadId))),
    reverseContinue: () => this.#backward((rewinder) => rewinder.reverse()),
    restart: () => this.#backward((rewinder) => rewinder.restart()),
    terminate: () => this.#runAfterResponse(() => this.sendEvent(new TerminatedEvent())),
  };

  constructor() {
    super();
    this.setDebuggerLinesStartAt1(true);
    this.setDebuggerColumnsStartAt1(true);
    this.#breakpoints.failures = 'fatal';
    this.#breakpoints.viewerCount++;
  }

  protected override initializeRequest(response: Dap.InitializeResponse): void {
    this.sendResponse({ ...response, body: CAPABILITIES });
  }

  /** The library would answer with success to what is not implemented. */
  protected override dispatchRequest(request: Dap.Request): void {
    if (request.command === 'initialize' || request.command === 'disconnect') super.dispatchRequest(request);
    else void this.#answer(request);
  }

  async #answer({ seq, command, arguments: args }: Dap.Request): Promise<void> {
    const response = { seq: 0, type: 'response', request_seq: seq, command };
    const handler = Object.hasOwn(this.#handlers, command) ? this.#handlers[command] : undefined;
    try {
      const result = (handler ?? fail(`orrery debug does not support ${command}`))((args ?? {}) as never);
      this.sendResponse({ ...response, success: true, body: result instanceof Promise ? await result : result });
    } catch (error) {
      const { message } = error as Error;
      this.sendResponse({
        ...response,
        success: false,
        message,
        body: { error: { id: 1, format: '{message}', variables: { message } } },
      });
    }
    const action = this.#afterResponse;
    this.#afterResponse = undefined;
    action?.();
  }

  #runAfterResponse(action: () => unknown): void {
    if (!this.#core) fail('nothing has been launched');
    this.#afterResponse = action;
  }

  get #debugger(): Debugger {
    return this.#core ?? fail('nothing has been launched');
  }

  get #halt(): Halt {
    return this.#debugger.halt ?? fail('the program is running');
  }

  async #launch(given: LaunchArguments): Promise<void> {
    if (this.#core) fail('a program has been launched already');
    checkArguments(given);
    this.#launchArguments = given;
    this.#rewinder = await launch(given, given.noDebug ? new Breakpoints() : this.#breakpoints, {
      onOutput: (stream, bytes) =>
        this.sendEvent(new OutputEvent(this.#decoders[stream].decode(bytes, { stream: true }), stream)),
      onDebugger: (core) => this.#follow(core),
      onExit: (status, message) => {
        if (message) this.sendEvent(new OutputEvent(`${message}\n`, 'stderr'));
        this.sendEvent(new ExitedEvent(status));
        this.sendEvent(new TerminatedEvent());
      },
    });
    const canRewind = this.#rewinder !== undefined;
    this.#sendEvent('capabilities', {
      capabilities: { supportsStepBack: canRewind, supportsRestartRequest: canRewind },
    });
    this.sendEvent(new InitializedEvent());
  }

  #sendEvent(event: string, body: object): void {
    this.sendEvent({ seq: 0, type: 'event', event, body });
  }

  #follow(core: Debugger): void {
    this.#core = core;
    core.runtime.core.events.events$.subscribe((event) => {
      const change =
        event.type === 'state' && event.object.type === 'thread'
          ? { new: 'started', terminated: 'exited' }[event.state]
          : undefined;
      if (change && event.type === 'state') this.sendEvent(new ThreadEvent(change, event.object.koid));
    });
    core.halts$.subscribe(({ cause: { reason, message }, thread }) => {
      const threadId = (thread?.isTerminated === false ? thread : core.threads[0])?.koid ?? NO_THREAD.id;
      this.#references.reset();
      this.#sendEvent('stopped', {
        reason: REASONS[reason] ?? reason,
        threadId,
        allThreadsStopped: true,
        ...(message && { text: message, description: message.split('\n')[0] }),
      });
    });
  }

  #setBreakpoints({ source, breakpoints = [] }: Dap.SetBreakpointsArguments): object {
    const known = this.#core?.sources.all.get(source.sourceReference ?? 0);
    const file = source.path ?? '';
    const path = known?.path ?? new AppFolder(this.#launchArguments).toGuest(file);
    const lines = (known?.text ?? (existsSync(file) ? readFileSync(file, 'utf8') : '')).split(/\r\n|\r|\n/);
    const added = breakpoints.map(({ line, condition = '' }) => ({
      path,
      line: nextWithCode(lines, this.convertClientLineToDebugger(line)),
      condition: condition.trim(),
    }));
    this.#breakpoints.replace((old) => old.path === path, added);
    return { breakpoints: added.map(({ line }) => ({ verified: true, line: this.convertDebuggerLineToClient(line) })) };
  }

  #stackTrace({ threadId, startFrame = 0, levels }: Dap.StackTraceArguments): object {
    const thread = this.#debugger.threadOf(threadId);
    const frames = thread ? this.#halt.frames(thread) : [];
    // Describing a source reads its file, and a deep stack has few sources.
    const sources = new Set(frames.flatMap(({ source }) => source ?? []));
    const described = new Map([...sources].map((source) => [source, this.#describe(source)]));
    const stackFrames = frames.map(({ name, line, source }, frame) => ({
      id: this.#references.create({ thread: thread as Thread, frame, path: [] }),
      name,
      line: this.convertDebuggerLineToClient(line),
      column: this.convertDebuggerColumnToClient(1),
      ...(source && { source: described.get(source) }),
    }));
    return {
      stackFrames: stackFrames.slice(startFrame, levels ? startFrame + levels : undefined),
      totalFrames: frames.length,
    };
  }

  /** The editor opens the host's file, unless that is gone or no longer what ran. */
  #describe({ id, path, text }: Source): Dap.Source {
    const file = new AppFolder(this.#launchArguments).toHost(path);
    const lineCount = (content: string): number => content.split('\n').length;
    const isThere = file !== undefined && existsSync(file) && lineCount(readFileSync(file, 'utf8')) === lineCount(text);
    return { name: basename(path), ...(isThere ? { path: file } : { sourceReference: id }) };
  }

  #evaluate({ expression, frameId }: Dap.EvaluateArguments): object {
    const halt = this.#halt;
    const at =
      frameId === undefined ? { thread: halt.thread ?? fail('no thread is paused'), frame: 0 } : this.#resolve(frameId);
    const result = halt.evaluate(at.thread, at.frame, expression);
    if ('problem' in result) fail(result.problem);
    const variablesReference = result.hasMembers ? this.#refer({ ...at, path: [RESULTS] }, result.name) : 0;
    return { result: result.value, type: result.type, variablesReference };
  }

  #resolve(reference: number): Reference {
    return this.#references.get(reference) ?? fail('that frame or variable is gone');
  }

  #refer(parent: Reference, name: string): number {
    return this.#references.create({ ...parent, path: [...parent.path, name] });
  }

  #step(kind: StepKind, threadId: number): void {
    this.#forward(() => this.#debugger.step(kind, this.#debugger.threadOf(threadId)));
  }

  /** To go on from the end of a replay ends the session. */
  #forward(move: () => void): void {
    this.#runAfterResponse(this.#rewinder?.run.isOver ? () => this.sendEvent(new TerminatedEvent()) : move);
  }

  #backward(move: (rewinder: Rewinder) => Promise<void>): void {
    const rewinder = this.#rewinder ?? fail('only the replay of a trace can go back');
    this.#runAfterResponse(() => move(rewinder));
  }
}

function fail(message: string): never {
  throw new Error(message);
}
