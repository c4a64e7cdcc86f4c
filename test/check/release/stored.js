/** How a release's traces are kept: `NAME.ENGINE.trace`, and beside it a `.json` of what that release made of it. */
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';

/** A longer trace is compressed, and a longer text is kept as its hash. */
const LONGEST = { trace: 32_000, text: 4000 };

/** JSON that tells apart all the values that a recorded run can hold. */
export function toPlain(value) {
  if (value === undefined) return { $undefined: true };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (Object.is(value, -0)) return { $number: '-0' };
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
  if (value instanceof Uint8Array) return { $bytes: [...value] };
  if (typeof value === 'string' && value.length > LONGEST.text)
    return { $sha256: createHash('sha256').update(value).digest('hex') };
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return Array.from(value, toPlain);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, toPlain(member)]));
}

const scriptOf = ({ code, reason, message, stdout, stderr, messages }) =>
  toPlain({ ...(reason && { code, reason }), ...(message && { message }), stdout, stderr, messages });

/** The released fields of what `replay` gives. Later releases may add others. */
export const contentsOf = ({ scripts, failure }) => ({
  scripts: scripts.map(scriptOf),
  ...(failure && { failure: { kind: failure.kind, message: failure.message } }),
});

/** Never overwrites: a stored trace is not recorded again. */
export function store(folder, name, trace, facts) {
  const isLong = trace.length > LONGEST.trace;
  writeFileSync(join(folder, `${name}.trace${isLong ? '.gz' : ''}`), isLong ? gzipSync(trace) : trace, { flag: 'wx' });
  writeFileSync(join(folder, `${name}.json`), `${JSON.stringify(facts, null, 1)}\n`, { flag: 'wx' });
}

/** Each as `{ name, trace, contents, dependsOn }`. */
export function storedTraces(folder, engineName) {
  return readdirSync(folder).flatMap((file) => {
    const [, name, engine, isCompressed] = /^(.+)\.(\w+)\.trace(\.gz)?$/.exec(file) ?? [];
    if (engine !== engineName) return [];
    const bytes = readFileSync(join(folder, file));
    const facts = JSON.parse(readFileSync(join(folder, `${name}.${engine}.json`), 'utf8'));
    return { name, trace: String(isCompressed ? gunzipSync(bytes) : bytes), ...facts };
  });
}
