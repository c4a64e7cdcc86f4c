/** Calls on any handle. */
import { Handle } from '../kernel/handle.js';
import { KernelObject } from '../kernel/object.js';
import { includesAll, RIGHT_GROUPS, RIGHTS } from '../kernel/rights.js';
import { SIGNALS } from '../kernel/signals.js';
import { RETCODE, refuse } from '../kernel/status.js';
import { type Blocking, PAUSE } from '../kernel/wait.js';
import { Job } from '../objects/task/job.js';
import { Process } from '../objects/task/process.js';
import { Thread } from '../objects/task/thread.js';
import {
  bits,
  type Field,
  handle,
  handleValue,
  integerOr,
  object,
  oneOf,
  optional,
  refine,
  text,
} from './parameters/basic.js';
import { list } from './parameters/tables.js';
import { type Family, lookup, syscall } from './syscall.js';

const CONSTANTS = { rights: { ...RIGHTS, ...RIGHT_GROUPS }, signals: SIGNALS, retcode: RETCODE };

const CLOSES_PER_PAUSE = 100;

const wantedRights = optional(bits, RIGHTS.SAME_RIGHTS);

/** Every object has a name. The right is asked only of the kinds whose handles can have it. */
const named = (right: number): Field<KernelObject> =>
  refine(handle(KernelObject), (found) => found.check(KernelObject, right & found.object.defaultRights).object);

function signal(target: KernelObject, clear: number, set: number): void {
  if (!includesAll(target.allowedSignals, clear | set)) refuse('INVALID_ARGS');
  target.updateSignals(clear, set);
}

function findChild(parent: KernelObject, koid: number): KernelObject {
  if (!(parent instanceof Job || parent instanceof Process)) refuse('WRONG_TYPE');
  const { restoredKoids, offsets } = (parent instanceof Job ? parent : parent.job).account.namespace;
  const child = parent.core.objects.get(restoredKoids.get(koid) ?? koid - offsets.koid);
  const isTask = child instanceof Job || child instanceof Process || child instanceof Thread;
  return isTask && child.related === parent && child.localKoid === koid ? child : refuse('NOT_FOUND');
}

export const handleSyscalls: Family = {
  constants: lookup([oneOf(['rights', 'signals', 'retcode'])], (_, group) => [CONSTANTS[group]]),

  handle_close: syscall([handleValue], ({ process }, value) => process.table.remove(value).close()),

  handle_close_many: syscall([list(handleValue)], function* ({ process: { table } }, values): Blocking<void> {
    let isAnyBad = false;
    for (const [at, value] of values.entries()) {
      if (table.peek(value)) table.remove(value).close();
      else isAnyBad = true;
      if (at % CLOSES_PER_PAUSE === CLOSES_PER_PAUSE - 1) yield PAUSE;
    }
    if (isAnyBad) refuse('BAD_HANDLE');
  }),

  handle_duplicate: syscall([handle(KernelObject, RIGHTS.DUPLICATE), wantedRights], ({ process }, source, rights) => [
    process.table.create(() => source.object, source.narrowed(rights)),
  ]),

  // The source is consumed even if the rights are refused.
  handle_replace: syscall([handleValue, bits], ({ process: { table } }, value, rights) => {
    const source = table.remove(value);
    try {
      return [table.add(new Handle(source.object, source.narrowed(rights, 'INVALID_ARGS')))];
    } finally {
      source.close();
    }
  }),

  // What identifies a handle needs no right; the fields of its kind need INSPECT.
  handle_info: syscall([handle(KernelObject)], (_, { object, rights }) => [
    {
      ...(rights & RIGHTS.INSPECT ? object.info() : undefined),
      koid: object.localKoid,
      type: object.type,
      rights,
      related_koid: object.related?.localKoid ?? 0,
    },
  ]),

  object_name: syscall([named(RIGHTS.GET_PROPERTY)], (_, target) =>
    target instanceof Thread && target.isTerminated ? refuse('BAD_STATE') : [target.name],
  ),

  object_set_name: syscall([named(RIGHTS.SET_PROPERTY), text], (_, target, name) => {
    if (target instanceof Thread && target.isTerminated) refuse('BAD_STATE');
    target.name = name;
  }),

  object_signal: syscall([object(KernelObject, RIGHTS.SIGNAL), bits, bits], (_, target, clear, set) =>
    signal(target, clear, set),
  ),

  object_signal_peer: syscall([object(KernelObject, RIGHTS.SIGNAL_PEER), bits, bits], (_, { peer }, clear, set) =>
    signal(peer ?? refuse(peer === null ? 'PEER_CLOSED' : 'NOT_SUPPORTED'), clear, set),
  ),

  object_get_child: syscall(
    [handle(KernelObject, RIGHTS.ENUMERATE), integerOr('NOT_FOUND'), wantedRights],
    ({ process }, parent, koid, wanted) => {
      const rights = parent.narrowed(wanted);
      const child = findChild(parent.object, koid);
      return [process.table.create(() => child, rights)];
    },
  ),
};
