/** The base functions that Lua's own cannot serve for, and what the prelude needs to raise errors. */
import type { Thread } from '../api.js';
import { locateError, raise, raiseTop } from '../errors.js';
import { callAtLevel, callerOf, prefixOf } from '../frames.js';
import { State, Type } from '../layout.js';
import type { Machine } from '../machine.js';
import { collectorIsPaused } from '../threads.js';
import {
  argumentError,
  type Builtin,
  call,
  checkString,
  delegate,
  guarded,
  hasMetamethod,
  hide,
  isAbsent,
  type Library,
  optInteger,
  pushClosure,
  replace,
} from './builtin.js';

/** The low half of `State.C_CALLS`. The high half counts the calls that cannot yield. */
const NESTED_CALLS = 0xffff;
const COLLECTOR_OPTIONS = ['collect', 'step', 'incremental', 'generational', 'setpause', 'setstepmul'];

function error(m: Machine, L: Thread): number {
  const level = optInteger(m, L, 2, 1);
  m.api.lua_settop(L, 1);
  const located = level > 0 && m.type(m.at(L, 1)) === Type.STRING;
  return raiseTop(m, L, located ? prefixOf(m, [L, callAtLevel(m, L, level)]) : '');
}

function xpcall(m: Machine, L: Thread): number {
  m.api.luaL_checktype(L, 2, Type.FUNCTION);
  m.api.lua_pushvalue(L, 2);
  m.pushBoolean(L, m.api.lua_isyieldable(L) !== 0);
  pushClosure(m, L, 'handle', 2);
  replace(m, L, 2);
  return m.native('xpcall')(L);
}

/**
 * Lua forbids a message handler to yield, as C frames below it could not go on. None of them has to: the error unwinds
 * them all. So the ban is lifted, and a handler that did yield is followed by a throw of its result.
 */
function handle(m: Machine, L: Thread): number {
  hide(m, L);
  locateError(m, L, callerOf(m, m.call(L)));
  if (m.isTrue(m.upvalue(L, 1))) m.setWord(L + State.C_CALLS, m.word(L + State.C_CALLS) & NESTED_CALLS);
  m.pushSlot(L, m.upvalue(L, 0));
  m.api.lua_rotate(L, 1, 1);
  call(m, L, 1, 1, throwHandled);
  return 1;
}

const throwHandled: Builtin = (m, L) => {
  m.setWord(L + State.HANDLER, 0);
  return raiseTop(m, L, '');
};

function ipairs(m: Machine, L: Thread): number {
  if (m.count(L) === 0) m.api.luaL_checkany(L, 1);
  return m.pushConstant(L, m.template.prelude('nextItem')) + m.pushSlot(L, m.at(L, 1)) + m.pushInteger(L, 0);
}

function collectgarbage(m: Machine, L: Thread): number {
  const option = isAbsent(m, L, 1) ? 'collect' : m.readText(m.textStart(checkString(m, L, 1)));
  if (option === 'restart') m.heap.isStepRequested = true;
  if (!COLLECTOR_OPTIONS.includes(option)) return m.native('collectgarbage')(L);
  const amount = optInteger(m, L, 2, 0);
  m.api.lua_settop(L, 0);
  m.pushText(L, option);
  m.pushInteger(L, amount);
  m.pushBoolean(L, collectorIsPaused(m));
  return delegate(m, L, 'collectgarbage');
}

const textAt = (m: Machine, L: Thread, argument: number): string => m.readText(m.textStart(m.at(L, argument)));

/** Raises as the built-in that called the prelude. The frames above it would be unwound anyway. */
function badArgument(m: Machine, L: Thread): number {
  const argument = m.integer(m.at(L, 1));
  const message = textAt(m, L, 2);
  let entry = callerOf(m, m.call(L));
  while (m.isLuaCall(entry)) entry = callerOf(m, entry);
  m.setWord(L + State.CALL, entry);
  return argumentError(m, L, argument, message);
}

export const baseLibrary: Library = {
  collectgarbage,
  error,
  ipairs,
  xpcall,
  ...guarded('tostring', (m, L) => m.count(L) === 0 || !hasMetamethod(m, L, 1, '__tostring')),
  'inner.handle': handle,
  'helper.badArgument': badArgument,
  'helper.fail': (m, L) => raise(m, L, textAt(m, L, 1)),
  'helper.nextFinalizer': (m, L) => m.heap.finalizers.take(m, L),
  'helper.collected': (m) => {
    m.heap.collected = true;
    m.heap.objects.reportLost(m);
    m.heap.ledger.settle(m, 0);
    return 0;
  },
};
