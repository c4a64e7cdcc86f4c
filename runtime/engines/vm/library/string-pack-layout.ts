/** Reads the format of `string.pack`. Native sizes are those of 64-bit Linux, so packed data can be exchanged with it. */
import { describeByte, isDigit } from '../../shared/format.js';
import { LibraryError } from '../../shared/library-error.js';
import { argumentError } from '../machine/arguments.js';
import { meter } from '../values/meter.js';

type Kind = 'signed' | 'unsigned' | 'float' | 'fixed' | 'counted' | 'terminated' | 'padding' | 'align' | 'setting';

export const MAX_PACKED_SIZE = 2 ** 31 - 1;
const MAX_INTEGER_SIZE = 16;

const SIMPLE_OPTIONS: Readonly<Record<string, readonly [Kind, number]>> = {
  b: ['signed', 1],
  B: ['unsigned', 1],
  h: ['signed', 2],
  H: ['unsigned', 2],
  l: ['signed', 8],
  L: ['unsigned', 8],
  j: ['signed', 8],
  J: ['unsigned', 8],
  T: ['unsigned', 8],
  f: ['float', 4],
  d: ['float', 8],
  n: ['float', 8],
  z: ['terminated', 0],
  x: ['padding', 1],
  X: ['align', 0],
  ' ': ['setting', 0],
};

/** After `next`, the fields describe one option. */
export class Layout {
  kind: Kind = 'setting';
  size = 0;
  /** Bytes to leave before it. */
  gap = 0;
  littleEndian = true;
  private maxAlignment = 1;
  private at = 0;

  constructor(private readonly format: Uint8Array) {}

  /** Reads the option that comes at `offset` in the data; false at the end, which a zero byte also is. */
  next(offset: number): boolean {
    if (!this.format[this.at]) return false;
    this.readOption();
    let alignment = this.kind === 'fixed' ? 1 : this.size;
    if (this.kind === 'align') alignment = this.readAlignment();
    alignment = Math.max(Math.min(alignment, this.maxAlignment), 1);
    if (alignment & (alignment - 1)) throw argumentError(1, 'format asks for alignment not power of 2');
    this.gap = -offset & (alignment - 1);
    return true;
  }

  private readAlignment(): number {
    if (this.format[this.at]) this.readOption();
    const { kind, size } = this;
    if (kind === 'fixed' || size === 0) throw argumentError(1, "invalid next option for option 'X'");
    this.set('align', 0);
    return size;
  }

  private readOption(): void {
    const byte = this.format[this.at++] as number;
    const option = String.fromCharCode(byte);
    const simple = SIMPLE_OPTIONS[option];
    this.set('setting', 0);
    if (simple) this.set(simple[0], simple[1]);
    else if (option === 'i') this.set('signed', this.readIntegerSize(4));
    else if (option === 'I') this.set('unsigned', this.readIntegerSize(4));
    else if (option === 's') this.set('counted', this.readIntegerSize(8));
    else if (option === 'c') this.set('fixed', this.readNumber(-1));
    else if (option === '!') this.maxAlignment = this.readIntegerSize(8);
    else if ('<>='.includes(option)) this.littleEndian = option !== '>';
    else throw new LibraryError(`invalid format option '${describeByte(byte)}'`);
    if (this.size < 0) throw new LibraryError("missing size for format option 'c'");
  }

  private set(kind: Kind, size: number): void {
    this.kind = kind;
    this.size = size;
  }

  private readNumber(fallback: number): number {
    const start = this.at;
    let number = 0;
    while (isDigit(this.format[this.at]) && number <= (MAX_PACKED_SIZE - 9) / 10) {
      number = number * 10 + (this.format[this.at++] as number) - 48;
    }
    meter.fuel -= (this.at - start) >> 3;
    return this.at > start ? number : fallback;
  }

  private readIntegerSize(fallback: number): number {
    const size = this.readNumber(fallback);
    if (size >= 1 && size <= MAX_INTEGER_SIZE) return size;
    throw new LibraryError(`integral size (${size}) out of limits [1,${MAX_INTEGER_SIZE}]`);
  }
}
