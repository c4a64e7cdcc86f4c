/** The shape of each kind of entry. A trace is a user's file, so nothing in it is taken on trust. */
import { toHost } from '../../host/calls/exporter.js';
import { isPlainObject } from '../../host/calls/values.js';
import { CLOCK_KINDS } from '../../kernel/scheduling/clock.js';
import type { Value } from '../../kernel/values.js';
import type { Entry, Json } from './format.js';
import { restoreJob, restoreProcess } from './options.js';
import { fromJson } from './values.js';

/** Gives false, or throws, if the field will not do. */
type Test = (field: Json) => boolean;

const natural: Test = (field) => Number.isSafeInteger(field) && (field as number) >= 0;
const number: Test = (field) => typeof field === 'number';
const string: Test = (field) => typeof field === 'string';
const boolean: Test = (field) => typeof field === 'boolean';
const bytes: Test = (field) => fromJson(field) instanceof Uint8Array;
const readableBy =
  (read: (field: Json) => unknown): Test =>
  (field) => {
    read(field);
    return true;
  };
const value = readableBy(fromJson);
const list =
  (each: Test): Test =>
  (field) =>
    Array.isArray(field) && field.every(each);
const record =
  (required: Record<string, Test>, optional: Record<string, Test> = {}): Test =>
  (field) =>
    isPlainObject(field) &&
    Object.entries(required).every(([name, test]) => test(field[name] as Json)) &&
    Object.entries(optional).every(([name, test]) => !(name in field) || test(field[name] as Json));

const ending = record({ code: number, reason: string }, { message: string });
const moment: Test = (field) =>
  Array.isArray(field) && field.length === 3 && natural(field[0]) && string(field[1]) && natural(field[2]);
const scene = record({ text: string, isNote: boolean, moment, thread: natural }, { file: string, line: natural });
const HOST_CALLS: Record<string, Test[]> = {
  job: [readableBy(restoreJob)],
  spawn: [
    natural,
    readableBy(restoreProcess),
    record({ ownsJob: boolean, hasStreams: boolean }, { isInstance: boolean, image: bytes }),
  ],
  dispose: [],
};

const tuple =
  (...tests: Test[]): Test =>
  (field) =>
    Array.isArray(field) && field.length === tests.length && tests.every((test, at) => test(field[at]));
const all = (test: Test, ...names: string[]): Record<string, Test> =>
  Object.fromEntries(names.map((name) => [name, test]));
const inletCounts: Test = (field) =>
  isPlainObject(field) && Object.values(field as Record<string, Json>).every(natural);
const threadIds = record(
  {
    koid: natural,
    isReady: boolean,
    waits: list(record({ level: natural, isWaiting: boolean }, { inlet: natural, answer: value })),
  },
  { number: natural, lastCall: string, idle: natural },
);
const namespace = record({
  offsets: record(all(Number.isSafeInteger, 'koid', 'pid', 'handle')),
  epoch: record(all(number, 'local', 'kernel')),
  tasks: list(tuple(natural, natural, natural)),
});
const savedScript = record(
  {
    number: natural,
    options: readableBy(restoreProcess),
    ownsJob: boolean,
    inlets: inletCounts,
    ids: record(
      {
        threads: list(threadIds),
        calls: list(Number.isSafeInteger),
        callbacks: list(natural),
        timers: list(tuple(number, natural)),
      },
      { namespace },
    ),
    image: record({ bytes, heaps: list(list(number)) }),
  },
  { streams: list(string) },
);
const checkpoint = record({
  time: number,
  next: record(all(natural, 'koid', 'pid', 'handle', 'callback', 'job', 'script', 'thread')),
  inlets: inletCounts,
  jobs: list(
    record(
      { number: natural, koid: natural, options: readableBy(restoreJob), inlets: inletCounts },
      { script: savedScript },
    ),
  ),
  pushes: list(tuple(string, natural, value)),
});

const SHAPES: Record<string, Test[]> = {
  ...HOST_CALLS,
  checkpoint: [checkpoint],
  run: [natural, natural],
  part: [natural, natural, string, natural, natural],
  thread: [natural, natural],
  time: [number],
  timer: [natural],
  push: [string, natural, value],
  limit: [list(natural), ending],
  ask: [string, value],
  inside: [(call) => fits(call, HOST_CALLS)],
  stdout: [natural, bytes],
  stderr: [natural, bytes],
  message: [natural, readableBy((field) => toHost(fromJson(field) as Value))],
  exit: [natural, ending],
  end: [
    record(
      {},
      { status: natural, cut: string, failure: record({ kind: string, message: string }), story: list(scene) },
    ),
  ],
};

function fits(json: Json, shapes: Record<string, Test[]>): boolean {
  if (!Array.isArray(json)) return false;
  const kind = json[0];
  const shape = typeof kind === 'string' && Object.hasOwn(shapes, kind) ? shapes[kind] : undefined;
  return shape?.length === json.length - 1 && shape.every((test, index) => test(json[index + 1]));
}

/** Undefined if the line is no entry. */
export function parseEntry(line: string): Entry | undefined {
  try {
    const json = JSON.parse(line);
    return fits(json, SHAPES) ? json : undefined;
  } catch {
    return undefined;
  }
}

export const isHeader = record({
  release: string,
  engine: string,
  clock: (field) => CLOCK_KINDS.some((kind) => kind === field),
  attended: boolean,
});
