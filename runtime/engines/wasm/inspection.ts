/** What the kernel sees of a fiber's threads. Reading allocates nothing in Lua. */
import type { CodeLocation, Frame, Local, Position, Variables, View } from '../../kernel/engine.js';
import type { Result } from '../../kernel/values.js';
import { CopyBudget, LOCALS_LIMITS } from '../shared/copy-budget.js';
import { fromUtf8 } from '../shared/utf8.js';
import type { Thread } from './api.js';
import { describeFunction, guestLevels, isSystem, type Level, outerLevels, placeOf, traceback } from './frames.js';
import { Call, Debug, Low } from './layout.js';
import type { Machine } from './machine.js';
import { pushResults, tryToCopyOut, typeName } from './transfer.js';
import { viewAt } from './view.js';

function positionAt(m: Machine, level: Level): Position {
  const { source, line } = placeOf(m, level);
  return { source: fromUtf8(source), line };
}

/** Visits the locals that the program declared, in order, each while its value is on top of its thread. */
function eachLocal(m: Machine, [L, call]: Level, visit: (name: string, number: number) => void): void {
  m.setWord(Low.DEBUG + Debug.CALL, call);
  for (let number = 1; ; number++) {
    const address = m.api.lua_getlocal(L, Low.DEBUG, number);
    if (address === 0) return;
    const name = m.readText(address);
    if (!name.startsWith('(')) visit(name, number);
    m.pop(L, 1);
    if (name === '(temporary)') return;
  }
}

export function framesOf(m: Machine, threads: readonly Thread[], limit: number): Frame[] {
  const frames: Frame[] = [];
  const budget = new CopyBudget(LOCALS_LIMITS);
  for (const level of guestLevels(m, threads)) {
    if (frames.length >= limit) break;
    const locals: Local[] = [];
    eachLocal(m, level, (name) => {
      const slot = m.at(level[0], -1);
      locals.push({ name, type: typeName(m, slot), value: tryToCopyOut(m, slot, budget) });
    });
    frames.push({ ...positionAt(m, level), name: fromUtf8(describeFunction(m, level)), locals });
  }
  return frames;
}

export function positionIn(m: Machine, threads: readonly Thread[]): Position | undefined {
  const [level] = guestLevels(m, threads);
  return level && positionAt(m, level);
}

export function locationsIn(m: Machine, threads: readonly Thread[], limit: number): CodeLocation[] {
  const places: CodeLocation[] = [];
  for (const level of guestLevels(m, threads)) {
    if (places.length >= limit) break;
    places.push({ ...positionAt(m, level), defined: m.word(Low.DEBUG + Debug.LINE_DEFINED) });
  }
  return places;
}

export function variablesIn(m: Machine, threads: readonly Thread[], frame: number): Variables | undefined {
  const level = [...guestLevels(m, threads)][frame];
  if (!level) return undefined;
  const locals: [string, View][] = [];
  eachLocal(m, level, (name) => locals.push([name, viewAt(m, m.at(level[0], -1))]));
  return { locals, self: viewAt(m, m.word(level[1] + Call.FUNCTION)) };
}

export function tracebackOf(m: Machine, threads: readonly Thread[]): string {
  const all = threads.toReversed().flatMap((L) => [...outerLevels(m, L, m.call(L))]);
  const shown = all.filter(([, call]) => !isSystem(m, call));
  return fromUtf8(traceback(m, shown));
}

export function setLocalIn(
  m: Machine,
  threads: readonly Thread[],
  frame: number,
  name: string,
  value: Result,
): boolean {
  const level = [...guestLevels(m, threads)][frame];
  let innermost = 0;
  if (!level) return false;
  eachLocal(m, level, (declared, number) => {
    if (declared === name) innermost = number;
  });
  if (innermost === 0) return false;
  const [L, call] = level;
  pushResults(m, m.template.main, [value]);
  m.api.lua_xmove(m.template.main, L, 1);
  m.setWord(Low.DEBUG + Debug.CALL, call);
  m.api.lua_setlocal(L, Low.DEBUG, innermost);
  return true;
}
