import type { Selection } from '../../kernel/engine.js';
import type { LineFilter } from './line-filter.js';
import { mayBeShownAs } from './sources.js';

export interface Breakpoint {
  /** The whole `path` of a `Source`, and others that the same file may have there. */
  readonly path: string;
  readonly aliases?: readonly string[] | undefined;
  readonly line: number;
  /** An expression that must be true; empty for none. */
  readonly condition: string;
  /** Which of the times that it is true count. See `parseHitCondition`. */
  readonly hitCondition?: string | undefined;
  /** With this it never pauses, and logs the text. */
  readonly logMessage?: string | undefined;
  /** Its file's text is not known yet, so it may move to any later line. It is not hit until one takes its place. */
  readonly isUnplaced?: boolean | undefined;
  /** The editor that has set it, and its number there. The inspector's pages share those with no owner. */
  readonly owner?: object;
  readonly id?: number;
}

/** When a kernel is paused for a failure: never, if it ends one of the host's scripts or calls, or for any process. */
export const FAILURE_MODES = ['never', 'fatal', 'every'] as const;
export type FailureMode = (typeof FAILURE_MODES)[number];

const MOST_BREAKPOINTS = 1000;

const HIT_TESTS: Readonly<Record<string, (hits: number, count: number) => boolean>> = {
  '==': (hits, count) => hits === count,
  '>': (hits, count) => hits > count,
  '>=': (hits, count) => hits >= count,
  '<': (hits, count) => hits < count,
  '<=': (hits, count) => hits <= count,
  '%': (hits, count) => hits % count === 0,
};

/** Takes a count, alone or after one of the operators above. Undefined for any other text, and if no hit would count. */
export function parseHitCondition(text: string): ((hits: number) => boolean) | undefined {
  const [, operator = '==', count] = /^(?:([<>]=?|%)|==?)? *(\d+)$/.exec(text.trim()) ?? [];
  const test = HIT_TESTS[operator];
  if (!test || !count) return undefined;
  const bound = Number(count);
  return [1, bound, bound + 1].some((hits) => hits > 0 && test(hits, bound)) ? (hits) => test(hits, bound) : undefined;
}

export const pathsOf = ({ path, aliases = [] }: Breakpoint): string[] => [path, ...aliases];

export class BreakpointSet implements LineFilter {
  readonly #lines: ReadonlySet<number>;
  /** A file runs in the slice that loads it, so that slice must stop wherever an unplaced one may come to be. */
  readonly #firstUnplaced: number;

  constructor(readonly all: readonly Breakpoint[] = []) {
    this.#lines = new Set(all.map(({ line }) => line));
    this.#firstUnplaced = Math.min(...all.map(({ line, isUnplaced }) => (isUnplaced ? line : Infinity)));
  }

  readonly selects: Selection = ({ source, hasLine }) =>
    this.all.some(({ path, line, isUnplaced }) => mayBeShownAs(path, source) && (isUnplaced || hasLine(line)));

  mayBeAt(line: number): boolean {
    return line >= this.#firstUnplaced || this.#lines.has(line);
  }

  at(path: string, line: number): Breakpoint[] {
    return this.all.filter((each) => each.line === line && !each.isUnplaced && pathsOf(each).includes(path));
  }
}

/** Where a debugger stops. It outlasts a replay's restarts. */
export class Breakpoints {
  failures: FailureMode = 'never';
  /** How many people are looking. With none, `zx.breakpoint()` does not pause the kernel. */
  viewerCount = 0;
  every = new BreakpointSet();
  /** Those that count their hits. */
  counting = this.every;

  /** Takes the place of those that `isReplaced`. Gives the added ones for which there was room. */
  replace(isReplaced: (old: Breakpoint) => boolean, added: readonly Breakpoint[]): Breakpoint[] {
    const kept = this.every.all.filter((old) => !isReplaced(old));
    const admitted = added.slice(0, MOST_BREAKPOINTS - kept.length);
    const all = [...kept, ...admitted];
    this.every = new BreakpointSet(all);
    this.counting = new BreakpointSet(all.filter(({ hitCondition }) => hitCondition));
    return admitted;
  }
}
