import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkFunction } from '../machine/arguments.js';
import { Builtin, passOn } from '../machine/builtin.js';
import { callWith, joinValues } from '../machine/calls.js';
import { cpu } from '../machine/cpu.js';
import { callerPosition } from '../machine/debug/levels.js';
import { run } from '../machine/driver.js';
import type { BuiltinFrame, Continuation } from '../machine/frame.js';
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

/** Runs a coroutine from here if it can, which spares saving the resumer's frames. */
function transfer(frame: BuiltinFrame, coroutine: LuaThread, values: Values, next: Continuation): Outcome {
  const { thread, stackLimit, translatedLimit } = cpu;
  enter(coroutine, values);
  if (cpu.resumes < NESTED.resumes) {
    cpu.resumes++;
    run(coroutine, NESTED.depth);
    cpu.resumes--;
    cpu.stackLimit = stackLimit;
    cpu.translatedLimit = translatedLimit;
  }
  if (cpu.thread !== thread) return frame.proceed(UNWIND, next);
  const { outcome } = thread;
  thread.outcome = NONE;
  return frame.proceed(outcome, next);
}

const finishResume: Continuation = ({ args }, outcome) => {
  const { failure } = args[0] as LuaThread;
  return failure ? [false, failure.value] : joinValues([true], outcome);
};

const resume: Continuation = (frame) => {
  const coroutine = checkCoroutine(frame.args);
  const problem = whyNotResumable(coroutine);
  return problem ? [false, problem] : transfer(frame, coroutine, frame.args.slice(1), finishResume);
};

const wrappedIn = ({ self }: BuiltinFrame): LuaThread => (self.upvalues[0] as Cell).value as LuaThread;

const passOnFailure: Continuation = (frame) => raiseAt(frame, callerPosition(frame), wrappedIn(frame).failure?.value);
const finishWrapped: Continuation = (frame, outcome) =>
  wrappedIn(frame).failure ? frame.pause(passOnFailure) : outcome;

const resumeWrapped: Continuation = (frame) => {
  const problem = whyNotResumable(wrappedIn(frame));
  if (problem) throw new LibraryError(problem);
  return transfer(frame, wrappedIn(frame), frame.args, finishWrapped);
};

const WRAPPED = new Builtin('', () => resumeWrapped);

const suspend: Continuation = (frame) => {
  const { thread } = cpu;
  if (thread.finalizerDepth > 0) throw new Raised('attempt to yield across a C-call boundary');
  if (thread.resumer === null) return yieldToSystem(frame);
  leave(thread, 'suspended', frame.args);
  return frame.proceed(UNWIND, passOn);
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
  yield: () => suspend,

  status(args) {
    const coroutine = checkCoroutine(args);
    if (coroutine.status !== 'active') return coroutine.status;
    return coroutine === cpu.thread ? 'running' : 'normal';
  },

  wrap: (args) => newFunction(WRAPPED, [newCell(newCoroutine(checkFunction(args, 1)))]),
});
