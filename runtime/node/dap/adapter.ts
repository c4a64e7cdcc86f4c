/**
 * The debugger's front for editors: the Debug Adapter Protocol. It starts a `Target` with `launch.ts` or `attach.ts`, and
 * passes most requests on to that one's `EditorSession`. What it adds is the editor's files: `workspace.ts` has their
 * paths, and `binding.ts` their breakpoints.
 */
import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { DebugSession } from '@vscode/debugadapter';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { boolean, type Check, must, mustBeOneOf, string } from '../../host/options.js';
import type { FailureMode } from '../../inspect/debug/breakpoints.js';
import type { Source } from '../../inspect/debug/sources.js';
import { type Commands, type Emit, fail } from '../../inspect/editor/session.js';
import { ENGINES } from '../cli/flags.js';
import { Binder, type Place } from './binding.js';
import { type LaunchArguments, launch } from './launch.js';
import type { Target } from './target.js';
import { Workspace } from './workspace.js';

const CAPABILITIES: Dap.Capabilities = {
  supportsConfigurationDoneRequest: true,
  supportsConditionalBreakpoints: true,
  supportsHitConditionalBreakpoints: true,
  supportsLogPoints: true,
  supportsDelayedStackTraceLoading: true,
  supportsEvaluateForHovers: true,
  supportsExceptionInfoRequest: true,
  supportsTerminateRequest: true,
  exceptionBreakpointFilters: [
    { filter: 'fatal', label: 'Failures of the program', default: true },
    { filter: 'every', label: 'Failures of any process' },
  ],
};

/** The requests that a session takes as they are. */
const PASSED_ON: readonly (keyof Commands)[] = [
  ...(['scopes', 'variables', 'evaluate', 'exceptionInfo', 'pause', 'continue'] as const),
  ...(['next', 'stepIn', 'stepOut', 'stepBack', 'reverseContinue', 'restart'] as const),
];

const listOf = (what: string, test: (item: unknown) => boolean): Check =>
  must(`an array of ${what}`, (value) => Array.isArray(value) && value.every(test));
const strings = listOf('strings', (each) => typeof each === 'string');
const count = must('a whole number', (value) => Number.isSafeInteger(value) && Number(value) >= 0);

/** For the arguments of any request. Editors add fields of their own, so unknown ones are let pass. */
const CHECKS: Readonly<Record<string, Check>> = {
  program: string,
  trace: string,
  url: string,
  cwd: string,
  args: strings,
  stopOnEntry: boolean,
  engine: mustBeOneOf(ENGINES),
  pathFormat: mustBeOneOf(['path', 'uri']),
  filters: strings,
  lines: listOf('lines', Number.isSafeInteger),
  breakpoints: listOf('objects with a line', (each) => Number.isSafeInteger(Object(each).line)),
  startFrame: count,
  levels: count,
};

/** Some editors write null for an argument that they leave out. */
const withoutNulls = <T extends object>(given: T): T =>
  Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null)) as T;

export class DebugAdapter extends DebugSession {
  readonly #binder = new Binder((changed) =>
    this.#send('breakpoint', { reason: 'changed', breakpoint: this.#forEditor(changed) }),
  );
  #editor: Partial<Dap.InitializeRequestArguments> = {};
  #started: { readonly target: Target; readonly workspace: Workspace; readonly given: LaunchArguments } | undefined;
  #failures: FailureMode | undefined;
  /** Requests and events take turns, so a response comes before the events that its request has caused. */
  #queue: Promise<unknown> = Promise.resolve();

  readonly #handlers: Record<string, (args: never) => unknown> = {
    ...Object.fromEntries(PASSED_ON.map((name) => [name, (args: never) => this.#target.ask(name, args)])),
    initialize: (args: Dap.InitializeRequestArguments) => {
      this.#editor = args;
      return CAPABILITIES;
    },
    launch: (args: LaunchArguments) => {
      const { program, trace, cwd = '.' } = args;
      if (program === undefined && trace === undefined) fail('launch needs a program or a trace');
      const folder = program === undefined ? resolve(cwd) : dirname(resolve(cwd, program));
      return this.#start(args, folder, () => launch(args, this.#emit));
    },
    attach: ({ url = fail('attach needs the url that serveInspector gave'), cwd = '.' }: Record<string, string>) =>
      this.#start({}, resolve(cwd), async () => (await import('./attach.js')).attach(url, this.#emit)),
    configurationDone: () => {
      const { stopOnEntry = false, noDebug } = this.#started?.given ?? {};
      return this.#target.ask('start', {
        resumes: this.#target.kind !== 'attached',
        stopOnEntry: stopOnEntry && !noDebug,
      });
    },
    setBreakpoints: (args: Dap.SetBreakpointsArguments) => this.#setBreakpoints(args),
    setExceptionBreakpoints: ({ filters = [] }: Dap.SetExceptionBreakpointsArguments) => {
      this.#failures = (['every', 'fatal'] as const).find((mode) => filters.includes(mode)) ?? 'never';
      return this.#passOnFailures();
    },
    threads: () => this.#started?.target.ask('threads') ?? { threads: [] },
    stackTrace: (args: Dap.StackTraceArguments) => this.#stackTrace(args),
    source: (args: Dap.SourceArguments) => this.#source(args),
    terminate: () => this.#target.end(),
    disconnect: async () => {
      await this.#started?.target.end();
      this.shutdown();
    },
  };

  /** The library would answer with success to what is not implemented. */
  protected override dispatchRequest(request: Dap.Request): void {
    // An earlier request may wait for an application that never answers.
    if (request.command === 'disconnect' && this.#started?.target.kind === 'attached') void this.#answer(request);
    else this.#enqueue(() => this.#answer(request));
  }

  /** A task fails only if the application has gone, and the editor hears of that by an event. */
  #enqueue(task: () => unknown): void {
    this.#queue = this.#queue.then(task).catch(() => {});
  }

  async #answer({ seq, command, arguments: given }: Dap.Request): Promise<void> {
    const response = { seq: 0, type: 'response', request_seq: seq, command };
    const handler = Object.hasOwn(this.#handlers, command) ? this.#handlers[command] : undefined;
    try {
      const args: Record<string, unknown> = withoutNulls(given ?? {});
      for (const [name, check] of Object.entries(CHECKS)) if (args[name] !== undefined) check(args[name], name);
      const body = await (handler ?? fail(`orrery debug does not support ${command}`))(args as never);
      this.sendResponse({ ...response, success: true, body });
    } catch (error) {
      const { message } = error as Error;
      const showUser = command === 'launch' || command === 'attach';
      const body = { error: { id: 1, format: '{_message}', variables: { _message: message }, showUser } };
      this.sendResponse({ ...response, success: false, message, body });
    }
  }

  readonly #emit: Emit = (event, body) =>
    this.#enqueue(() => (event === 'loaded' ? this.#binder.noteLoad((body as Source).path) : this.#send(event, body)));

  #send(event: string, body?: object): void {
    this.sendEvent({ seq: 0, type: 'event', event, body });
  }

  get #target(): Target {
    return this.#started?.target ?? fail('nothing has been launched');
  }

  async #start(given: LaunchArguments, folder: string, open: () => Promise<Target>): Promise<void> {
    if (this.#started) fail('a program has been launched already');
    const [target, workspace] = [await open(), new Workspace(folder)];
    const isAttached = target.kind === 'attached';
    this.#started = { target, workspace, given };
    // Unless the editor asks for it, one tenant's failure must not stop a whole application.
    if (!isAttached) this.#failures ??= 'fatal';
    await this.#passOnFailures();
    if (!given.noDebug) await this.#binder.begin(target, workspace);
    const { canGoBack } = await target.ask('describe');
    this.#emit('capabilities', {
      capabilities: {
        supportsStepBack: canGoBack,
        supportsRestartRequest: canGoBack,
        supportsTerminateRequest: !isAttached,
      },
    });
    this.#emit('initialized');
  }

  async #passOnFailures(): Promise<void> {
    const mode = this.#failures;
    if (mode && !this.#started?.given.noDebug) await this.#started?.target.ask('setFailures', { mode });
  }

  /** What the editor's lines lack to count from 1. */
  get #lineOffset(): number {
    return this.#editor.linesStartAt1 === false ? 1 : 0;
  }

  #forEditor(breakpoint: Dap.Breakpoint): Dap.Breakpoint {
    return { ...breakpoint, line: (breakpoint.line as number) - this.#lineOffset };
  }

  #placeOf(source: Dap.Source | undefined): Place {
    if (source?.sourceReference) return source.sourceReference;
    const path = typeof source?.path === 'string' ? source.path : fail('source needs a path or a sourceReference');
    return path.startsWith('file:') ? fileURLToPath(path) : path;
  }

  async #setBreakpoints({ source, lines = [], breakpoints }: Dap.SetBreakpointsArguments): Promise<object> {
    const asked = (breakpoints ?? lines.map((line): Dap.SourceBreakpoint => ({ line }))).map(withoutNulls);
    const bound = await this.#binder.set(
      this.#placeOf(source),
      asked.map(({ line, condition = '', hitCondition = '', logMessage = '' }) => {
        for (const [name, text] of Object.entries({ condition, hitCondition, logMessage })) string(text, name);
        return {
          line: line + this.#lineOffset,
          condition: condition.trim(),
          hitCondition: hitCondition.trim(),
          logMessage,
        };
      }),
    );
    return { breakpoints: bound.map((each) => this.#forEditor(each)) };
  }

  async #stackTrace(args: Dap.StackTraceArguments): Promise<object> {
    const { frames, sources, totalFrames } = await this.#target.ask('stackTrace', args);
    const described = new Map(sources.map((source) => [source.id, this.#describe(source)]));
    const column = this.#editor.columnsStartAt1 === false ? 0 : 1;
    const stackFrames = frames.map(({ id, name, file, line, sourceId = 0 }) => {
      const source = described.get(sourceId);
      return source
        ? { id, name, source, line: line - this.#lineOffset, column }
        : { id, name: `${name} (${file}:${line})`, line: 0, column: 0 };
    });
    return { stackFrames, totalFrames };
  }

  /** The editor opens its own file, unless that is gone or no longer what ran. */
  #describe(source: Source): Dap.Source {
    const file = this.#started?.workspace.fileOf(source);
    const name = source.isFile ? basename(source.path) : source.path;
    if (file === undefined) return { name, sourceReference: source.id, origin: 'as it was loaded' };
    return { name, path: this.#editor.pathFormat === 'uri' ? pathToFileURL(file).href : file };
  }

  async #source({ source: given, sourceReference }: Dap.SourceArguments): Promise<object> {
    const place = given?.sourceReference || sourceReference || this.#placeOf(given);
    const { source } =
      typeof place === 'number'
        ? await this.#target.ask('findSource', { id: place })
        : await this.#target.ask('findFile', { paths: this.#started?.workspace.pathsOf(place) ?? [] });
    return { content: (source ?? fail('no script has loaded that file')).text, mimeType: 'text/x-lua' };
  }
}
