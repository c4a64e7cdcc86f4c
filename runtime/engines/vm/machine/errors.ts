/** Protected calls, and where an error goes: to a handler, a protected call, a coroutine's resumer or the kernel. */
import { decode, startOf } from '../../../kernel/bytes.js';
import { Raised } from '../values/faults.js';
import { meter } from '../values/meter.js';
import { isNumber, numberToText } from '../values/numbers.js';
import { bytesOf, isString } from '../values/strings.js';
import { first, NONE, type Outcome, type Value } from '../values/value.js';
import { deferredCall, hiddenFunction, passOn } from './builtin.js';
import { callWith, invokerOf, joinValues } from './calls.js';
import { cpu, fail } from './cpu.js';
import { errorValue } from './debug/messages.js';
import { BuiltinFrame, type Continuation, type Frame } from './frame.js';
import { EVENT, metamethod, typeName } from './operators/metatables.js';
import { leave } from './switching.js';
import type { LuaThread } from './thread.js';

/** How often a handler is called for its own errors. */
const MAX_NESTED_HANDLERS = 200;
/** The kernel gets no more of an uncaught error's message. */
const MAX_MESSAGE = 1 << 20;
const COST_OF_RAISING = 20;

// A frame is protected while it waits to go on with one of these two.
export const succeed: Continuation = (_, outcome) => joinValues([true], outcome);
export const succeedUnhandled: Continuation = (frame, outcome) => succeed(frame, outcome);

/** Calls the first argument with those from `from` on. One alone is not worth a list. */
function callFirst({ args, depth }: BuiltinFrame, from: number): Outcome {
  const callee = args[0];
  return args.length === from + 1
    ? invokerOf(callee)(callee, depth, args[from])
    : callWith(callee, depth, args.slice(from));
}

/** `pcall`. */
export const protectedCall: Continuation = (frame) => frame.proceed(callFirst(frame, 1), succeedUnhandled);

/** `xpcall`, whose second argument is the message handler. */
export const handledCall: Continuation = (frame) => frame.proceed(callFirst(frame, 2), succeed);

/** A `pcall` that no traceback shows. */
export const hiddenProtectedCall = hiddenFunction(() => protectedCall);

function catchAt(thread: LuaThread, frame: BuiltinFrame, error: Value): void {
  thread.unwindTo(frame);
  thread.outcome = [false, error];
  frame.next = passOn;
}

/** The innermost protected call, and how many of its handlers are running. */
function findProtection(thread: LuaThread): [BuiltinFrame | undefined, number] {
  let handlers = 0;
  let passed = 0;
  for (let frame: Frame | null = thread.top; frame !== null; frame = frame.caller) {
    if ((++passed & 3) === 0) meter.fuel--;
    if (!(frame instanceof BuiltinFrame)) continue;
    if (frame.next === succeed || frame.next === succeedUnhandled) return [frame, handlers];
    if (frame.self === runHandler) handlers++;
  }
  return [undefined, handlers];
}

/** An error that its message handler has dealt with. */
class Handled extends Raised {}

export const finishHandler: Continuation = (_, outcome) => fail(new Handled(first(outcome)));
const callHandler: Continuation = (frame) =>
  frame.proceed(callWith(frame.args[0], frame.depth, [frame.args[1]]), finishHandler);

/** Called with a handler and an error, on top of the frames that failed. */
export const runHandler = hiddenFunction(() => callHandler);

/** An uncaught error, with what its `__tostring` made of it. */
class Described extends Raised {
  constructor(
    value: Value,
    readonly text: Value,
  ) {
    super(value);
  }
}

export const finishDescription: Continuation = ({ args }, outcome) => {
  const [isDone, text] = outcome as readonly Value[];
  return fail(new Described(args[1], isDone && isString(text) ? text : args[1]));
};
const callDescriber: Continuation = (frame) =>
  frame.proceed(callWith(hiddenProtectedCall, frame.depth, frame.args), finishDescription);

/** Called with an uncaught error's `__tostring` and the error, on top of the frames that failed. */
export const describe = hiddenFunction(() => callDescriber);

/** Has the driver call one of the two above; false if even the room for handlers is used up. */
function callOnTop(thread: LuaThread, builtin: typeof describe, handler: Value, error: Value): boolean {
  const frame = deferredCall(builtin, thread.top?.depth ?? 0, [handler, error]);
  thread.handlerDepth ||= frame.depth;
  if (!thread.reach(frame.depth)) return false;
  thread.push(frame);
  return true;
}

export function raise(thread: LuaThread, fault: unknown): void {
  const error = errorValue(thread, fault);
  const [frame, handlers] = findProtection(thread);
  meter.fuel -= COST_OF_RAISING;
  thread.outcome = NONE;
  if (fault instanceof Described) stopRaised(thread, error, fault.text);
  else if (frame === undefined) raiseUncaught(thread, error);
  else if (frame.next === succeedUnhandled || fault instanceof Handled) catchAt(thread, frame, error);
  else if (handlers >= MAX_NESTED_HANDLERS || !callOnTop(thread, runHandler, frame.args[1], error)) {
    catchAt(thread, frame, 'error in error handling');
  }
}

function raiseUncaught(thread: LuaThread, error: Value): void {
  if (thread.resumer !== null) {
    thread.failure = { value: error };
    leave(thread, 'dead', NONE);
    return;
  }
  const isPlain = isString(error) || isNumber(error) || thread.handlerDepth > 0;
  const method = isPlain ? undefined : metamethod(error, EVENT.tostring);
  if (method === undefined || !callOnTop(thread, describe, method, error)) stopRaised(thread, error, error);
}

function stopRaised(thread: LuaThread, error: Value, text: Value): void {
  let message = `(error object is a ${typeName(error)} value)`;
  if (isNumber(text)) message = numberToText(text);
  else if (isString(text)) message = decode(startOf(bytesOf(text), MAX_MESSAGE));
  thread.failure = { value: error };
  cpu.stop = { kind: 'raised', message };
}
