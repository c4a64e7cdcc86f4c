/** Coroutines that let the kernel's stops pass through them unseen. */
import type { Thread } from '../api.js';
import { callerPrefix, raise, raiseTop } from '../errors.js';
import { ALL_RESULTS, Low, Owner, State, Status, Tag } from '../layout.js';
import type { Machine } from '../machine.js';
import { discard, variablesToClose } from '../threads.js';
import {
  type Builtin,
  call,
  callWithAll,
  hide,
  type Library,
  pushClosure,
  runningFiber,
  typeError,
  yieldThen,
} from './builtin.js';

const isRoot = (m: Machine, thread: Thread): boolean => m.word(thread + State.OWNER) === Owner.ROOT;
const hasFailed = (m: Machine, thread: Thread): boolean => m.byte(thread + State.STATUS) > Status.YIELD;

function checkCoroutine(m: Machine, L: Thread): Thread {
  const slot = m.at(L, 1);
  return m.tag(slot) === Tag.THREAD ? m.word(slot) : typeError(m, L, 1, 'thread');
}

function statusOf(m: Machine, L: Thread, thread: Thread): 'running' | 'normal' | 'suspended' | 'dead' {
  const owner = m.word(thread + State.OWNER);
  if (owner !== Owner.NONE) return thread === L || owner === Owner.CLOSING ? 'running' : 'normal';
  const status = m.byte(thread + State.STATUS);
  return status === Status.YIELD || (status === Status.OK && m.count(thread) > 0) ? 'suspended' : 'dead';
}

/** Gives a coroutine the topmost values and runs it. Returns how many values it left on top, or -1 for an error there. */
function enter(m: Machine, L: Thread, thread: Thread, count: number, again: Builtin): number {
  const status = statusOf(m, L, thread);
  if (status !== 'suspended') {
    return -m.pushText(L, `cannot resume ${status === 'dead' ? status : 'non-suspended'} coroutine`);
  }
  if (!m.api.lua_checkstack(thread, count)) return -m.pushText(L, 'too many arguments to resume');
  m.api.lua_xmove(L, thread, count);
  m.setWord(thread + State.OWNER, Owner.ACTIVE);
  runningFiber(m, L).threads.push(thread);
  return proceed(m, L, thread, count, again);
}

function proceed(m: Machine, L: Thread, thread: Thread, count: number, again: Builtin): number {
  const fiber = runningFiber(m, L);
  const status = fiber.resume(m, thread, L, count);
  if (fiber.stop) return yieldThen(m, L, again);
  fiber.threads.pop();
  m.setWord(thread + State.OWNER, Owner.NONE);
  const results = status > Status.YIELD ? 1 : m.word(Low.RESULT);
  if (!m.api.lua_checkstack(L, results + 4)) {
    m.pop(thread, results);
    return -m.pushText(L, 'too many results to resume');
  }
  m.api.lua_xmove(thread, L, results);
  return status > Status.YIELD ? -1 : results;
}

function finishResume(m: Machine, L: Thread, results: number): number {
  const count = Math.abs(results) + 1;
  m.pushBoolean(L, results >= 0);
  m.api.lua_rotate(L, -count, 1);
  return count;
}

const resume: Builtin = (m, L) => finishResume(m, L, enter(m, L, checkCoroutine(m, L), m.count(L) - 1, resumeAgain));
const resumeAgain: Builtin = (m, L) => finishResume(m, L, proceed(m, L, m.word(m.at(L, 1)), 0, resumeAgain));

/** Ends a coroutine, and pushes the arguments of the prelude's `close`, which calls its `__close` metamethods. */
function detach(m: Machine, L: Thread, thread: Thread): void {
  const count = variablesToClose(m, thread).length;
  m.api.lua_createtable(L, count, 0);
  for (const [index, slot] of variablesToClose(m, thread).entries()) {
    m.pushInteger(L, index + 1);
    m.pushSlot(L, slot);
    m.api.lua_rawset(L, -3);
  }
  m.pushBoolean(L, !hasFailed(m, thread));
  m.pushSlot(L, hasFailed(m, thread) ? m.at(thread, -1) : 0);
  discard(m, thread);
  m.setWord(thread + State.OWNER, Owner.CLOSING);
  m.spend(16 * count);
}

function close(m: Machine, L: Thread): number {
  const thread = checkCoroutine(m, L);
  const status = statusOf(m, L, thread);
  if (status === 'running' || status === 'normal') raise(m, L, `cannot close a ${status} coroutine`);
  m.api.lua_settop(L, 1);
  m.pushConstant(L, m.template.prelude('close'));
  detach(m, L, thread);
  call(m, L, 3, ALL_RESULTS, finishClose);
  return finishClose(m, L);
}

const finishClose: Builtin = (m, L) => {
  m.setWord(m.word(m.at(L, 1)) + State.OWNER, Owner.NONE);
  return m.count(L) - 1;
};

const wrapped = (m: Machine, L: Thread): Thread => m.word(m.upvalue(L, 0));
const passError: Builtin = (m, L) => raiseTop(m, L, callerPrefix(m, L));
const passErrorOfClosed: Builtin = (m, L) => {
  m.setWord(wrapped(m, L) + State.OWNER, Owner.NONE);
  return passError(m, L);
};

function finishWrapped(m: Machine, L: Thread, results: number, entered: boolean): number {
  if (results >= 0) return results;
  if (entered && hasFailed(m, wrapped(m, L))) {
    m.pushConstant(L, m.template.prelude('close'));
    detach(m, L, wrapped(m, L));
    call(m, L, 3, 2, passErrorOfClosed);
    return passErrorOfClosed(m, L);
  }
  return passError(m, L);
}

const callWrapped: Builtin = (m, L) => {
  const entered = !hasFailed(m, wrapped(m, L));
  return finishWrapped(m, L, enter(m, L, wrapped(m, L), m.count(L), callWrappedAgain), entered);
};
const callWrappedAgain: Builtin = (m, L) =>
  finishWrapped(m, L, proceed(m, L, wrapped(m, L), 0, callWrappedAgain), true);

/** Outside the program's own coroutines, a yield is a call of the system library `yield`. */
function yieldValues(m: Machine, L: Thread): number {
  if (!isRoot(m, L)) return m.api.lua_yieldk(L, m.count(L), 0, 0);
  const handler = m.heap.libraries.load(m, L, 'yield');
  if (handler.tag === Tag.NIL) {
    m.pushText(L, 'attempt to yield from outside a coroutine');
    raiseTop(m, L, '');
  }
  hide(m, L);
  m.pushConstant(L, handler);
  return callWithAll(m, L);
}

export const coroutineLibrary: Library = {
  'coroutine.close': close,
  'coroutine.isyieldable': (m, L) => m.pushBoolean(L, !isRoot(m, m.count(L) > 0 ? checkCoroutine(m, L) : L)),
  'coroutine.resume': resume,
  'coroutine.running': (m, L) => m.pushTag(L, Tag.THREAD, L) + m.pushBoolean(L, isRoot(m, L)),
  'coroutine.status': (m, L) => m.pushText(L, statusOf(m, L, checkCoroutine(m, L))),
  'coroutine.wrap': (m, L) => pushClosure(m, L, 'wrapped', m.native('coroutine.create')(L)),
  'coroutine.yield': yieldValues,
  'inner.wrapped': callWrapped,
};
