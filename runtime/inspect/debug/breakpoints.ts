export interface Breakpoint {
  /** A source's path, or the end of one from a slash on. */
  readonly path: string;
  readonly line: number;
  /** An expression that must be true; empty for none. */
  readonly condition: string;
}

/** When a kernel is paused for a failure: never, if it ends one of the host's scripts or calls, or for any process. */
export const FAILURE_MODES = ['never', 'fatal', 'every'] as const;
export type FailureMode = (typeof FAILURE_MODES)[number];

const MOST_BREAKPOINTS = 1000;

/** Where a debugger stops. It outlasts a replay's restarts. */
export class Breakpoints {
  failures: FailureMode = 'never';
  /** How many people are looking. With none, `zx.breakpoint()` does not pause the kernel. */
  viewerCount = 0;
  #all: readonly Breakpoint[] = [];
  #lines = new Set<number>();

  get all(): readonly Breakpoint[] {
    return this.#all;
  }

  /** Takes the place of those that `isReplaced`. */
  replace(isReplaced: (old: Breakpoint) => boolean, added: readonly Breakpoint[]): void {
    this.#all = [...this.#all.filter((old) => !isReplaced(old)), ...added].slice(0, MOST_BREAKPOINTS);
    this.#lines = new Set(this.#all.map(({ line }) => line));
  }

  /** In any source. */
  hasLine(line: number): boolean {
    return this.#lines.has(line);
  }

  at(path: string, line: number): Breakpoint[] {
    return this.#all.filter((each) => each.line === line && (path === each.path || path.endsWith(`/${each.path}`)));
  }
}
