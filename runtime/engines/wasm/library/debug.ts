/** The safe part of `debug`. To it a system function is a C function: it has no source, locals or upvalues. */
import type { Thread } from '../api.js';
import { raise } from '../errors.js';
import {
  callAtLevel,
  callerOf,
  inspect,
  isGuest,
  isGuestFunction,
  isHidden,
  type Level,
  outerLevels,
  traceback,
} from '../frames.js';
import { Call, Debug, Low, Tag, Type } from '../layout.js';
import type { Machine } from '../machine.js';
import { argumentError, type Builtin, checkInteger, isAbsent, type Library, optInteger, replace } from './builtin.js';

/** The thread to look at, and the position of the argument after it. */
function optThread(m: Machine, L: Thread): [Thread, number] {
  return m.tag(m.at(L, 1)) === Tag.THREAD ? [m.word(m.at(L, 1)), 2] : [L, 1];
}

/** Finds the frame at the guest's level, and puts the level as Lua counts it in the argument's place. */
function translateLevel(m: Machine, L: Thread, thread: Thread, argument: number): number {
  const wanted = callAtLevel(m, thread, checkInteger(m, L, argument));
  let level = 0;
  for (let call = m.call(thread); call !== wanted; call = callerOf(m, call)) level++;
  m.pushInteger(L, level);
  replace(m, L, argument);
  return wanted;
}

const setField = (m: Machine, L: Thread, name: string): void => m.api.lua_setfield(L, -2, m.cString(name));

function getinfo(m: Machine, L: Thread): number {
  const [thread, argument] = optThread(m, L);
  const byLevel = m.type(m.at(L, argument)) !== Type.FUNCTION;
  const call = byLevel ? translateLevel(m, L, thread, argument) : 0;
  if (byLevel && call === 0) return m.pushTag(L, Tag.NIL);
  const subject = byLevel ? m.word(call + Call.FUNCTION) : m.at(L, argument);
  if (isGuestFunction(m, subject)) return m.native('debug.getinfo')(L);
  // Ask about a C function instead. A level may be a function that only system code holds.
  m.api.lua_settop(L, argument + 1);
  m.pushSlot(L, byLevel ? 0 : m.at(L, argument));
  m.pushTag(L, Tag.C_FUNCTION, m.template.pointer('debug.getinfo'));
  replace(m, L, argument);
  m.native('debug.getinfo')(L);
  const has = (field: string): boolean => {
    const type = m.api.lua_getfield(L, -1, m.cString(field));
    m.pop(L, 1);
    return type !== Type.NIL;
  };
  if (has('func')) {
    m.api.lua_pushvalue(L, argument + 2);
    setField(m, L, 'func');
  }
  if (!byLevel || !has('namewhat')) return 1;
  // A guest's tail call of a system function is made through a hidden built-in, which bears the name.
  const named = isHidden(m, callerOf(m, call)) ? callerOf(m, call) : call;
  if (isGuest(m, callerOf(m, named))) addName(m, L, [thread, named]);
  return 1;
}

function addName(m: Machine, L: Thread, level: Level): void {
  inspect(m, level, 'n');
  if (m.word(Low.DEBUG + Debug.NAME) === 0) return;
  for (const [field, offset] of Object.entries({ name: Debug.NAME, namewhat: Debug.NAME_WHAT })) {
    m.pushText(L, m.readText(m.word(Low.DEBUG + offset)));
    setField(m, L, field);
  }
}

function debugTraceback(m: Machine, L: Thread): number {
  const [thread, argument] = optThread(m, L);
  const hasMessage = m.api.lua_isstring(L, argument) !== 0;
  if (!hasMessage && !isAbsent(m, L, argument)) return m.pushSlot(L, m.at(L, argument));
  const first = callAtLevel(m, thread, optInteger(m, L, argument + 1, thread === L ? 1 : 0));
  const text = traceback(m, [...outerLevels(m, thread, first)]);
  if (!hasMessage) return m.pushText(L, text);
  m.api.lua_pushvalue(L, argument);
  m.pushText(L, `\n${text}`);
  m.api.lua_concat(L, 2);
  return 1;
}

/** The name of the local that the arguments give, if it is a guest's. Temporaries may hold what system code left. */
function localName(m: Machine, L: Thread): string | undefined {
  const [thread, argument] = optThread(m, L);
  const number = checkInteger(m, L, argument + 1);
  const call = translateLevel(m, L, thread, argument);
  if (call === 0) argumentError(m, L, argument, 'level out of range');
  if (!isGuest(m, call) || number !== (number | 0)) return undefined;
  m.setWord(Low.DEBUG + Debug.CALL, call);
  const address = m.api.lua_getlocal(thread, Low.DEBUG, number);
  if (address === 0) return undefined;
  m.pop(thread, 1);
  const name = m.readText(address);
  return name === '(temporary)' ? undefined : name;
}

function getlocal(m: Machine, L: Thread): number {
  const ofFunction = m.type(m.at(L, optThread(m, L)[1])) === Type.FUNCTION;
  return ofFunction || localName(m, L) ? m.native('debug.getlocal')(L) : m.pushTag(L, Tag.NIL);
}

function setlocal(m: Machine, L: Thread): number {
  const name = localName(m, L);
  // The interpreter trusts the types of a loop's hidden variables.
  return name && name !== '(for state)' ? m.native('debug.setlocal')(L) : m.pushTag(L, Tag.NIL);
}

/** Lua's own function, shown a C function with no upvalues in place of any function that is not the guest's. */
function forGuestFunctions(name: string, ...functions: number[]): Library {
  const builtin: Builtin = (m, L) => {
    for (const argument of functions) {
      const slot = m.at(L, argument);
      if (m.type(slot) !== Type.FUNCTION || isGuestFunction(m, slot)) continue;
      m.pushTag(L, Tag.C_FUNCTION, m.template.pointer(name));
      replace(m, L, argument);
    }
    return m.native(name)(L);
  };
  return { [name]: builtin };
}

const isKernelObject = (m: Machine, L: Thread): boolean => m.tag(m.at(L, 1)) === Tag.USERDATA;

export const debugLibrary: Library = {
  'debug.gethook': (m, L) => m.pushTag(L, Tag.NIL) + m.pushText(L, '') + m.pushInteger(L, 0),
  'debug.getinfo': getinfo,
  'debug.getlocal': getlocal,
  'debug.getmetatable': (m, L) => m.native(isKernelObject(m, L) ? 'getmetatable' : 'debug.getmetatable')(L),
  'debug.sethook': (m, L) => (isAbsent(m, L, optThread(m, L)[1]) ? 0 : raise(m, L, 'hooks are not available')),
  'debug.setlocal': setlocal,
  'debug.setmetatable': (m, L) =>
    isKernelObject(m, L) ? raise(m, L, 'cannot change a protected metatable') : m.native('debug.setmetatable')(L),
  'debug.traceback': debugTraceback,
  ...forGuestFunctions('debug.getupvalue', 1),
  ...forGuestFunctions('debug.setupvalue', 1),
  ...forGuestFunctions('debug.upvaluejoin', 1, 3),
};
