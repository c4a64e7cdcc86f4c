import { compile } from '../vm/compile.js';
import { hiddenProtectedCall } from '../vm/errors.js';
import { FrameFlag } from '../vm/frames.js';
import { Rope } from '../vm/long-strings.js';
import { type Builtin, sharedNative, type Work } from '../vm/native.js';
import { Tag } from '../vm/slot.js';
import { fromLatin1 } from '../vm/strings.js';
import type { Thread } from '../vm/thread.js';
import { checkFunction, optBytes, optWord, toBytes } from './arguments.js';

/** The first byte of a binary chunk. */
const ESCAPE = 27;
/** No more is kept of a chunk's name, which by default is its whole text. */
const MAX_NAME = 1 << 16;

function* readAll(L: Thread): Work<readonly Uint8Array[]> {
  const rope = new Rope(L);
  for (;;) {
    L.push(L.at(1));
    yield L.call(0, 1);
    const piece = toBytes(L, L.at(-1));
    if (!piece && L.at(-1).type !== Tag.NIL) throw L.error('reader function must return a string');
    L.pop(1);
    if (!piece?.length) return rope.finish();
    rope.add(piece);
  }
}

/** Has the arguments of `load`, checked, and all four of them. */
const readAndCompile = sharedNative('load', function* (L): Work {
  L.ci.callstatus |= FrameFlag.HIDDEN;
  const text = toBytes(L, L.at(1));
  const name = optBytes(L, 2, text ?? fromLatin1('=(load)'));
  const mode = optWord(L, 3, 'bt');
  const pieces = text ? [text] : yield* readAll(L);
  if (pieces[0]?.[0] === ESCAPE) throw L.errorAt('', "attempt to load a binary chunk (mode is 't')");
  if (!mode.includes('t')) throw L.errorAt('', `attempt to load a text chunk (mode is '${mode}')`);
  yield* compile(L, pieces, name.length > MAX_NAME ? name.subarray(0, MAX_NAME) : name, L.at(4));
  return 1;
});

const finishLoad: Builtin = (L) => {
  if (!L.at(-2).l_isfalse()) return 1;
  L.at(-2).setnilvalue();
  return 2;
};

export function load(L: Thread): Builtin {
  optWord(L, 3, '');
  optBytes(L, 2, undefined);
  if (!toBytes(L, L.at(1))) checkFunction(L, 1);
  if (L.count < 4) {
    L.setCount(3);
    L.push(L.l_G.libraries.globals);
  }
  L.push(hiddenProtectedCall);
  L.push(readAndCompile);
  for (let position = 1; position <= 4; position++) L.push(L.at(position));
  L.call(5, 2);
  return finishLoad;
}
