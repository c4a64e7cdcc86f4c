/** A thread's frames as a guest may see them. */
import { type CallInfo, funcnamefromcode, luaO_chunkid, type Proto } from 'virtual:fengari';
import type { Closure } from './objects.js';
import { type LuaString, latin1 } from './strings.js';
import type { Thread } from './thread.js';

/** Bits of a frame's `callstatus`. */
export enum FrameFlag {
  LUA = 2,
  /** A `pcall` or `xpcall` whose call is running. */
  PROTECTED = 16,
  TAIL = 32,
  /** An `xpcall`: its first value is its message handler. */
  HANDLER = 512,
  /** The VM's own, such as the one that calls a message handler. */
  HIDDEN = 1024,
}

const SOURCE_WIDTH = 59;
/** Longer names are cut short in tracebacks and messages. */
const NAME_WIDTH = 256;

export function prototypeOf(frame: CallInfo): Proto | undefined {
  return frame.callstatus & FrameFlag.LUA ? (frame.func.value as Closure).p : undefined;
}

export const isSystem = (frame: CallInfo): boolean => prototypeOf(frame)?.system === true;
export const isGuest = (frame: CallInfo): boolean => prototypeOf(frame)?.system === false;

/** The instruction that a Lua frame is in, or if it stopped between two, the next. */
export function pcOf(thread: Thread, frame: CallInfo): number {
  const between = frame === thread.ci && thread.deferred < 0 && !thread.failure;
  return between ? frame.l_savedpc : Math.max(0, frame.l_savedpc - 1);
}

export function lineOf(thread: Thread, frame: CallInfo): number {
  return prototypeOf(frame)?.lineinfo[pcOf(thread, frame)] ?? -1;
}

/** A chunk's name as messages show it, with a character for each byte. */
export function shortSource({ source: { bytes } }: Proto): string {
  const relevant = bytes.length <= NAME_WIDTH || bytes[0] === '@'.charCodeAt(0) ? bytes : bytes.subarray(0, NAME_WIDTH);
  return latin1(luaO_chunkid(relevant, SOURCE_WIDTH));
}

export function positionPrefix(prototype: Proto, pc: number): string {
  return `${shortSource(prototype)}:${prototype.lineinfo[pc]}: `;
}

/** `file:line: ` for a guest's frame, and nothing for any other. */
export function positionOf(thread: Thread, frame: CallInfo | undefined): string {
  return frame && isGuest(frame) ? positionPrefix(prototypeOf(frame) as Proto, pcOf(thread, frame)) : '';
}

/**
 * The frames that count as levels, from `innermost` outward. A system function stands for a C function, together with
 * all that it has called short of guest code.
 */
export function* levels(thread: Thread, innermost: CallInfo | null = thread.ci): Generator<CallInfo, void, void> {
  let frame = innermost;
  while (frame?.previous) {
    let end = frame;
    for (; end.previous && !isGuest(end); end = end.previous) {
      if (isSystem(end)) frame = end;
      thread.spend(1);
    }
    for (; frame !== end; frame = frame.previous as CallInfo) {
      if (!(frame.callstatus & FrameFlag.HIDDEN)) yield frame;
    }
    thread.spend(2);
    if (end.previous) yield end;
    frame = end.previous;
  }
}

/** Level 0 is the innermost frame, even where that is a built-in that system code has called. */
export function frameAtLevel(thread: Thread, level: number): CallInfo | undefined {
  const running = thread === thread.l_G.thread;
  if (running && level === 0) return thread.ci;
  let remaining = running ? level - 1 : level;
  for (const frame of levels(thread, running ? thread.ci.previous : thread.ci)) {
    if (remaining-- === 0) return frame;
  }
  return undefined;
}

/** The position that an error of the running built-in or system function gets: that of whoever called it. */
export function callerPosition(thread: Thread): string {
  const caller = thread.ci.previous;
  if (caller && isGuest(caller)) return positionOf(thread, caller);
  const [, outer] = levels(thread);
  return positionOf(thread, outer);
}

/** The innermost guest frame of a thread or of those that resumed it. */
export function nearestGuest(innermost: Thread): [Thread, CallInfo] | undefined {
  for (let thread: Thread | undefined = innermost; thread; thread = thread.resumer) {
    for (let frame: CallInfo | null = thread.ci; frame; frame = frame.previous) {
      if (isGuest(frame)) return [thread, frame];
    }
    thread.spend(thread.ci.depth >> 2);
  }
  return undefined;
}

export function shortName(name: Uint8Array): string {
  return latin1(name.length > NAME_WIDTH ? name.subarray(0, NAME_WIDTH) : name);
}

/** How a frame's caller named it. `kind` is `global`, `local`, `method`, `field` and so on. */
export function calledAs(thread: Thread, frame: CallInfo): { name: string; kind: string } | undefined {
  const caller = frame.previous;
  if (!caller || !prototypeOf(caller) || frame.callstatus & FrameFlag.TAIL) return undefined;
  thread.spendOnNames(caller);
  const found = funcnamefromcode(thread, caller);
  return found ? { name: shortName(found.name), kind: latin1(found.funcname) } : undefined;
}

/** The names of the locals in scope, in the order of their registers. The compiler's own start with `(`. */
export function localNames(prototype: Proto, pc: number): LuaString[] {
  return prototype.locvars.filter(({ startpc, endpc }) => startpc <= pc && pc < endpc).map(({ varname }) => varname);
}

export const isTemporary = (name: LuaString): boolean => name.bytes[0] === '('.charCodeAt(0);
