import type { CodeLocation, Monitor, Selection } from '../../kernel/engine.js';

/** Narrows down the lines at which a thread has to stop. The functions that it does not select run at full speed. */
export interface LineFilter {
  readonly selects: Selection;
  /** Asked for every line of those, so it must be quick. `depth` is as in `CodeLocation`. */
  mayBeAt(line: number, depth: number): boolean;
}

export const EVERY_LINE: LineFilter = { selects: () => true, mayBeAt: () => true };
export const NO_LINE: LineFilter = { selects: () => false, mayBeAt: () => false };

/** The lines of these frames, and few others. */
export function linesOf(frames: readonly CodeLocation[]): LineFilter {
  const functions = new Set(frames.map(({ source, defined }) => `${defined} ${source}`));
  const deepest = frames.reduce((most, { depth = Infinity }) => Math.max(most, depth), 0);
  return {
    selects: ({ source, defined }) => functions.has(`${defined} ${source}`),
    mayBeAt: (_, depth) => depth <= deepest,
  };
}

const MONITORS = new WeakMap<LineFilter, WeakMap<LineFilter, Monitor>>();

/** Stops where either filter may. The same two give the same monitor, since an engine remembers what that has selected. */
export function monitorFor(one: LineFilter, other: LineFilter): Monitor {
  const known = MONITORS.get(one) ?? new WeakMap<LineFilter, Monitor>();
  const monitor = known.get(other) ?? {
    selection: (code) => one.selects(code) || other.selects(code),
    passesLine: (line, _, depth = 0) => line === 0 || !(one.mayBeAt(line, depth) || other.mayBeAt(line, depth)),
  };
  MONITORS.set(one, known.set(other, monitor));
  return monitor;
}
