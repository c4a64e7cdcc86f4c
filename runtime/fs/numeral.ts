import type { Blocking } from '../kernel/wait.js';
import type { File } from './file.js';

const LONGEST = 200;
const DECIMAL = '0123456789';
const HEXADECIMAL = '0123456789abcdefABCDEF';
const SPACE = ' \t\n\v\f\r';

/** Consumes what `io.read("n")` does: the longest text that could start a numeral. It may turn out not to be one. */
export function* readNumeral(file: File, taken: Uint8Array[]): Blocking<string> {
  let text = '';
  function* accept(characters: string): Blocking<boolean> {
    const [byte] = yield* file.peek();
    if (byte === undefined || text.length > LONGEST || !characters.includes(String.fromCharCode(byte))) return false;
    text += String.fromCharCode(byte);
    if (text.length > LONGEST) return true;
    file.skip(1);
    taken.push(Uint8Array.of(byte));
    return true;
  }
  function* acceptAll(characters: string): Blocking<number> {
    let count = 0;
    while (yield* accept(characters)) count++;
    return count;
  }

  yield* file.skipWhile((byte) => SPACE.includes(String.fromCharCode(byte)));
  yield* accept('+-');
  const zero = yield* accept('0');
  const isHex = zero && (yield* accept('xX'));
  const digits = isHex ? HEXADECIMAL : DECIMAL;
  let count = (zero && !isHex ? 1 : 0) + (yield* acceptAll(digits));
  if (yield* accept('.')) count += yield* acceptAll(digits);
  if (count > 0 && (yield* accept(isHex ? 'pP' : 'eE'))) {
    yield* accept('+-');
    yield* acceptAll(DECIMAL);
  }
  return text.length > LONGEST ? '' : text;
}
