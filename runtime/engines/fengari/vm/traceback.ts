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
/** A single level is not worth leaving out. */
const RING = LAST + 1;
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

/** Lua's traceback, with a character for each byte. It keeps no more of a deep stack than it shows. */
export class Traceback {
  private readonly first: Level[] = [];
  /** A ring. */
  private readonly lastThreads: Thread[] = [];
  private readonly lastFrames: CallInfo[] = [];
  private later = 0;

  add(thread: Thread, frame: CallInfo): void {
    if (this.first.length < FIRST) this.first.push([thread, frame]);
    else {
      this.lastThreads[this.later % RING] = thread;
      this.lastFrames[this.later++ % RING] = frame;
    }
  }

  toString(): string {
    const shown = this.later > RING ? LAST : this.later;
    const last = Array.from({ length: shown }, (_, offset): Level => {
      const at = (this.later - shown + offset) % RING;
      return [this.lastThreads[at] as Thread, this.lastFrames[at] as CallInfo];
    });
    const gap = shown < this.later ? '\n\t...' : '';
    return `stack traceback:${this.first.map(describeLevel).join('')}${gap}${last.map(describeLevel).join('')}`;
  }
}
