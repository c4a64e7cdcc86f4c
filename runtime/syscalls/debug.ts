/** Reading and writing a stopped thread's state. */
import { encode } from '../kernel/bytes.js';
import type { Frame, Local } from '../kernel/engine.js';
import { FIXED_LIMITS, SCHEDULING } from '../kernel/limits.js';
import { RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import { GuestTable, type Result, type Value } from '../kernel/values.js';
import { releasePins } from '../objects/task/entry.js';
import { Thread } from '../objects/task/thread.js';
import { anything, boolean, type Field, integer, object, refine, text } from './parameters/basic.js';
import { entry } from './parameters/entries.js';
import { map } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

const stopped = (rights: number): Field<Thread> =>
  refine(object(Thread, rights), (thread) => (thread.isStopped ? thread : refuse('BAD_STATE')));

const shown = ({ type, value }: Local): Value => (value === undefined && type !== 'nil' ? encode(`<${type}>`) : value);

function describeFrame({ source, line, name, locals }: Frame): Result {
  // Of two locals with one name, the later is the one in scope.
  const visible = [...new Map(locals.map((local) => [local.name, shown(local)]))].filter(
    ([, value]) => value !== undefined,
  );
  return {
    source,
    line,
    name,
    locals: new GuestTable(
      [],
      visible.map(([key, value]) => [encode(key), value]),
    ),
  };
}

export const debugSyscalls: Family = {
  thread_read_state: syscall(
    [stopped(RIGHTS.READ)],
    (_, { fiber }) => [
      {
        traceback: fiber?.traceback() ?? 'stack traceback:',
        frames: fiber?.frames(FIXED_LIMITS.stackFrames).map(describeFrame) ?? [],
      },
    ],
    SCHEDULING.taskCost,
  ),

  thread_write_locals: syscall(
    [stopped(RIGHTS.WRITE), integer, map(text, anything)],
    (_, { fiber }, frame, values) => {
      if (frame < 1 || frame > FIXED_LIMITS.stackFrames) refuse('OUT_OF_RANGE');
      const { locals } = fiber?.frames(frame)[frame - 1] ?? refuse('OUT_OF_RANGE');
      for (const name of values.keys()) if (!locals.some((local) => local.name === name)) refuse('NOT_FOUND');
      for (const [name, value] of values) fiber?.setLocal(frame - 1, name, value);
    },
    SCHEDULING.taskCost,
  ),

  // A handler runs on top of the thread's context, which comes back when it returns; an entry replaces the context.
  thread_write_entry: syscall([stopped(RIGHTS.WRITE), boolean, entry], (_, thread, isHandler, makeEntry) => {
    if (thread.isDying) refuse('BAD_STATE');
    const next = makeEntry(isHandler ? 'restore' : 'exit');
    if (next.owner && next.owner.space !== thread.process.space) {
      releasePins(next.args);
      refuse('ACCESS_DENIED');
    }
    thread.redirect(next);
  }),
};
