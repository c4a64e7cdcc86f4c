import { isTrue } from '../../check/evaluate.js';
import { writeView } from '../../check/lua-text.js';
import { decode, startOf } from '../../kernel/bytes.js';
import type { View } from '../../kernel/engine.js';
import type { Thread } from '../../objects/task/thread.js';
import { type Breakpoint, parseHitCondition } from './breakpoints.js';
import type { Undo } from './undo.js';
import { evaluate } from './variables.js';

/** Of a string in a log point's message. */
const MOST_BYTES = 4096;

/** A breakpoint whose turn it is. */
export interface Hit {
  readonly breakpoint: Breakpoint;
  /** Why its condition could not be worked out. */
  readonly problem?: string;
}

const show = (view: View): string =>
  view.type === 'string' ? decode(startOf(view.value as Uint8Array, MOST_BYTES)) : writeView(view);

/** Replaces what stands between each outermost pair of braces. */
function interpolate(template: string, fill: (expression: string) => string): string {
  let [text, copied, opened, depth] = ['', 0, 0, 0];
  for (const { 0: brace, index } of template.matchAll(/[{}]/g)) {
    if (brace === '{' && depth++ === 0) opened = index;
    if (brace === '{' || depth === 0 || --depth > 0) continue;
    text += template.slice(copied, opened) + fill(template.slice(opened + 1, index));
    copied = index + 1;
  }
  return text + template.slice(copied);
}

/** What a log point has to say, with the thread stopped at it. */
export function messageOf({ breakpoint, problem }: Hit, thread: Thread, undo: Undo | undefined): string {
  return (
    problem ??
    interpolate(breakpoint.logMessage ?? '', (expression) => {
      const outcome = evaluate(thread, thread.fiber?.variables(0), expression, show, undo);
      return 'problem' in outcome ? `<${outcome.problem}>` : (outcome.answer ?? 'nil');
    })
  );
}

/** Tests the conditions of breakpoints in one run, and counts how often each was true. */
export class HitCounter {
  readonly counts = new WeakMap<Breakpoint, number>();

  /** The thread has come to the breakpoint. */
  arrive(thread: Thread, breakpoint: Breakpoint, undo: Undo | undefined): Hit | undefined {
    const { condition, hitCondition } = breakpoint;
    const outcome = condition
      ? evaluate(thread, thread.fiber?.variables(0), condition, isTrue, undo)
      : { answer: true };
    if ('problem' in outcome) return { breakpoint, problem: `the breakpoint's condition failed: ${outcome.problem}` };
    if (!outcome.answer) return undefined;
    const hits = (this.counts.get(breakpoint) ?? 0) + 1;
    this.counts.set(breakpoint, hits);
    return !hitCondition || parseHitCondition(hitCondition)?.(hits) ? { breakpoint } : undefined;
  }
}
