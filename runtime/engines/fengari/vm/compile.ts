import { Dyndata, luaY_parser, MBuffer, type Proto, ZIO } from 'virtual:fengari';
import { decode, encode } from '../../../kernel/bytes.js';
import type { HeapHost } from '../../../kernel/engine.js';
import { newRoot } from './coroutines.js';
import { Machine } from './machine.js';
import type { Work } from './native.js';
import type { Closure } from './objects.js';
import { SHARED } from './sizes.js';
import { bytesOf, copyOf, type Slot } from './slot.js';
import { fromLatin1, LuaString } from './strings.js';
import { LuaError, type Thread } from './thread.js';

/** Pushes the function of a text chunk, whose `_ENV` is `environment`. Throws a `LuaError` if the text is wrong. */
export function* compile(L: Thread, pieces: readonly Uint8Array[], name: Uint8Array, environment: Slot): Work<Closure> {
  let next = 0;
  const input = new ZIO(L, () => pieces[next++] ?? null, null);
  L.nCcalls = 1;
  L.spend(100);
  const closure = yield* luaY_parser(L, input, new MBuffer(), new Dyndata(), name, input.zgetc());
  closure.upvals[0] = copyOf(environment);
  return closure;
}

const UNMETERED: HeapHost = {
  seed: 0,
  library: () => undefined,
  syscallNumber: () => undefined,
  reserve: () => true,
  adjust: () => {},
};

/** Compiles a system library outside any heap, for all of them to share. Throws an `Error` if the text is wrong. */
export function compileShared(name: string, source: string): Proto {
  const L = newRoot(new Machine(UNMETERED));
  const work = compile(L, [encode(source)], fromLatin1(`=${name}`), L.at(1));
  try {
    for (;;) {
      Object.assign(L.l_G, { fuel: 2 ** 29, floor: 0 });
      const step = work.next();
      if (step.done) return share(step.value.p);
    }
  } catch (thrown) {
    throw thrown instanceof LuaError ? new Error(decode(bytesOf(thrown.value))) : thrown;
  }
}

function share(prototype: Proto): Proto {
  prototype.mark = SHARED;
  prototype.system = true;
  for (const { value } of prototype.k) {
    if (!(value instanceof LuaString)) continue;
    value.mark = SHARED;
    // A long string's key belongs to one heap.
    if (typeof value.hash !== 'string') value.hash = null;
  }
  prototype.p.forEach(share);
  return prototype;
}
