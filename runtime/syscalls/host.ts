/** Calls that reach the embedding program: its modules and objects, a script's messages, and answers to its calls. */
import { resolvePath } from '../fs/path.js';
import { FIXED_LIMITS, SCHEDULING } from '../kernel/limits.js';
import { GuestError, Refusal, refuse } from '../kernel/status.js';
import { type GuestObject, WholeFloat } from '../kernel/values.js';
import type { Blocking } from '../kernel/wait.js';
import type { Call } from '../objects/task/call.js';
import {
  type HostBridge,
  type HostLink,
  type HostModule,
  type Outgoing,
  SelfCharging,
} from '../objects/task/platform.js';
import type { Process } from '../objects/task/process.js';
import type { Thread } from '../objects/task/thread.js';
import { field, integer, optional, type Parameter, path, text, timeout } from './parameters/basic.js';
import { list } from './parameters/tables.js';
import { type Family, lookup, syscall } from './syscall.js';

/** The host's own work is unknown; this keeps a loop of calls from making hundreds in one slice. */
const HOST_COST = SCHEDULING.taskCost / 4;

/** The remaining arguments. The host converts them itself, since functions among them become its own. */
const outgoingAs = (what: string): Parameter<Outgoing> => ({
  shape: { rest: 'any' },
  read(args, first) {
    // The program did not call the syscall by its name, so the error does not give that.
    if (args.count - first > FIXED_LIMITS.callArguments)
      throw new GuestError(`too many ${what} for the host (over ${FIXED_LIMITS.callArguments})`, null);
    return { args, first };
  },
});
const outgoing = outgoingAs('arguments');

const hostObject = field({ handle: 'KernelObject' }, 'userdata', (object: GuestObject) => object, 'object');

const linkOf = ({ process }: Thread): HostLink => process.hostLink ?? refuse('ACCESS_DENIED');
const bridgeOf = ({ process }: Thread): HostBridge => process.job.top.surroundings.bridge ?? refuse('ACCESS_DENIED');
const callOf = ({ call }: Thread): Call => call ?? refuse('BAD_STATE');

/** Without a name, what the host adds to the globals. */
const moduleOf = ({ process }: Thread, name: string | undefined): HostModule | undefined =>
  name === undefined ? process.space.hostGlobals : process.job.surroundings.modules.get(name);

function isFile({ job, directory }: Process, name: string): boolean {
  try {
    return job.files.stat(resolvePath(directory, name)).type === 'file';
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

function* answer(thread: Thread, value: Outgoing, wantsAll = false): Blocking<void> {
  const call = callOf(thread);
  const results = yield* bridgeOf(thread).resultOf(thread, call.request.name, value, wantsAll);
  call.outcome = { result: wantsAll ? results : results[0] };
}

export const hostSyscalls: Family = {
  host_send: syscall([outgoing], (thread, value) => new SelfCharging(linkOf(thread).send(thread, value)), HOST_COST),

  host_receive: syscall([timeout], (thread, deadline) => linkOf(thread).receive(deadline)),

  module_members: lookup([optional(text)], (thread, name) => [moduleOf(thread, name)?.members]),

  module_call: syscall(
    [optional(text), integer, outgoing],
    (thread, name, member, args) => (moduleOf(thread, name) ?? refuse('NOT_FOUND')).call(thread, member, args),
    HOST_COST,
  ),

  // Whether the job may use a system module, and whether it has files that the module might hide.
  module_is_allowed: lookup([text], ({ process }, name) => {
    const { libraries, hasFiles } = process.job.surroundings;
    return [libraries?.names.includes(name) ?? true, hasFiles];
  }),

  // Only the host hears of it, so a replay or a check need not look.
  module_warn_of_hidden: lookup([text, list(path)], ({ core, process }, name, paths) => {
    const file = core.choices.isManual ? undefined : paths.slice(0, 16).find((each) => isFile(process, each));
    if (file === undefined) return [];
    const message = `require "${name}" gives the system's module, not ${file}: rename the file`;
    core.events.emit({ type: 'warning', reason: 'FileHidden', object: process.label, pages: 0, vmos: 0, message });
    return [];
  }),

  host_class: lookup([hostObject], (thread, object) => [bridgeOf(thread).describeClass(object)]),

  host_member: syscall(
    [hostObject, integer, outgoing],
    (thread, object, member, args) => bridgeOf(thread).useMember(thread, object, member, args),
    HOST_COST,
  ),

  host_apply: syscall(
    [hostObject, outgoing],
    (thread, callable, args) => bridgeOf(thread).apply(thread, callable, args),
    HOST_COST,
  ),

  call_return_all: syscall([outgoingAs('results')], (thread, values) => new SelfCharging(answer(thread, values, true))),

  call_return: syscall([outgoing], (thread, value) => {
    const type = value.args.type(value.first);
    if (type !== 'number' && type !== 'boolean') return new SelfCharging(answer(thread, value));
    // These need no slices, whose generators would take a tenth of a small call.
    const copy = value.args.copy(value.first);
    callOf(thread).outcome = { result: copy instanceof WholeFloat ? copy.value : copy };
    return undefined;
  }),

  call_missing: syscall([text], (thread, message) => {
    callOf(thread).outcome = { reason: 'missing', message };
  }),
};
