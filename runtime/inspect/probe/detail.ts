/** What is shown of the selected actor, beyond its row. */
import { writeValue, writeView } from '../../check/lua-text.js';
import type { KernelObject } from '../../kernel/object.js';
import { RIGHTS } from '../../kernel/rights.js';
import { Exception } from '../../objects/task/exception.js';
import { Job } from '../../objects/task/job.js';
import { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import { arrowsOf, statePath } from '../chart/describe.js';
import { formatBytes, formatCount, formatSeconds, shorten } from '../format.js';
import { type Detail, type HandleRow, HISTORY, type StackFrame, type Transition } from '../protocol.js';
import { type Actors, snapshotOf, type WatchedActor } from './actors.js';

type Facts = Detail['facts'];

function jobFacts({ account: { used, limits } }: Job): Facts {
  const outOf = (name: Exclude<keyof typeof used, 'cpu'>, format = formatCount): Facts[number] => [
    name,
    limits[name] < Infinity ? `${format(used[name])} of ${format(limits[name])}` : format(used[name]),
  ];
  const counts = (['instructions', 'processes', 'threads', 'handles'] as const).map((name) => outOf(name));
  return [['CPU', formatSeconds(used.cpu)], outOf('memory', formatBytes), ...counts];
}

function ownFacts(object: KernelObject): Facts {
  if (object instanceof Job) return jobFacts(object);
  if (object instanceof Thread) return [['CPU', formatSeconds(object.runtime)]];
  if (!(object instanceof Process)) return object.peer ? [['peer', String(object.peer)]] : [];
  return [
    ['CPU', formatSeconds(object.used.cpu)],
    ['heap', formatBytes(object.heapBytes)],
    ['instructions', formatCount(object.used.instructions)],
  ];
}

function factsOf(watched: WatchedActor): Facts {
  const { object } = watched;
  const { ending, ...context } = snapshotOf(watched).context ?? {};
  const signals = object.nameSignals(object.signals).join(' ');
  return [
    ...ownFacts(object),
    ...Object.entries(context).map(([name, value]) => [name, JSON.stringify(value) ?? 'undefined'] as const),
    ...(ending ? [['return code', String(ending.code)] as const] : []),
    ...(signals ? [['signals', signals] as const] : []),
  ];
}

function messageOf(object: KernelObject): string | undefined {
  if (object instanceof Job || object instanceof Process) return object.ending?.message;
  if (object instanceof Thread) return object.exceptions.current?.report.message;
  return object instanceof Exception ? `${object.report.message}\n${object.report.traceback}`.trim() : undefined;
}

function nameSender(koid: number, actors: Actors): string {
  const object = actors.byKoid.get(koid)?.object;
  if (object instanceof Thread) return `${object.process.name}/${object.name}`;
  return object ? `${object.type} ${object.name || koid}` : `KoID ${koid}`;
}

function transitionsOf({ moves, object }: WatchedActor, actors: Actors): Transition[] {
  return moves.since(0).map(({ time, event, from, to, by, taken }) => ({
    time,
    event: taken[0]?.eventType === '' ? 'always' : event,
    from: statePath(from),
    to: statePath(to),
    by: by === undefined || by === object.koid ? undefined : nameSender(by, actors),
    arrows: taken.flatMap(arrowsOf),
  }));
}

function queueOf({ queued }: KernelObject): Pick<HandleRow, 'queue'> {
  return queued ? { queue: { depth: queued.length, first: queued.slice(0, HISTORY.queued).map(writeValue) } } : {};
}

function handlesOf({ table }: Process): NonNullable<Detail['handles']> {
  const all = [...table.entries()];
  const rows = all.slice(0, HISTORY.handles).map(([value, { object, rights }]) => ({
    ...object.label,
    value,
    rights: Object.entries(RIGHTS).flatMap(([name, bit]) => (rights & bit ? [name] : [])),
    signals: object.nameSignals(object.signals),
    ...queueOf(object),
  }));
  return { total: all.length, rows };
}

function stackOf({ fiber }: Thread): StackFrame[] {
  return (fiber?.frames(HISTORY.frames) ?? []).map(({ name, source, line }, index) => ({
    name: shorten(name, HISTORY.text),
    place: `${shorten(source, HISTORY.text)}:${line}`,
    locals: (fiber?.variables(index)?.locals ?? []).map(([local, value]) => [
      shorten(local, HISTORY.text),
      writeView(value),
    ]),
  }));
}

/** In a paused kernel every thread stands still, so every stack can be read. */
export function describeActor(
  watched: WatchedActor,
  actors: Actors,
  isPaused: boolean,
): Omit<Detail, 'row' | 'actions'> {
  const { object } = watched;
  const message = messageOf(object);
  return {
    machine: snapshotOf(watched).machine.id,
    facts: [...new Map(factsOf(watched))],
    message: message && shorten(message, HISTORY.text),
    transitions: transitionsOf(watched, actors),
    ...(object instanceof Process && { handles: handlesOf(object) }),
    ...(object instanceof Thread && { stack: object.isRunnable && !isPaused ? null : stackOf(object) }),
  };
}
