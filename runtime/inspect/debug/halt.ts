import type { CodeLocation, Fiber, View } from '../../kernel/engine.js';
import type { Pinned } from '../../kernel/values.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import { shorten } from '../format.js';
import type { Breakpoint } from './breakpoints.js';
import type { Source, Sources } from './sources.js';
import type { Undo } from './undo.js';
import { describeVariable, evaluate, listVariables, scopeOf, type Variable } from './variables.js';

export type HaltReason = 'pause' | 'entry' | 'step' | 'breakpoint' | 'goto' | 'error' | 'limit' | 'deadlock' | 'end';

/** The root of the paths that lead into the results of expressions. */
export const RESULTS = 'Results';
/** Stacks deeper than `depth` all count as equally deep. */
const MOST = { frames: 200, depth: 10_000, results: 100, name: 200 };

export interface Cause {
  readonly reason: HaltReason;
  readonly thread?: Thread | undefined;
  readonly message?: string | undefined;
  /** If the thread stands before a line: the breakpoints that it has stopped for. */
  readonly breakpoints?: readonly Breakpoint[];
  /** The process that has failed. */
  readonly ended?: Process;
  /** That of a call that has failed, which the thread no longer has. */
  readonly fiber?: Fiber | undefined;
}

export interface StackFrame {
  readonly name: string;
  /** As errors show it. */
  readonly file: string;
  readonly line: number;
  /** Undefined if it was not kept. */
  readonly source: Source | undefined;
}

/** A paused kernel, as a debugger shows it. */
export class Halt {
  readonly #results = new Map<string, { readonly view: View; readonly pin: Pinned }>();
  #evaluated = 0;

  constructor(
    private readonly sources: Sources,
    readonly cause: Cause,
    private readonly undo: Undo | undefined,
  ) {}

  get thread(): Thread | undefined {
    return this.cause.thread;
  }

  get isFailure(): boolean {
    return ['error', 'limit', 'deadlock'].includes(this.cause.reason);
  }

  frames(thread: Thread): StackFrame[] {
    return (this.#fiberOf(thread)?.frames(MOST.frames) ?? []).map((frame) => ({
      name: shorten(frame.name, MOST.name),
      file: frame.source,
      line: frame.line,
      source: this.sources.find(thread, frame),
    }));
  }

  locations(thread: Thread): CodeLocation[] {
    return this.#fiberOf(thread)?.locations(MOST.depth) ?? [];
  }

  /** The path starts with one of `SCOPES`, or with `RESULTS`. */
  variables(thread: Thread, frame: number, [scope = '', ...path]: readonly string[]): Variable[] {
    if (scope === RESULTS)
      return listVariables(new Map([...this.#results].map(([key, { view }]) => [key, view])), path);
    const fiber = this.#fiberOf(thread);
    const variables = fiber?.variables(frame);
    const globals = [...(fiber?.contents() ?? [])].find(([, { type }]) => type === 'table')?.[1];
    return variables ? listVariables(scopeOf(variables, scope, globals), path) : [];
  }

  /** With no frame, only globals are in scope. A result with members is kept under its name, in `RESULTS`. */
  evaluate(thread: Thread, frame: number | undefined, expression: string): Variable | { readonly problem: string } {
    if (thread.process.isTerminated || thread.process.heapBytes === 0)
      return { problem: 'the process has no Lua state' };
    const variables = frame === undefined ? undefined : this.#fiberOf(thread)?.variables(frame);
    const name = String(++this.#evaluated);
    const keep = (result: View): Variable => {
      this.#results.set(name, { view: result, pin: result.pin() });
      return describeVariable(name, result);
    };
    const outcome = evaluate(thread, variables, expression, keep, this.undo);
    this.#forget(String(this.#evaluated - MOST.results));
    return 'problem' in outcome ? outcome : (outcome.answer as Variable);
  }

  release(): void {
    for (const name of this.#results.keys()) this.#forget(name);
    this.undo?.restore();
    this.cause.fiber?.dispose();
  }

  #forget(name: string): void {
    this.#results.get(name)?.pin.release();
    this.#results.delete(name);
  }

  #fiberOf(thread: Thread): Fiber | undefined {
    if (thread.process.isTerminated) return undefined;
    return (thread === this.thread ? this.cause.fiber : undefined) ?? thread.fiber;
  }
}
