/** The safe part of `debug`. To it a system function is a C function: it has no source, locals or upvalues. */
import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkAny, checkFunction, checkSize, isAbsent, optSize, optWord } from '../machine/arguments.js';
import { type Body, resumableBuiltin } from '../machine/builtin.js';
import { booked } from '../machine/calls.js';
import { cpu } from '../machine/cpu.js';
import {
  asGuest,
  frameAtLevel,
  isInternal,
  levels,
  lineOf,
  localsAt,
  readLocal,
  shortSource,
  visibleFrom,
  writeLocal,
} from '../machine/debug/levels.js';
import { calledAs } from '../machine/debug/names.js';
import { Traceback } from '../machine/debug/traceback.js';
import type { BuiltinFrame, Frame, LuaFrame, Resumable } from '../machine/frame.js';
import { setMetatable } from '../machine/gc/finalizers.js';
import { Word } from '../machine/instructions.js';
import { toText } from '../machine/operators/coercion.js';
import { join } from '../machine/operators/concatenation.js';
import { loopValue } from '../machine/operators/loops.js';
import { metatableOf, typeName } from '../machine/operators/metatables.js';
import { isPrototype, type Prototype } from '../machine/prototype.js';
import { LuaThread } from '../machine/thread.js';
import { type Cell, LuaFunction } from '../values/function.js';
import { spend } from '../values/meter.js';
import { isString, newString } from '../values/strings.js';
import { newTable, Table } from '../values/table.js';
import { Userdata } from '../values/userdata.js';
import { NONE, type Value, type Values } from '../values/value.js';
import { checkMetatable, getmetatable } from './base.js';
import { Library } from './library.js';

const VARARG = '(*vararg)';

/** The thread to look at, and the position of the argument after it. */
const optThread = ([thread]: Values): [LuaThread, number] =>
  thread instanceof LuaThread ? [thread, 2] : [cpu.thread, 1];

function guestPrototype(value: Value): Prototype | undefined {
  const body = value instanceof LuaFunction ? value.body : undefined;
  return body && isPrototype(body) && !body.chunk.isSystem ? body : undefined;
}

/** A built-in that looks at stacks, which it can once they are saved. */
const inspecting = (inspect: (frame: BuiltinFrame, args: Values) => Resumable): Body =>
  resumableBuiltin(function* (frame, args) {
    yield;
    return yield* inspect(frame, args);
  });

function sourceFields(prototype: Prototype | undefined): Record<string, Value> {
  if (!prototype) return { source: '=[C]', short_src: '[C]', linedefined: -1, lastlinedefined: -1, what: 'C' };
  const { chunk, firstLine, lastLine } = prototype;
  const short_src = newString(shortSource(chunk.name));
  const what = firstLine === 0 ? 'main' : 'Lua';
  return { source: chunk.name, short_src, linedefined: firstLine, lastlinedefined: lastLine, what };
}

function* getinfo(own: BuiltinFrame, args: Values): Resumable {
  const [thread, position] = optThread(args);
  const options = optWord(args, position + 1, 'flnStu');
  const isLevel = !(args[position - 1] instanceof LuaFunction);
  const frame = isLevel ? frameAtLevel(thread, checkSize(args, position)) : undefined;
  if (isLevel && !frame) return undefined;
  if (/[^SlnutfL]/.test(options)) throw argumentError(position + 1, 'invalid option');
  const subject = frame?.self ?? args[position - 1];
  const prototype = guestPrototype(subject);
  const guest = asGuest(frame);
  const info = newTable();
  const set = (option: string, fields: () => Record<string, Value>): void => {
    if (options.includes(option)) for (const [name, value] of Object.entries(fields())) info.setField(name, value);
  };
  set('S', () => sourceFields(prototype));
  set('l', () => ({ currentline: guest ? lineOf(guest) : -1 }));
  set('t', () => ({ istailcall: guest?.isTail ?? false }));
  set('u', () => {
    const { upvalues = [], parameterCount = 0, isVararg = true } = prototype ?? {};
    return { nups: upvalues.length, nparams: parameterCount, isvararg: isVararg };
  });
  set('n', () => {
    const called = frame && asGuest(visibleFrom(frame.caller)) ? calledAs(frame) : undefined;
    return { name: called?.name, namewhat: called?.kind ?? '' };
  });
  // A level may be a function that only system code holds.
  set('f', () => ({ func: prototype || !isLevel ? subject : undefined }));
  if (!options.includes('L') || !prototype) return info;
  const lines = newTable();
  info.setField('activelines', lines);
  own.kept = [info];
  for (let pc = 0; pc < prototype.code.length; pc += Word.SIZE) {
    lines.setItem(prototype.code[pc + Word.LINE] as number, true);
    if (spend(1)) yield;
  }
  return info;
}

function* traceback(own: BuiltinFrame, args: Values): Resumable {
  const [thread, position] = optThread(args);
  const message = toText(args[position - 1]);
  if (message === undefined && !isAbsent(args, position)) return args[position - 1];
  const start: Frame | undefined = frameAtLevel(thread, optSize(args, position + 1, thread === cpu.thread ? 1 : 0));
  const trace = new Traceback();
  for (const frame of levels(start ?? null)) {
    trace.add(frame);
    // Another coroutine's stack could change during a pause.
    if (spend(0) && thread === cpu.thread) yield;
  }
  const text = newString(trace.toString());
  return message === undefined ? text : yield* join(own, [message, '\n', text]);
}

/** The frame that the arguments name, if it is a guest's, and the number of a local. */
function checkLocal(args: Values): [LuaFrame | undefined, number] {
  const [thread, position] = optThread(args);
  const number = checkSize(args, position + 1);
  const frame = frameAtLevel(thread, checkSize(args, position));
  if (!frame) throw argumentError(position, 'level out of range');
  return [asGuest(frame), number];
}

/** A named local or, counted from -1, a vararg. Temporaries are left out: they may hold what system code left. */
function getlocal(args: Values): Value | Values {
  const [, position] = optThread(args);
  if (args[position - 1] instanceof LuaFunction) {
    const number = checkSize(args, position + 1);
    const prototype = guestPrototype(args[position - 1]);
    return prototype && number <= prototype.parameterCount ? prototype.locals[number - 1]?.name : undefined;
  }
  const [frame, number] = checkLocal(args);
  if (!frame) return undefined;
  if (number < 0) return -number <= frame.varargs.length ? [VARARG, frame.varargs[-number - 1]] : undefined;
  const local = localsAt(frame.prototype, frame.pc)[number - 1];
  return local && [local.name, isInternal(local) ? loopValue(readLocal(frame, local)) : readLocal(frame, local)];
}

function setlocal(args: Values): Value {
  // Unlike `getlocal`, PUC Lua's checks the level first.
  checkSize(args, optThread(args)[1]);
  const [frame, number] = checkLocal(args);
  const value = checkAny(args, optThread(args)[1] + 2);
  if (!frame || -number > frame.varargs.length) return undefined;
  if (number < 0) {
    // Others may hold the same list.
    frame.varargs = booked(frame.varargs.map((other, at) => (at === -number - 1 ? value : other)));
    return VARARG;
  }
  const local = localsAt(frame.prototype, frame.pc)[number - 1];
  // Both tiers trust the types of a loop's hidden variables.
  if (!local || isInternal(local)) return undefined;
  writeLocal(frame, local, value);
  return local.name;
}

/** The function that an argument is, the index of the upvalue that the next one numbers, and its name if it has one. */
function checkUpvalue(args: Values, position: number): [Cell[], number, Value] {
  const index = checkSize(args, position + 1) - 1;
  const subject = checkFunction(args, position);
  return [subject.upvalues, index, guestPrototype(subject)?.upvalues[index]?.name];
}

export const debugLibrary = new Library('debug', {
  getinfo: inspecting(getinfo),
  gethook: () => [undefined, '', 0],

  // Libraries clear the hook around their own work. A program never has one, so that does nothing.
  sethook(args) {
    if (!isAbsent(args, optThread(args)[1])) throw new LibraryError('hooks are not available');
    return NONE;
  },

  traceback: inspecting(traceback),
  getlocal: () => (frame) => frame.pause(({ args }) => getlocal(args)),
  setlocal: () => (frame) => frame.pause(({ args }) => setlocal(args)),

  getupvalue(args) {
    const [cells, index, name] = checkUpvalue(args, 1);
    return name === undefined ? NONE : [name, (cells[index] as Cell).value];
  },

  setupvalue(args) {
    const value = checkAny(args, 3);
    const [cells, index, name] = checkUpvalue(args, 1);
    if (name === undefined) return NONE;
    (cells[index] as Cell).value = value;
    return name;
  },

  upvaluejoin(args) {
    const [target, source] = [1, 3].map((position) => {
      const [cells, index, name] = checkUpvalue(args, position);
      if (name === undefined) throw argumentError(position + 1, 'invalid upvalue index');
      return { cells, index };
    }) as [{ cells: Cell[]; index: number }, { cells: Cell[]; index: number }];
    target.cells[target.index] = source.cells[source.index] as Cell;
    return NONE;
  },

  getmetatable: (args) =>
    checkAny(args, 1) instanceof Userdata ? getmetatable(args) : (metatableOf(args[0]) ?? undefined),

  setmetatable(args) {
    const metatable = checkMetatable(args);
    const [subject] = args;
    if (subject instanceof Userdata) throw new LibraryError('cannot change a protected metatable');
    if (subject instanceof Table) setMetatable(subject, metatable);
    else if (isString(subject)) cpu.state.stringMetatable = metatable;
    else cpu.state.metatables[typeName(subject)] = metatable;
    return subject;
  },
});
