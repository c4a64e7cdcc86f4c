/** Functions of C's that JavaScript lacks, or has in another form. */

export function frexp(value: number): [fraction: number, exponent: number] {
  if (value === 0 || !Number.isFinite(value)) return [value, 0];
  let exponent = Math.floor(Math.log2(Math.abs(value))) + 1;
  // The logarithm may have been rounded across a power of two.
  const magnitude = Math.abs(ldexp(value, -exponent));
  exponent += magnitude < 0.5 ? -1 : magnitude >= 1 ? 1 : 0;
  return [ldexp(value, -exponent), exponent];
}

/** Scales in steps, since the factor alone may be out of range. The last step is the only one that rounds. */
export function ldexp(value: number, exponent: number): number {
  const clamped = Math.max(-2200, Math.min(2200, exponent));
  const last = Math.max(-1000, Math.min(1000, clamped));
  const half = Math.trunc((clamped - last) / 2);
  return value * 2 ** half * 2 ** (clamped - last - half) * 2 ** last;
}
