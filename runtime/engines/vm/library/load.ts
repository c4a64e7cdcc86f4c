import { LibraryError } from '../../shared/library-error.js';
import { checkFunction, optString, optWord } from '../machine/arguments.js';
import { type Body, hiddenFunction, resultOf, resumableBuiltin, runResumable } from '../machine/builtin.js';
import { callWith } from '../machine/calls.js';
import { cpu } from '../machine/cpu.js';
import { hiddenProtectedCall } from '../machine/errors.js';
import type { BuiltinFrame, Continuation, Resumable } from '../machine/frame.js';
import { toText } from '../machine/operators/coercion.js';
import { functionsOf } from '../machine/prototype.js';
import { StringBuilder } from '../machine/string-builder.js';
import { Raised } from '../values/faults.js';
import { LuaFunction, newCell, newFunction } from '../values/function.js';
import { adoptBytes, bytesOf, LongString, type LuaString, lengthOf, newString } from '../values/strings.js';
import { NONE, type Outcome, type Values } from '../values/value.js';
import { MAX_NAME, readDump } from './dump.js';
import { partOf } from './string-support.js';

/** The first byte of a binary chunk. */
const ESCAPE = 27;

/** Its progress is whether it waits for the reader, and what that has given. `given` is the outcome of such a wait. */
function* readAll(frame: BuiltinFrame, parts: Values, given: Outcome | null): Resumable<LuaString> {
  const output = new StringBuilder(frame).addParts(parts);
  let isWaiting = true;
  frame.progress = () => [isWaiting, ...output.parts()];
  for (let outcome = given; ; outcome = null) {
    const result = yield* resultOf(outcome === null ? callWith(frame.args[0], frame.depth, NONE) : outcome);
    const piece = toText(result);
    if (piece === undefined && result !== undefined) throw new LibraryError('reader function must return a string');
    isWaiting = piece !== undefined && lengthOf(piece) > 0;
    if (!isWaiting) return yield* output.finish();
    output.add(piece as LuaString);
  }
}

function* compileText(frame: BuiltinFrame, text: LuaString): Resumable {
  const { args } = frame;
  const { libraries, host } = cpu.state;
  const mode = optWord(args, 3, 'bt');
  const bytes = bytesOf(text);
  const dumped = bytes[0] === ESCAPE && mode.includes('b') ? readDump(bytes) : undefined;
  if (bytes[0] === ESCAPE && !dumped) throw new Raised("attempt to load a binary chunk (mode is 't')");
  if (!dumped && !mode.includes('t')) throw new Raised(newString(`attempt to load a text chunk (mode is '${mode}')`));
  const name = dumped?.name ?? optString(args, 2, args[0] instanceof LuaFunction ? '=(load)' : text);
  const source = dumped ? bytesOf(yield* partOf(frame, text, dumped.sourceAt, bytes.length)) : bytes;
  const isHuge = name instanceof LongString && name.bytes.length > MAX_NAME;
  const main = yield* libraries.compiler.compile(
    frame,
    source,
    isHuge ? adoptBytes(name.bytes.slice(0, MAX_NAME)) : name,
  );
  if (typeof main === 'string') return [undefined, newString(main)];
  const prototype = dumped ? functionsOf(main.chunk)[dumped.index] : main;
  if (!prototype) throw new Raised('bad binary format (no such function)');
  host.onLoad?.(bytesOf(name), source);
  const environment = args.length < 4 ? libraries.globals : args[3];
  const upvalues = prototype.upvalues.map((_, at) => newCell(at === 0 ? environment : undefined));
  return newFunction(prototype, upvalues);
}

/** Has the arguments of `load`, checked. */
export const readAndCompile = hiddenFunction(
  resumableBuiltin(function* (frame, args) {
    return yield* compileText(frame, toText(args[0]) ?? (yield* readAll(frame, NONE, null)));
  }),
);

export const resumeLoad = runResumable(function* (frame, _, outcome) {
  const [isWaiting, ...parts] = frame.kept;
  return yield* compileText(frame, yield* readAll(frame, parts, isWaiting ? outcome : NONE));
});

export const finishLoad: Continuation = (_, outcome) => {
  const [isDone, ...results] = outcome as Values;
  return isDone ? results : [undefined, results[0]];
};

const loadProtected: Continuation = (frame) =>
  frame.proceed(callWith(hiddenProtectedCall, frame.depth, [readAndCompile, ...frame.args.slice(0, 4)]), finishLoad);

export const load: Body = (args) => {
  optWord(args, 3, '');
  optString(args, 2, '');
  if (toText(args[0]) === undefined) checkFunction(args, 1);
  return loadProtected;
};
