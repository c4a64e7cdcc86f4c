/** Compares calls of the standard library with what Debian's lua5.3 gives for them. */
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect } from 'vitest';
import { run } from '../support/kernel.js';

const SHOW = String.raw`
local function shown(value)
  if type(value) ~= "string" then return (math.type(value) or "") .. " " .. tostring(value) end
  local parts = {}
  for at = 1, #value do
    local byte = value:byte(at)
    parts[at] = byte >= 32 and byte < 127 and byte ~= 92 and string.char(byte) or "\\" .. byte .. ";"
  end
  return "'" .. table.concat(parts) .. "'"
end
local function show(...)
  local parts = table.pack(...)
  for at = 1, parts.n do parts[at] = shown(parts[at]) end
  print(table.concat(parts, ", "))
end
`;

/** A Lua string literal. Each character of `text` is one byte. */
export const quote = (text) => `"${text.replace(/[^ !#-[\]-~]/g, (byte) => `\\x${hexByte(byte.charCodeAt(0))}`)}"`;
const hexByte = (byte) => byte.toString(16).padStart(2, '0');

/** A Lua expression for exactly this double. */
export function floatLiteral(value) {
  if (!Number.isFinite(value)) return value > 0 ? 'math.huge' : '(-math.huge)';
  return `(${Object.is(value, -0) ? '-0.0' : value.toExponential()})`;
}

/** Strings made of the given pieces. */
export const madeOf = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((parts) => parts.join(''));

export const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { numRuns, seed: 53 });

/** Each call is the text of `pcall`'s arguments. `setup` may define locals for them. */
export async function expectSameAsLua(calls, setup = '') {
  const source = `${SHOW}${setup}\n${calls.map((call) => `show(pcall(${call}))`).join('\n')}`;
  const expected = execFileSync('lua5.3', ['-'], { input: source, maxBuffer: 1 << 28, encoding: 'utf8' }).split('\n');
  const { reason, message, stdout } = await run(source);
  const actual = stdout.split('\n');
  expect(reason, message).toBe('exited');
  expect(expected).toHaveLength(calls.length + 1);
  const differences = calls
    .map((call, index) => ({ call, expected: expected[index], actual: actual[index] }))
    .filter((result) => result.actual !== result.expected);
  expect(differences.slice(0, 5)).toEqual([]);
}
