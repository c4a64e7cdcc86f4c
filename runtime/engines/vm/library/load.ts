import { concatBytes } from '../../../kernel/bytes.js';
import { LibraryError } from '../../shared/library-error.js';
import { checkFunction, optString, optWord } from '../machine/arguments.js';
import { type Body, hiddenFunction, resultOf, resumableBuiltin } from '../machine/builtin.js';
import { callWith } from '../machine/calls.js';
import { cpu } from '../machine/cpu.js';
import { hiddenProtectedCall } from '../machine/errors.js';
import type { BuiltinFrame, Continuation, Resumable } from '../machine/frame.js';
import { toText } from '../machine/operators/coercion.js';
import { StringBuilder } from '../machine/string-builder.js';
import { Raised } from '../values/faults.js';
import { newCell, newFunction } from '../values/function.js';
import { adoptBytes, bytesOf, LongString, lengthOf, newString } from '../values/strings.js';
import { NONE, type Value, type Values } from '../values/value.js';

/** The first byte of a binary chunk. */
const ESCAPE = 27;
/** No more is kept of a chunk's name, which by default is its whole text. */
const MAX_NAME = 1 << 16;

function* readAll(frame: BuiltinFrame, reader: Value): Resumable<readonly Uint8Array[]> {
  const output = new StringBuilder(frame);
  for (;;) {
    const result = yield* resultOf(callWith(reader, frame.depth, NONE));
    const piece = toText(result);
    if (piece === undefined && result !== undefined) throw new LibraryError('reader function must return a string');
    if (piece === undefined || lengthOf(piece) === 0) return output.toPieces();
    output.add(piece);
  }
}

/** Has the arguments of `load`, checked. */
const readAndCompile = hiddenFunction(
  resumableBuiltin(function* (frame, args) {
    const text = toText(args[0]);
    const name = optString(args, 2, text ?? '=(load)');
    const mode = optWord(args, 3, 'bt');
    const pieces = text === undefined ? yield* readAll(frame, args[0]) : text === '' ? [] : [bytesOf(text)];
    if (pieces[0]?.[0] === ESCAPE) throw new Raised("attempt to load a binary chunk (mode is 't')");
    if (!mode.includes('t')) throw new Raised(newString(`attempt to load a text chunk (mode is '${mode}')`));
    const isHuge = name instanceof LongString && name.bytes.length > MAX_NAME;
    const { libraries } = cpu.state;
    const compiled = yield* libraries.compiler.compile(
      frame,
      pieces,
      isHuge ? adoptBytes(name.bytes.slice(0, MAX_NAME)) : name,
    );
    if (typeof compiled === 'string') return [undefined, newString(compiled)];
    cpu.state.host.onLoad?.(bytesOf(name), concatBytes(pieces));
    return newFunction(compiled, [newCell(args.length < 4 ? libraries.globals : args[3])]);
  }),
);

const finishLoad: Continuation = (_, outcome) => {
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
