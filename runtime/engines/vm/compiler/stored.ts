/** A system library's bytecode as JSON. The build stores it for the command, which would spend a fifth of its start compiling. */
import { NO_BYTES } from '../../../kernel/bytes.js';
import type { Bytecode, Chunk, Prototype } from '../machine/prototype.js';
import { TieredPrototype } from '../translator/tiered-prototype.js';
import { InlineCache } from '../values/inline-cache.js';
import { Long } from '../values/integers.js';
import { Float } from '../values/numbers.js';
import { fromLatin1, internalized, LongString, latin1 } from '../values/strings.js';
import type { Value } from '../values/value.js';

type StoredValue =
  | boolean
  | number
  | string
  | null
  | { readonly float: number }
  | { readonly high: number; readonly low: number }
  | { readonly text: string };

interface StoredFunction extends Omit<Bytecode, 'chunk' | 'code' | 'constants' | 'caches' | 'inner'> {
  readonly code: readonly number[];
  readonly constants: readonly StoredValue[];
  /** Their keys. */
  readonly caches: readonly string[];
  readonly inner: readonly StoredFunction[];
}

function storeValue(value: Value): StoredValue {
  if (value instanceof Float) return { float: value.value };
  if (value instanceof LongString) return { text: latin1(value.bytes) };
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error('JSON has no infinity; write math.huge');
  return (value ?? null) as StoredValue;
}

function restoreValue(stored: StoredValue): Value {
  if (typeof stored === 'string') return internalized(stored);
  if (typeof stored !== 'object' || stored === null) return stored ?? undefined;
  if ('float' in stored) return new Float(stored.float);
  return 'text' in stored ? new LongString(fromLatin1(stored.text)) : new Long(stored.high, stored.low);
}

function storeFunction(bytecode: Bytecode): StoredFunction {
  const { locals, upvalues, parameterCount, isVararg, registerCount, firstLine, lastLine } = bytecode;
  return {
    code: [...bytecode.code],
    constants: bytecode.constants.map(storeValue),
    caches: bytecode.caches.map(({ key }) => key),
    inner: bytecode.inner.map(storeFunction),
    locals,
    upvalues,
    parameterCount,
    isVararg,
    registerCount,
    firstLine,
    lastLine,
  };
}

function restoreFunction(stored: StoredFunction, chunk: Chunk, hotAfter: number): Prototype {
  const bytecode = {
    ...stored,
    chunk,
    code: new Int32Array(stored.code),
    constants: stored.constants.map(restoreValue),
    caches: stored.caches.map((key) => new InlineCache(internalized(key), true)),
    inner: stored.inner.map((each) => restoreFunction(each, chunk, hotAfter)),
  };
  return new TieredPrototype(bytecode, hotAfter);
}

export const storeLibrary = (main: Prototype): string =>
  JSON.stringify([main.chunk.name, main.chunk.bytes, storeFunction(main)]);

export function restoreLibrary(json: string, hotAfter: number): Prototype {
  const [name, bytes, main] = JSON.parse(json) as [string, number, StoredFunction];
  const chunk: Chunk = { name, isSystem: true, source: NO_BYTES, bytes };
  chunk.main = restoreFunction(main, chunk, hotAfter);
  return chunk.main;
}
