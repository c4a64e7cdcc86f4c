/** Protected calls, and where an error goes: to a handler, a protected call, a coroutine's resumer or the kernel. */

import type { CallInfo } from 'virtual:fengari';
import { decode } from '../../../kernel/bytes.js';
import { leave } from './coroutines.js';
import { FrameFlag } from './frames.js';
import { type Builtin, sharedNative, type Work } from './native.js';
import { plainText } from './operations.js';
import { copyOf, FALSE, isNumber, type Slot, Tag, TRUE, typeName } from './slot.js';
import { sharedText } from './strings.js';
import { ALL, LuaError, type Thread } from './thread.js';

const HANDLER_FAILED = sharedText('error in error handling');
/** How often a handler is called for its own errors. */
const MAX_NESTED_HANDLERS = 200;
/** The kernel gets no more of an uncaught error's message. */
const MAX_MESSAGE = 1 << 20;
/** Throwing in JavaScript is slow. */
const COST_OF_THROW = 120;

/** Calls the built-in's first value with the others, for `pcall`. */
export function protectedCall(L: Thread): Builtin {
  L.ci.callstatus |= FrameFlag.PROTECTED;
  L.call(L.count - 1, ALL);
  return succeed;
}

/** The same for `xpcall`, whose second value is the message handler. */
export function handledCall(L: Thread): Builtin {
  const callee = copyOf(L.at(1));
  L.at(1).setfrom(L.at(2));
  L.at(2).setfrom(callee);
  L.ci.callstatus |= FrameFlag.PROTECTED | FrameFlag.HANDLER;
  L.call(L.count - 2, ALL);
  return succeed;
}

/** Puts `true` in the slot below the results, which spares moving them. */
function succeed(L: Thread): number {
  const handled = L.ci.callstatus & FrameFlag.HANDLER;
  (handled ? L.at(1) : L.ci.func).setfrom(TRUE);
  return handled ? L.count : L.count + 1;
}

const returnFailure: Builtin = () => 2;

function fail(L: Thread, frame: CallInfo, error: Slot): void {
  const value = copyOf(error);
  L.unwind(frame, frame.funcOff + 1);
  frame.callstatus = 0;
  frame.c_k = returnFailure;
  L.push(FALSE);
  L.push(value);
  if (frame.depth < L.handlerDepth) L.handlerDepth = 0;
}

/** The innermost protected call, and how many of its handlers are running. */
function findProtection(L: Thread): [CallInfo | null, number] {
  let handlers = 0;
  let frame: CallInfo | null = L.ci;
  for (; frame && !(frame.callstatus & FrameFlag.PROTECTED); frame = frame.previous) {
    if (frame.func.value === runHandler.value) handlers++;
  }
  L.spend((L.ci.depth - (frame?.depth ?? 0)) >> 2);
  return [frame, handlers];
}

/** Called with a handler and an error, on top of the frames that failed. */
const runHandler: Slot = sharedNative('', (L) => {
  L.ci.callstatus |= FrameFlag.HIDDEN;
  L.call(1, 1);
  return () => {
    fail(L, findProtection(L)[0] as CallInfo, L.at(-1));
    return returnFailure;
  };
});

function stopRaised(L: Thread, error: Slot, text: Slot): void {
  const message =
    text.type === Tag.STRING || isNumber(text)
      ? decode(plainText(L, text).subarray(0, MAX_MESSAGE))
      : `(error object is a ${typeName(error)} value)`;
  L.failure = copyOf(error);
  L.l_G.halt({ kind: 'raised', message });
}

/** Called with an uncaught error and its `__tostring`, on top of the frames that failed. */
const describeUncaught: Slot = sharedNative('', function* (L): Work {
  L.ci.callstatus |= FrameFlag.HIDDEN;
  L.push(hiddenProtectedCall);
  L.push(L.at(2));
  L.push(L.at(1));
  yield L.call(2, 2);
  stopRaised(L, L.at(1), L.at(-1).type === Tag.STRING ? L.at(-1) : L.at(1));
  for (;;) yield;
});

/** A `pcall` that no traceback shows. */
export const hiddenProtectedCall = sharedNative('', (L) => {
  L.ci.callstatus |= FrameFlag.HIDDEN;
  return protectedCall(L);
});

/** Defers a call of one of the built-ins above; false if even the room for handlers is used up. */
function callOnTop(L: Thread, builtin: Slot, first: Slot, second: Slot): boolean {
  L.handlerDepth ||= L.ci.depth + 1;
  if (!L.hasRoom(16) || !L.hasRoomForFrame) return false;
  for (const slot of [builtin, first, second]) L.push(slot);
  L.call(2, 0);
  return true;
}

/** What the VM did not mean to throw, such as a failed allocation, becomes a Lua error too. */
function errorValue(L: Thread, thrown: unknown): Slot {
  if (thrown instanceof LuaError) return thrown.value;
  return L.errorAt('', thrown instanceof RangeError ? 'not enough memory' : `internal error: ${thrown}`).value;
}

export function raise(L: Thread, thrown: unknown): void {
  const error = errorValue(L, thrown);
  const [frame, handlers] = findProtection(L);
  L.deferred = -1;
  L.spend(COST_OF_THROW);
  if (!frame) raiseUncaught(L, error);
  else if (!(frame.callstatus & FrameFlag.HANDLER)) fail(L, frame, error);
  else if (handlers >= MAX_NESTED_HANDLERS || !callOnTop(L, runHandler, L.stack[frame.funcOff + 1] as Slot, error)) {
    fail(L, frame, HANDLER_FAILED);
  }
}

function raiseUncaught(L: Thread, error: Slot): void {
  if (L.resumer) {
    L.failure = error;
    leave(L, 'dead');
    return;
  }
  const plain = error.type === Tag.STRING || isNumber(error) || L.handlerDepth > 0;
  // Finding the method may fail too, and then there is no second try.
  L.handlerDepth ||= L.ci.depth + 1;
  const method = plain ? undefined : L.metafield(error, '__tostring');
  if (!method || method.type === Tag.NIL || !callOnTop(L, describeUncaught, error, method)) stopRaised(L, error, error);
}
