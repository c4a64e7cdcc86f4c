/** A thread's frames as a guest may see them. */
import { mendSource, SOURCE_WIDTH } from '../../../shared/utf8.js';
import { Cell } from '../../values/function.js';
import { meter } from '../../values/meter.js';
import { type LuaString, latin1, lengthOf, textOf } from '../../values/strings.js';
import type { Value } from '../../values/value.js';
import type { Builtin } from '../builtin.js';
import { cpu } from '../cpu.js';
import { type Frame, LuaFrame } from '../frame.js';
import { Word } from '../instructions.js';
import type { Local, Prototype } from '../prototype.js';
import type { LuaThread } from '../thread.js';

export const isSystem = (frame: Frame): boolean => frame instanceof LuaFrame && frame.prototype.chunk.isSystem;
export const isHidden = (frame: Frame): boolean =>
  !(frame instanceof LuaFrame) && (frame.self.body as Builtin).isHidden;

/** The frame, if it runs guest code. */
export const asGuest = (frame: Frame | null | undefined): LuaFrame | undefined =>
  frame instanceof LuaFrame && !frame.prototype.chunk.isSystem ? frame : undefined;

/** The frame itself or the first of its callers that is not the VM's own. */
export function visibleFrom(start: Frame | null): Frame | null {
  let frame = start;
  while (frame !== null && isHidden(frame)) frame = frame.caller;
  return frame;
}

export const lineOf = ({ prototype, pc }: LuaFrame): number => prototype.code[pc + Word.LINE] as number;

/** A chunk's name as messages show it, with a character for each byte. */
export const shortSource = (name: LuaString): string => mendSource(cutSource(name));

function cutSource(name: LuaString): string {
  const length = lengthOf(name);
  const start = textOf(name, SOURCE_WIDTH + 1);
  if (start.startsWith('=') || (start.startsWith('@') && length === start.length)) return start.slice(1);
  if (start.startsWith('@')) {
    const from = length - (SOURCE_WIDTH - 3);
    return `...${typeof name === 'string' ? name.slice(from) : latin1(name.bytes, from)}`;
  }
  const room = SOURCE_WIDTH - '[string "..."]'.length;
  const [line = ''] = start.split('\n');
  return `[string "${length < room && line === start ? start : `${line.slice(0, room)}...`}"]`;
}

/** `file:line: ` for a guest's frame, and nothing for any other. */
export function positionOf(frame: Frame | null | undefined): string {
  const guest = asGuest(frame);
  return guest ? `${shortSource(guest.prototype.chunk.name)}:${lineOf(guest)}: ` : '';
}

/**
 * The frames that count as levels, from `innermost` outward. A system function stands for a C function, together with
 * all that it has called short of guest code.
 */
export function* levels(innermost: Frame | null): Generator<Frame, void, void> {
  let frame = innermost;
  while (frame !== null) {
    let guest: Frame | null = frame;
    for (; guest !== null && !asGuest(guest); guest = guest.caller) {
      if (isSystem(guest)) frame = guest;
      meter.fuel--;
    }
    for (; frame !== null && frame !== guest; frame = frame.caller) if (!isHidden(frame)) yield frame;
    meter.fuel -= 2;
    if (guest === null) return;
    yield guest;
    frame = guest.caller;
  }
}

/** Level 0 is the innermost frame, even where that is a built-in that system code has called. */
export function frameAtLevel(thread: LuaThread, level: number): Frame | undefined {
  const { top } = thread;
  const isRunning = thread === cpu.thread && top !== null;
  if (isRunning && level === 0) return top;
  if (isRunning && level === 1 && asGuest(top.caller)) return top.caller as Frame;
  let remaining = isRunning ? level - 1 : level;
  for (const frame of levels(isRunning ? top.caller : top)) if (remaining-- === 0) return frame;
  return undefined;
}

/** The position that an error of a built-in or a system function gets: that of whoever called it. */
export function callerPosition(frame: Frame): string {
  const caller = visibleFrom(frame.caller);
  if (asGuest(caller)) return positionOf(caller);
  const [, outer] = levels(frame);
  return positionOf(outer);
}

/** The innermost guest frame of a thread or of those that resumed it. */
export function nearestGuest(innermost: LuaThread): LuaFrame | undefined {
  for (let thread: LuaThread | null = innermost; thread !== null; thread = thread.resumer) {
    for (let frame = thread.top; frame !== null; frame = frame.caller) {
      if (asGuest(frame)) return frame as LuaFrame;
      meter.fuel--;
    }
  }
  return undefined;
}

/** The locals in scope, in the order of their registers. */
export function localsAt({ locals }: Prototype, pc: number): Local[] {
  meter.fuel -= locals.length >> 2;
  return locals.filter(({ start, end }) => start <= pc && pc < end);
}

/** Whether it is one of a loop's hidden variables. */
export const isInternal = ({ name }: Local): boolean => typeof name === 'string' && name.startsWith('(');

export function readLocal({ registers }: LuaFrame, { register }: Local): Value {
  const local = registers[register];
  return local instanceof Cell ? local.value : local;
}

export function writeLocal({ registers }: LuaFrame, { register }: Local, value: Value): void {
  const local = registers[register];
  if (local instanceof Cell) local.value = value;
  else registers[register] = value;
}
