/**
 * Functions written in TypeScript. A short one returns its results. One that calls Lua, looks at the stack or may take
 * long returns a `Continuation` instead, and gets a frame. Either may throw a `LibraryError` or one of faults.ts.
 */
import { type Code, type Invoke, LuaFunction, Origin } from '../values/function.js';
import { meter } from '../values/meter.js';
import { SHARED } from '../values/sizes.js';
import { first, NONE, type Outcome, UNWIND, type Value, type Values } from '../values/value.js';
import { cpu, fail, save } from './cpu.js';
import { reportBuiltin } from './debug/accesses.js';
import { BuiltinFrame, type Continuation, type Resumable } from './frame.js';

export type Body = ((args: Values, self: LuaFunction) => Outcome | Continuation) & { shortcut?: Shortcut };

/**
 * A built-in's commonest case, for `count` arguments and at most three, which spares making a list of them. It gives null,
 * having done nothing, for any other case. It never throws, and must count exactly what the body would: which of the two
 * runs depends on where slices end. If it unwinds, it saves the frame that the body would have had, at `depth`.
 */
export type Shortcut = (
  count: number,
  first: Value,
  second: Value,
  third: Value,
  self: LuaFunction,
  depth: number,
) => Outcome | null;

export const withShortcut = (shortcut: Shortcut, body: Body): Body => Object.assign(body, { shortcut });

/** What a built-in's frame adds to the depth of the stack, without its arguments. */
const FRAME_DEPTH = 24;
const COST_OF_CALL = 2;

export class Builtin implements Code {
  readonly origin = Origin.BUILTIN;
  invoke: Invoke = (self, depth, ...args) => this.apply(self, depth, args);

  /** @param name As a traceback shows it, such as `string.rep`; empty if it has none. */
  constructor(
    readonly name: string,
    readonly run: Body,
    /** Whether it is the VM's own, which no traceback or level shows. */
    readonly isHidden = false,
  ) {
    if (run.shortcut) this.invoke = trying(run.shortcut, this.invoke);
  }

  apply(self: LuaFunction, callerDepth: number, args: Values): Outcome {
    const depth = callerDepth + FRAME_DEPTH + args.length;
    if (meter.fuel <= 0 || depth > cpu.stackLimit) {
      cpu.thread.isAtSafepoint = true;
      return save(new BuiltinFrame(self, depth, args, begin));
    }
    meter.fuel -= COST_OF_CALL;
    if (cpu.tracing !== null) reportBuiltin(self, args);
    let outcome: Outcome | Continuation;
    try {
      outcome = this.run(args, self);
    } catch (thrown) {
      fail(thrown);
      return save(new BuiltinFrame(self, depth, args, begin));
    }
    if (typeof outcome !== 'function') return outcome;
    const frame = new BuiltinFrame(self, depth, args, outcome);
    const result = advance(frame, NONE);
    return result === UNWIND ? save(frame) : result;
  }
}

function trying(shortcut: Shortcut, general: Invoke): Invoke {
  // biome-ignore-start lint/complexity/noArguments: V8 makes no object for these two uses, as it would for a rest parameter.
  return function (self, callerDepth, first, second, third) {
    const count = arguments.length - 2;
    const depth = callerDepth + FRAME_DEPTH + count;
    // Only if nothing is due before the call, and nobody watches.
    if (count <= 3 && meter.fuel > 0 && depth <= cpu.translatedLimit) {
      meter.fuel -= COST_OF_CALL;
      const outcome = shortcut(count, first, second, third, self, depth);
      if (outcome !== null) return outcome;
      meter.fuel += COST_OF_CALL;
    }
    return general.apply(undefined, arguments as unknown as Parameters<Invoke>);
  };
  // biome-ignore-end lint/complexity/noArguments: as above.
}

export const begin: Continuation = (frame) => {
  meter.fuel -= COST_OF_CALL;
  const outcome = (frame.self.body as Builtin).run(frame.args, frame.self);
  return typeof outcome === 'function' ? frame.proceed(NONE, outcome) : outcome;
};

/** The frame of a call that the driver is to begin, on top of a frame of that depth. */
export const deferredCall = (self: LuaFunction, callerDepth: number, args: Values): BuiltinFrame =>
  new BuiltinFrame(self, callerDepth + FRAME_DEPTH + args.length, args, begin);

/** Takes a frame's next step. */
export function advance(frame: BuiltinFrame, outcome: Outcome): Outcome {
  try {
    return frame.next(frame, outcome);
  } catch (thrown) {
    return fail(thrown);
  }
}

export const passOn: Continuation = (_, outcome) => outcome;

export const resumeWork: Continuation = (frame, outcome) => {
  const { done, value } = (frame.work as Resumable).next(outcome);
  if (done) return value;
  const isOwnPause = cpu.innermost === null && cpu.fault === undefined;
  return isOwnPause ? frame.pause(resumeWork) : frame.proceed(UNWIND, resumeWork);
};

/** The step that does some work to its end. Only work that goes on from an image has a use for the outcome. */
export function runResumable(begin: (frame: BuiltinFrame, args: Values, outcome: Outcome) => Resumable): Continuation {
  return (frame, outcome) => {
    frame.work = begin(frame, frame.args, outcome);
    return resumeWork(frame, NONE);
  };
}

/** A built-in that is always such work. */
export function resumableBuiltin(begin: (frame: BuiltinFrame, args: Values) => Resumable): Body {
  const step = runResumable(begin);
  return () => step;
}

/** The first result of a call or an operator, waiting for it if need be. */
export function* resultOf(outcome: Outcome): Resumable<Value> {
  return first(outcome === UNWIND ? yield : outcome);
}

/** A built-in for all heaps. */
export function sharedFunction(name: string, run: Body, isHidden = false): LuaFunction {
  const shared = new LuaFunction(new Builtin(name, run, isHidden), []);
  shared.mark = SHARED;
  return shared;
}

export const hiddenFunction = (run: Body): LuaFunction => sharedFunction('', run, true);

/** An operator as a built-in of the VM's own. */
export function inBuiltin(operate: (frame: BuiltinFrame) => Outcome): LuaFunction {
  const step: Continuation = (frame) => frame.proceed(operate(frame), passOn);
  return hiddenFunction(() => step);
}
