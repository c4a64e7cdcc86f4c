/** Calls that know processes by PID: what `process`, `thread`, `procman` and the shell stand on. */
import { merge } from 'rxjs';
import { cutToBytes } from '../kernel/bytes.js';
import { FIXED_LIMITS, SCHEDULING } from '../kernel/limits.js';
import { refuse } from '../kernel/status.js';
import { type Blocking, waitFor, YIELD } from '../kernel/wait.js';
import { describeProcess } from '../objects/posix/description.js';
import { exitStatusOf, noticesOf, ulosStatus } from '../objects/posix/notices.js';
import { procEntryOf, REPORTS } from '../objects/posix/proc-entry.js';
import { findProcess, listProcesses, reach, registryOf } from '../objects/posix/registry.js';
import { HANDLERS, maySignal, sendSignal } from '../objects/posix/signals.js';
import { failed } from '../objects/task/endings.js';
import { postEvent } from '../objects/task/event-queue.js';
import type { Process } from '../objects/task/process.js';
import {
  boolean,
  bound,
  exactInteger,
  inPlace,
  integer,
  integerOr,
  optional,
  refine,
  text,
  timeout,
} from './parameters/basic.js';
import { type Family, lookup, syscall } from './syscall.js';

const anyPid = integerOr('ESRCH');

/** A process of the caller's job or of a descendant. */
export const livePid = refine(anyPid, (pid, { process }) => findProcess(process.job, pid) ?? refuse('ESRCH'));

const signalName = refine(text, (name) => cutToBytes(name, FIXED_LIMITS.nameBytes));

const dispatcher = inPlace('function', 'function');

const named = ({ name, pid }: Process): string => `"${name}" (pid ${pid})`;

export const pidSyscalls: Family = {
  pid_self: lookup([], ({ process }) => [process.localPid]),

  pid_list: syscall(
    [],
    ({ process }) => [listProcesses(process.job).map(({ localPid }) => localPid)],
    SCHEDULING.taskCost,
  ),

  pid_describe: syscall([livePid], (_, target) => [describeProcess(target)]),

  // Gives the status and the reason as ULOS words them.
  pid_await: syscall([anyPid], function* ({ process }, pid) {
    const notices = noticesOf(process.job);
    const target = reach(process.job, pid);
    if (!target) return ulosStatus(notices?.claim(pid) ?? refuse('ESRCH'));
    if (target === process) refuse('EINVAL');
    const procEntry = procEntryOf(target);
    yield* waitFor({ kind: 'WAIT_ONE', describe: () => `for ${named(target)} to end`, source: target.terminated$ });
    notices?.claim(pid);
    return ulosStatus(exitStatusOf(target, procEntry.endedBy));
  }),

  // Waits until a process has posted news more than `seen` times, and gives the count; or until it has gone.
  pid_watch: syscall([anyPid, bound], function* ({ process }, pid, seen) {
    const target = reach(process.job, pid) ?? refuse('ESRCH');
    const procEntry = procEntryOf(target);
    if (procEntry.newsCount <= seen) {
      const source = merge(procEntry.news$, target.terminated$);
      yield* waitFor({ kind: 'WAIT_ONE', describe: () => `for ${named(target)}`, source });
    }
    return [procEntry.newsCount];
  }),

  pid_post_news: syscall([], ({ process }) => procEntryOf(process).postNews()),

  // A process may detach itself, or a child of its own.
  pid_detach: syscall([livePid], ({ process }, target) => {
    const procEntry = procEntryOf(target);
    if (target !== process && procEntry.parentPid !== process.localPid) refuse('EPERM');
    procEntry.detach();
  }),

  // Ends the caller over an error that has been dealt with, so nothing is printed.
  pid_fail: syscall([text], ({ process }, message) =>
    process.end(failed(cutToBytes(message, FIXED_LIMITS.errorBytes))),
  ),

  // With `number`, a signal that has no handler arrives as an event. Giving way lets the target act first.
  signal_send: syscall(
    [livePid, signalName, optional(exactInteger)],
    function* ({ process }, target, signal, number): Blocking<void> {
      if (!maySignal(process, target)) refuse('EPERM');
      const asEvent = (): void => postEvent(target, ['signal', process.localPid, number], process.job.account);
      sendSignal(target, signal, process, number === undefined ? undefined : asEvent);
      yield YIELD;
    },
    SCHEDULING.switchCost,
  ),

  signal_group: syscall(
    [integer, signalName],
    ({ process }, group, signal) => {
      for (const target of listProcesses(process.job)) {
        if (!target.ending && procEntryOf(target).group === group && maySignal(process, target))
          sendSignal(target, signal, process);
      }
    },
    SCHEDULING.taskCost,
  ),

  signal_catch: syscall([signalName, boolean, dispatcher], ({ process }, signal, isCaught, pin) =>
    process.extension(HANDLERS).setCaught(signal, isCaught, pin),
  ),

  signal_take: syscall([], ({ process }) => [process.extension(HANDLERS).take()]),

  // The next change in a watched child.
  child_wait: syscall([timeout], function* ({ process }, deadline) {
    const reports = process.extension(REPORTS);
    yield* reports.ready({ kind: 'WAIT_MANY', describe: () => 'for a child to end', deadline });
    return [reports.shift()];
  }),

  job_system: lookup([], ({ process }) => [registryOf(process.job).system]),

  job_memory: syscall([], ({ core, process: { job } }) => [
    job.account.limits.memory,
    core.choices.ask('usage', () => job.account.used.memory),
  ]),
};
