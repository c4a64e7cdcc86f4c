import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkFunction } from '../machine/arguments.js';
import { Builtin, passOn, type Shortcut, withShortcut } from '../machine/builtin.js';
import { callWith, joinValues } from '../machine/calls.js';
import { cpu, save } from '../machine/cpu.js';
import { callerPosition } from '../machine/debug/levels.js';
import { run } from '../machine/driver.js';
import { BuiltinFrame, type Continuation } from '../machine/frame.js';
import { enter, leave, newCoroutine, whyNotResumable } from '../machine/switching.js';
import { LuaThread } from '../machine/thread.js';
import { Raised } from '../values/faults.js';
import { type Cell, newCell, newFunction } from '../values/function.js';
import { NONE, type Outcome, UNWIND, type Values } from '../values/value.js';
import { raiseAt } from './base.js';
import { Library } from './library.js';

/** So many coroutines may run on top of their resumers on the JavaScript stack, each with this much depth. */
const NESTED = { resumes: 4, depth: 1250 };

function checkCoroutine([coroutine]: Values): LuaThread {
  if (!(coroutine instanceof LuaThread)) throw argumentError(1, 'thread expected');
  return coroutine;
}

/** Runs a coroutine from here if it can, which spares saving the resumer's frames. Gives what it yields, or `UNWIND`. */
function transfer(coroutine: LuaThread, values: Values): Outcome {
  const { thread, stackLimit, translatedLimit } = cpu;
  enter(coroutine, values);
  if (cpu.resumes < NESTED.resumes) {
    cpu.resumes++;
    run(coroutine, NESTED.depth);
    cpu.resumes--;
    cpu.stackLimit = stackLimit;
    cpu.translatedLimit = translatedLimit;
  }
  if (cpu.thread !== thread) return UNWIND;
  const { outcome } = thread;
  thread.outcome = NONE;
  return outcome;
}

export const finishResume: Continuation = ({ args }, outcome) => {
  const { failure } = args[0] as LuaThread;
  return failure ? [false, failure.value] : joinValues([true], outcome);
};

const resume: Continuation = (frame) => {
  const coroutine = checkCoroutine(frame.args);
  const problem = whyNotResumable(coroutine);
  return problem ? [false, problem] : frame.proceed(transfer(coroutine, frame.args.slice(1)), finishResume);
};

const wrappedIn = ({ self }: BuiltinFrame): LuaThread => (self.upvalues[0] as Cell).value as LuaThread;

export const passOnFailure: Continuation = (frame) =>
  raiseAt(frame, callerPosition(frame), wrappedIn(frame).failure?.value);
export const finishWrapped: Continuation = (frame, outcome) =>
  wrappedIn(frame).failure ? frame.pause(passOnFailure) : outcome;

const resumeWrapped: Continuation = (frame) => {
  const problem = whyNotResumable(wrappedIn(frame));
  if (problem) throw new LibraryError(problem);
  return frame.proceed(transfer(wrappedIn(frame), frame.args), finishWrapped);
};

/** A generator that yields needs no frame in its resumer. A generic `for` calls it with two arguments. */
const resumeGenerator: Shortcut = (count, first, second, _, self, depth) => {
  const coroutine = (self.upvalues[0] as Cell).value as LuaThread;
  if (count === 3 || whyNotResumable(coroutine)) return null;
  const args = count === 0 ? NONE : count === 1 ? [first] : [first, second];
  const outcome = transfer(coroutine, args);
  if (outcome !== UNWIND && coroutine.failure === null) return outcome;
  const frame = new BuiltinFrame(self, depth, args, finishWrapped);
  frame.proceed(outcome, finishWrapped);
  return save(frame);
};

export const WRAPPED = new Builtin(
  '',
  withShortcut(resumeGenerator, () => resumeWrapped),
);

const suspend: Continuation = (frame) => {
  const { thread } = cpu;
  if (thread.finalizerDepth > 0) throw new Raised('attempt to yield across a C-call boundary');
  if (thread.resumer === null) return yieldToSystem(frame);
  leave(thread, 'suspended', frame.args);
  return frame.proceed(UNWIND, passOn);
};

const yieldOne: Shortcut = (count, value, _second, _third, self, depth) => {
  const { thread } = cpu;
  if (count !== 1 || thread.finalizerDepth > 0 || thread.resumer === null) return null;
  leave(thread, 'suspended', value);
  return save(new BuiltinFrame(self, depth, [value], passOn));
};

/** Outside the program's own coroutines, a yield is a call of the system library `yield`. */
function yieldToSystem(frame: BuiltinFrame): Outcome {
  const handler = cpu.state.libraries.load('yield');
  if (handler === undefined) throw new Raised('attempt to yield from outside a coroutine');
  return frame.proceed(callWith(handler, frame.depth, frame.args), passOn);
}

export const coroutineLibrary = new Library('coroutine', {
  create: (args) => newCoroutine(checkFunction(args, 1)),
  isyieldable: () => cpu.thread.resumer !== null && cpu.thread.finalizerDepth === 0,
  running: () => [cpu.thread, cpu.thread.resumer === null],
  resume: () => resume,
  yield: withShortcut(yieldOne, () => suspend),

  status(args) {
    const coroutine = checkCoroutine(args);
    if (coroutine.status !== 'active') return coroutine.status;
    return coroutine === cpu.thread ? 'running' : 'normal';
  },

  wrap: (args) => newFunction(WRAPPED, [newCell(newCoroutine(checkFunction(args, 1)))]),
});
