/** Up to this many outcomes one fraction chooses evenly enough. */
export const NARROW_RANGE = 2 ** 32;

/** The generator behind `math.random`: sfc32, so that a seed gives the same numbers on every engine and host. */
export class Random {
  private a = 0;
  private b: number;
  private c: number;
  private counter = 1;

  constructor(seed: number) {
    const bits = new DataView(new ArrayBuffer(8));
    bits.setFloat64(0, Number.isNaN(seed) ? 0 : seed + 0);
    this.b = bits.getInt32(0);
    this.c = bits.getInt32(4);
    for (let round = 0; round < 15; round++) this.word();
  }

  /** Its whole state, as four 32-bit integers. */
  get words(): [number, number, number, number] {
    return [this.a, this.b, this.c, this.counter];
  }

  set words(words: [number, number, number, number]) {
    [this.a, this.b, this.c, this.counter] = words;
  }

  /** Differs, as a rule, for generators that will give different numbers. */
  get fingerprint(): number {
    return this.a ^ this.counter;
  }

  /** At least 0 and less than 1, with 53 random bits. */
  float(): number {
    return ((this.word() >>> 5) * 2 ** 26 + (this.word() >>> 6)) / 2 ** 53;
  }

  /** One of so many outcomes, from 0, for a range too wide for one `float` to choose evenly. */
  among(outcomes: bigint): bigint {
    let bits = 0n;
    for (let half = 0; half < 4; half++) bits = (bits << 32n) | BigInt(Math.floor(this.float() * 2 ** 32));
    return bits % outcomes;
  }

  private word(): number {
    const result = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return result;
  }
}
