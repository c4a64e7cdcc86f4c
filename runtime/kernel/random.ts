/** A seeded stream of unsigned 32-bit integers: a Weyl sequence through a multiply-and-shift mixer. */
export function createRandom(seed: number): () => number {
  let state = (seed | 0) ^ Math.floor(seed / 2 ** 32);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return (mixed ^ (mixed >>> 16)) >>> 0;
  };
}
