/** The safe part of `debug`. To it a system function is a C function: it has no source, locals or upvalues. */
import type { CallInfo, Proto } from 'virtual:fengari';
import {
  calledAs,
  FrameFlag,
  frameAtLevel,
  isGuest,
  isTemporary,
  levels,
  lineOf,
  localNames,
  pcOf,
  prototypeOf,
  shortSource,
} from '../vm/frames.js';
import { join } from '../vm/long-strings.js';
import { library, type Work } from '../vm/native.js';
import type { Closure } from '../vm/objects.js';
import { basicType, isFunction, NIL, type Slot, Tag, TRUE } from '../vm/slot.js';
import { fromLatin1, type LuaString, sharedText } from '../vm/strings.js';
import type { Table } from '../vm/table.js';
import type { Thread } from '../vm/thread.js';
import { Traceback } from '../vm/traceback.js';
import {
  argumentError,
  checkAny,
  checkFunction,
  checkInteger,
  isAbsent,
  optInteger,
  optWord,
  toBytes,
} from './arguments.js';
import { checkMetatable, getmetatable } from './base.js';

const VARARG = sharedText('(*vararg)').value as LuaString;

/** The thread to look at, and the position of the argument after it. */
function optThread(L: Thread): [Thread, number] {
  return L.at(1).type === Tag.THREAD ? [L.at(1).value as Thread, 2] : [L, 1];
}

function guestClosure({ type, value }: Slot): Closure | undefined {
  return type === Tag.CLOSURE && !(value as Closure).p.system ? (value as Closure) : undefined;
}

/** Fills the table on top of the stack. */
class Info {
  private readonly table: Table;

  constructor(private readonly L: Thread) {
    this.table = L.pushTable();
  }

  set(fields: Record<string, string | number | boolean | Slot | undefined>): void {
    const { L } = this;
    for (const [name, value] of Object.entries(fields)) {
      L.pushText(name);
      if (typeof value === 'string') L.pushText(value);
      else if (typeof value === 'number') L.pushInteger(value);
      else if (typeof value === 'boolean') L.pushBoolean(value);
      else L.push(value ?? NIL);
      this.table.set(L, L.at(-2), L.at(-1));
      L.pop(2);
    }
  }

  setSource(prototype: Proto | undefined): void {
    if (!prototype) {
      this.set({ source: '=[C]', short_src: '[C]', linedefined: -1, lastlinedefined: -1, what: 'C' });
      return;
    }
    const { linedefined, lastlinedefined } = prototype;
    this.L.pushValue(Tag.STRING, prototype.source);
    this.set({ source: this.L.at(-1), short_src: shortSource(prototype), linedefined, lastlinedefined });
    this.set({ what: linedefined === 0 ? 'main' : 'Lua' });
    this.L.pop(1);
  }

  *setActiveLines(prototype: Proto): Work<void> {
    const { L } = this;
    const lines = L.pushTable();
    for (const line of prototype.lineinfo) {
      lines.setItem(L.l_G, line, TRUE);
      if (L.spend(1)) yield;
    }
    this.set({ activelines: L.at(-1) });
    L.pop(1);
  }
}

function* getinfo(L: Thread): Work {
  const [thread, position] = optThread(L);
  const options = optWord(L, position + 1, 'flnStu');
  const byLevel = !isFunction(L.at(position));
  const frame = byLevel ? frameAtLevel(thread, checkInteger(L, position)) : undefined;
  if (byLevel && !frame) return L.pushNil();
  if (/[^SlnutfL]/.test(options)) throw argumentError(L, position + 1, 'invalid option');
  const subject = frame?.func ?? L.at(position);
  const prototype = guestClosure(subject)?.p;
  const info = new Info(L);
  if (options.includes('S')) info.setSource(prototype);
  if (options.includes('l')) info.set({ currentline: frame && prototype ? lineOf(thread, frame) : -1 });
  if (options.includes('t')) info.set({ istailcall: !!(prototype && frame && frame.callstatus & FrameFlag.TAIL) });
  if (options.includes('u')) {
    const { upvalues = [], numparams = 0, is_vararg = true } = prototype ?? {};
    info.set({ nups: upvalues.length, nparams: numparams, isvararg: is_vararg });
  }
  if (options.includes('n')) {
    const called = frame?.previous && isGuest(frame.previous) ? calledAs(thread, frame) : undefined;
    info.set({ name: called?.name, namewhat: called?.kind ?? '' });
  }
  // A level may be a function that only system code holds.
  if (options.includes('f') && (prototype || !byLevel)) info.set({ func: subject });
  if (options.includes('L') && prototype) yield* info.setActiveLines(prototype);
  return 1;
}

/** A named local or, counted from -1, a vararg. Temporaries are left out: they may hold what system code left. */
function findLocal(thread: Thread, frame: CallInfo, number: number): [LuaString, Slot] | undefined {
  const prototype = prototypeOf(frame);
  if (!prototype || prototype.system) return undefined;
  thread.spendOnNames(frame);
  if (number < 0) {
    const index = frame.funcOff + prototype.numparams - number;
    return index < frame.l_base ? [VARARG, thread.stack[index] as Slot] : undefined;
  }
  const name = localNames(prototype, pcOf(thread, frame))[number - 1];
  return name && [name, thread.stack[frame.l_base + number - 1] as Slot];
}

function checkLocal(L: Thread): [LuaString, Slot] | undefined {
  const [thread, position] = optThread(L);
  const number = checkInteger(L, position + 1);
  const frame = frameAtLevel(thread, checkInteger(L, position));
  if (!frame) throw argumentError(L, position, 'level out of range');
  return findLocal(thread, frame, number);
}

/** Pushes an upvalue's name, and returns its slot. */
function pushUpvalueName(L: Thread): Slot | undefined {
  const number = checkInteger(L, 2);
  const closure = guestClosure(checkFunction(L, 1));
  const name = closure?.p.upvalues[number - 1]?.name;
  if (name) L.pushValue(Tag.STRING, name);
  return closure?.upvals[number - 1];
}

function checkUpvalue(L: Thread, position: number): [Closure, number] {
  const index = checkInteger(L, position + 1) - 1;
  const closure = guestClosure(checkFunction(L, position));
  if (!closure?.upvals[index]) throw argumentError(L, position + 1, 'invalid upvalue index');
  return [closure, index];
}

export const debugLibrary = library('debug', {
  getinfo,
  gethook: (L) => L.pushNil() + L.pushText('') + L.pushInteger(0),

  // Libraries clear the hook around their own work. A program never has one, so that does nothing.
  sethook(L) {
    if (!isAbsent(L, optThread(L)[1])) throw L.error('hooks are not available');
    return 0;
  },

  *traceback(L) {
    const [thread, position] = optThread(L);
    const message = toBytes(L, L.at(position));
    if (!message && !isAbsent(L, position)) return L.push(L.at(position));
    const first = frameAtLevel(thread, optInteger(L, position + 1, thread === L ? 1 : 0));
    const trace = new Traceback();
    for (const frame of levels(thread, first ?? null)) trace.add(thread, frame);
    const text = trace.toString();
    return message ? L.pushBytes(yield* join(L, [message, fromLatin1(`\n${text}`)])) : L.pushText(text);
  },

  getlocal(L) {
    const [, position] = optThread(L);
    if (isFunction(L.at(position))) {
      const number = checkInteger(L, position + 1);
      const prototype = guestClosure(L.at(position))?.p;
      const name = prototype && number <= prototype.numparams ? prototype.locvars[number - 1]?.varname : undefined;
      return name ? L.pushValue(Tag.STRING, name) : L.pushNil();
    }
    const local = checkLocal(L);
    return local ? L.pushValue(Tag.STRING, local[0]) + L.push(local[1]) : L.pushNil();
  },

  setlocal(L) {
    const local = checkLocal(L);
    const value = checkAny(L, optThread(L)[1] + 2);
    // The interpreter trusts the types of a loop's hidden variables.
    if (!local || (local[0] !== VARARG && isTemporary(local[0]))) return L.pushNil();
    local[1].setfrom(value);
    return L.pushValue(Tag.STRING, local[0]);
  },

  getupvalue(L) {
    const upvalue = pushUpvalueName(L);
    return upvalue ? 1 + L.push(upvalue) : 0;
  },

  setupvalue(L) {
    const value = checkAny(L, 3);
    const upvalue = pushUpvalueName(L);
    upvalue?.setfrom(value);
    return upvalue ? 1 : 0;
  },

  upvaluejoin(L) {
    const [target, targetIndex] = checkUpvalue(L, 1);
    const [source, sourceIndex] = checkUpvalue(L, 3);
    target.upvals[targetIndex] = source.upvals[sourceIndex] as Slot;
    return 0;
  },

  getmetatable(L) {
    if (checkAny(L, 1).type === Tag.USERDATA) return getmetatable(L);
    const metatable = L.metatableOf(L.at(1));
    return metatable ? L.pushValue(Tag.TABLE, metatable) : L.pushNil();
  },

  setmetatable(L) {
    const metatable = checkMetatable(L);
    const subject = L.at(1);
    if (subject.type === Tag.USERDATA) throw L.error('cannot change a protected metatable');
    if (subject.type === Tag.TABLE) (subject.value as Table).metatable = metatable;
    else L.l_G.metatables[basicType(subject)] = metatable;
    return L.push(subject);
  },
});
