/** Values, as they cross a link that cuts their bytes anywhere. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PacketReader, pack } from '../../runtime/pool/packets.ts';
import { fromWire, functionIdsIn, toWire } from '../../runtime/pool/wire.ts';

const bytesOf = (value) => pack(toWire(value, 'the value', () => 7));

const anyValue = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    fc.constantFrom(undefined, null, true, -0, '\ufeff'.repeat(2000), '{"function":1}', '\0'.repeat(40)),
    fc.double(),
    fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    fc.string({ unit: 'binary' }),
    fc.uint8Array(),
    fc.date(),
    fc.array(tie('value')),
    fc.array(fc.tuple(fc.constantFrom('__proto__', 'function', 'nil', ''), tie('value'))).map(Object.fromEntries),
    fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((pairs) => new Map(pairs)),
  ),
})).value;

test('every value comes back as it was', () => {
  const property = fc.property(fc.array(anyValue), fc.integer({ min: 1, max: 300 }), (values, cut) => {
    const stream = Uint8Array.from(Buffer.concat(values.map(bytesOf)));
    const [reader, packets] = [new PacketReader(), []];
    for (let at = 0; at < stream.length; at += cut) packets.push(...reader.read(stream.subarray(at, at + cut)));
    expect(packets.map(({ json, blobs }) => fromWire(JSON.parse(json), blobs, expect.unreachable))).toEqual(values);
    expect(packets.flatMap(({ json }) => [...functionIdsIn(json)])).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('control characters and bytes take about their own size', () => {
  for (const value of ['\0'.repeat(1e5), new Uint8Array(1e5), Array(500).fill('\0'.repeat(200))])
    expect(bytesOf(value).length).toBeLessThan(1.1e5);
});

test('a value that shares its parts is refused before it has been written out', () => {
  let value = [];
  for (let depth = 0; depth < 60; depth++) value = [value, value];
  expect(() => toWire(value, 'it', () => 7, { values: 1000, bytes: 1000 })).toThrow('over 1000 parts');
});

test('a message that is too large is refused by its sender, and by its header', () => {
  const blobs = Array(257).fill(new Uint8Array(1 << 20));
  expect(() => pack({ json: '', blobs })).toThrow('cannot pass more than 268435456 bytes');
  expect(() => new PacketReader().read(Uint8Array.of(16, 0, 0, 1, 0, 0, 0, 0))).toThrow('more than 268435456 bytes');
});
