import type { CallInfo } from 'virtual:fengari';
import { calledAs, FrameFlag, isGuest, lineOf, prototypeOf, shortSource } from './frames.js';
import type { Native } from './native.js';
import { Tag } from './slot.js';
import type { Table } from './table.js';
import type { Thread } from './thread.js';

export type Level = readonly [Thread, CallInfo];

/** How many levels a long traceback shows at each end. */
const FIRST = 10;
const LAST = 11;
/** How many globals are searched for a function's name. */
const SEARCHED_GLOBALS = 256;

function globalName(thread: Thread, frame: CallInfo): string | undefined {
  if (frame.func.type === Tag.NATIVE) return (frame.func.value as Native).name || undefined;
  const globals = (thread.l_G.libraries.globals.value as Table).nodes.slice(0, SEARCHED_GLOBALS);
  thread.spend(globals.length >> 2);
  const found = globals.find((node) => node.value === frame.func.value && node.keyType === Tag.STRING);
  return typeof found?.hash === 'string' ? found.hash : undefined;
}

/** Such as `function 'step'` or `main chunk`, with a character for each byte. */
export function describeFunction(thread: Thread, frame: CallInfo): string {
  const global = globalName(thread, frame);
  if (global) return `function '${global}'`;
  const called = frame.previous && isGuest(frame.previous) ? calledAs(thread, frame) : undefined;
  if (called) return `${called.kind === 'global' ? 'function' : called.kind} '${called.name}'`;
  const prototype = prototypeOf(frame);
  if (!prototype || prototype.system) return '?';
  return prototype.linedefined === 0 ? 'main chunk' : `function <${shortSource(prototype)}:${prototype.linedefined}>`;
}

function describeLevel([thread, frame]: Level): string {
  const prototype = isGuest(frame) ? prototypeOf(frame) : undefined;
  const place = prototype ? `${shortSource(prototype)}:${lineOf(thread, frame)}` : '[C]';
  const tail = prototype && frame.callstatus & FrameFlag.TAIL ? '\n\t(...tail calls...)' : '';
  thread.spend(30);
  return `\n\t${place}: in ${describeFunction(thread, frame)}${tail}`;
}

/** Lua's traceback, with a character for each byte. */
export function traceback(levels: readonly Level[]): string {
  const lines =
    levels.length > FIRST + LAST + 1
      ? [...levels.slice(0, FIRST).map(describeLevel), '\n\t...', ...levels.slice(-LAST).map(describeLevel)]
      : levels.map(describeLevel);
  return `stack traceback:${lines.join('')}`;
}
