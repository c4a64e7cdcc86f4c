/** A thread's frames as a guest may see them. System code is told from a guest's by having no debug information. */
import { mendSource } from '../shared/utf8.js';
import type { Thread } from './api.js';
import { Call, CallStatus, Closure, Debug, Low, Prototype, Tag } from './layout.js';
import type { Machine } from './machine.js';
import type { SlotAddress } from './memory.js';

/** A thread, and the address of one of its `CallInfo`. */
export type Level = readonly [thread: Thread, call: number];

/** How many levels a long traceback shows at each end. */
const FIRST = 10;
const LAST = 11;
const NEAR_END = 200;
/** How many modules, and how many members of each, are searched for a function's name. */
const SEARCHED = { modules: 128, members: 512 };

const functionOf = (m: Machine, call: number): SlotAddress => m.word(call + Call.FUNCTION);
const prototypeOf = (m: Machine, slot: SlotAddress): number => m.word(m.word(slot) + Closure.PROTOTYPE);
export const callerOf = (m: Machine, call: number): number => m.word(call + Call.PREVIOUS);

export function isGuestFunction(m: Machine, slot: SlotAddress): boolean {
  return m.tag(slot) === Tag.LUA_FUNCTION && m.word(prototypeOf(m, slot) + Prototype.LINE_COUNT) > 0;
}

export function isGuest(m: Machine, call: number): boolean {
  return m.isLuaCall(call) && isGuestFunction(m, functionOf(m, call));
}

export function isSystem(m: Machine, call: number): boolean {
  return m.isLuaCall(call) && !isGuestFunction(m, functionOf(m, call));
}

export function isHidden(m: Machine, call: number): boolean {
  return (m.callStatus(call) & CallStatus.HIDDEN) !== 0;
}

/** Whether a frame runs the engine's own Lua, which is a part of the built-in that called it. */
export function isPrelude(m: Machine, call: number): boolean {
  return m.isLuaCall(call) && m.template.prototypes.has(prototypeOf(m, functionOf(m, call)));
}

/**
 * The frames that count as levels, from `innermost` outward. A system function stands for a C function, together with
 * all that it has called short of guest code.
 */
export function* levels(m: Machine, innermost: number): Generator<number, void, void> {
  for (let call = innermost; call !== 0 && callerOf(m, call) !== 0; ) {
    let end = call;
    for (; callerOf(m, end) !== 0 && !isGuest(m, end); end = callerOf(m, end)) {
      if (m.isLuaCall(end)) call = end;
      m.spend(4);
    }
    for (; call !== end; call = callerOf(m, call)) {
      if (!isHidden(m, call) && !isPrelude(m, call)) yield call;
    }
    m.spend(8);
    call = callerOf(m, end);
    if (call !== 0) yield end;
  }
}

/** The levels near both ends of a stack, which are all that a traceback shows. The middle is only walked over. */
export function* outerLevels(m: Machine, L: Thread, innermost: number): Generator<Level, void, void> {
  let count = 0;
  for (const call of levels(m, innermost)) {
    if (++count === NEAR_END) {
      let [rest, depth] = [call, 0];
      for (let ahead = call; ahead !== 0; ahead = callerOf(m, ahead)) if (++depth > NEAR_END) rest = callerOf(m, rest);
      m.spend(depth);
      for (const outer of levels(m, rest)) yield [L, outer];
      return;
    }
    yield [L, call];
  }
}

/** Level 0 is the innermost frame, even where that is a built-in that system code has called. 0 if there is none. */
export function callAtLevel(m: Machine, L: Thread, level: number): number {
  const running = L === m.heap.thread;
  if (running && level === 0) return m.call(L);
  let remaining = running ? level - 1 : level;
  for (const call of levels(m, running ? callerOf(m, m.call(L)) : m.call(L))) if (remaining-- === 0) return call;
  return 0;
}

/** The guest's frames across `threads`, innermost first. */
export function* guestLevels(m: Machine, threads: readonly Thread[]): Generator<Level, void, void> {
  for (const L of threads.toReversed()) {
    for (let call = m.call(L); call !== 0; call = callerOf(m, call)) if (isGuest(m, call)) yield [L, call];
  }
}

/** Fills the `lua_Debug` at `Low.DEBUG`. */
export function inspect(m: Machine, [L, call]: Level, what: string): void {
  m.setWord(Low.DEBUG + Debug.CALL, call);
  // A system function keeps the name it was called by, though it may since have tail-called another.
  const status = m.callStatus(call);
  if (isSystem(m, call)) m.setCallStatus(call, status & ~CallStatus.TAIL);
  m.api.lua_getinfo(L, m.cString(what), Low.DEBUG);
  m.setCallStatus(call, status);
}

const shortSource = (m: Machine): string => mendSource(m.readText(Low.DEBUG + Debug.SHORT_SOURCE));

/** With a character for each byte. */
export function placeOf(m: Machine, level: Level): { source: string; line: number } {
  inspect(m, level, 'Sl');
  return { source: shortSource(m), line: m.word(Low.DEBUG + Debug.LINE) };
}

/** `file:line: ` for a guest's frame, and nothing for any other. */
export function prefixOf(m: Machine, level: Level | undefined): string {
  if (!level || level[1] === 0 || !isGuest(m, level[1])) return '';
  const { source, line } = placeOf(m, level);
  return `${source}:${line}: `;
}

function memberName(m: Machine, module: number, slot: SlotAddress): string | undefined {
  m.spend(Math.min(m.nodeCount(module), SEARCHED.members));
  for (const [key, value] of m.fields(module, SEARCHED.members)) {
    if (m.tag(value) === m.tag(slot) && m.word(value) === m.word(slot)) return m.readText(key);
  }
  return undefined;
}

/** The name by which a function is found among the globals or the loaded modules. */
function globalName(m: Machine, slot: SlotAddress): string | undefined {
  if (m.tag(slot) === Tag.C_FUNCTION) return m.template.names.get(m.word(slot));
  const global = memberName(m, m.template.prelude('globals').word, slot);
  const { modules } = m.heap.libraries;
  if (global !== undefined || modules?.tag !== Tag.TABLE) return global;
  for (const [name, module] of m.fields(modules.word, SEARCHED.modules)) {
    const member = m.tag(module) === Tag.TABLE ? memberName(m, m.word(module), slot) : undefined;
    if (member !== undefined) return `${m.readText(name)}.${member}`;
  }
  return memberName(m, modules.word, slot);
}

/** Such as `function 'step'` or `main chunk`, with a character for each byte. */
export function describeFunction(m: Machine, level: Level): string {
  const [, call] = level;
  const global = globalName(m, functionOf(m, call));
  if (global) return `function '${global}'`;
  inspect(m, level, 'Sn');
  const name = m.word(Low.DEBUG + Debug.NAME);
  if (name !== 0 && isGuest(m, callerOf(m, call))) {
    const kind = m.readText(m.word(Low.DEBUG + Debug.NAME_WHAT));
    return `${kind === 'global' ? 'function' : kind} '${m.readText(name)}'`;
  }
  if (!isGuest(m, call)) return '?';
  const line = m.word(Low.DEBUG + Debug.LINE_DEFINED);
  return line === 0 ? 'main chunk' : `function <${shortSource(m)}:${line}>`;
}

/** Lua's traceback, with a character for each byte. */
export function traceback(m: Machine, all: readonly Level[]): string {
  const describe = (level: Level): string => {
    const prefix = prefixOf(m, level);
    const tail = prefix && m.callStatus(level[1]) & CallStatus.TAIL ? '\n\t(...tail calls...)' : '';
    m.spend(500);
    return `\n\t${prefix || '[C]: '}in ${describeFunction(m, level)}${tail}`;
  };
  const skipped = all.length > FIRST + LAST + 1;
  const first = (skipped ? all.slice(0, FIRST) : all).map(describe).join('');
  return `stack traceback:${first}${skipped ? `\n\t...${all.slice(-LAST).map(describe).join('')}` : ''}`;
}
