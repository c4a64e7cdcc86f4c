/** Lists a job's parts in an order that its image keeps, and notes their kernel-wide ids. */
import type { Account } from '../../kernel/account.js';
import type { Timer as ClockTimer } from '../../kernel/scheduling/timer-heap.js';
import { Timer } from '../../objects/ipc/timer.js';
import type { Job } from '../../objects/task/job.js';
import { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import { toJson } from '../trace/values.js';
import type { ContextWait, JobIds, ThreadIds } from './format.js';

/** What a trace knows of threads. */
export interface ThreadNames {
  readonly numbers: WeakMap<Thread, number>;
  readonly lastCalls: WeakMap<Thread, string>;
}

const jobsOf = (job: Job): Job[] => [job, ...[...job.jobs].flatMap(jobsOf)];

const processesOf = (top: Job): Process[] =>
  [...top.allProcesses()].sort((one, other) => one.localKoid - other.localKoid);

const topOf = (account: Account): Account => (account.parent?.parent ? topOf(account.parent) : account);

/** The clock's timers, for each top-level job. */
export function timersByJob(root: Job): Map<Job, ClockTimer[]> {
  const byAccount = new Map<Account, ClockTimer[]>();
  for (const top of root.jobs) {
    const processes = processesOf(top);
    const threads = processes.flatMap(({ liveThreads }) => liveThreads);
    const timers = [
      ...jobsOf(top).map(({ timeLimit }) => timeLimit),
      ...processes.flatMap(({ calls }) => Array.from(calls?.calls.values() ?? [], ({ timer }) => timer)),
      ...threads.flatMap(({ contexts }) => contexts.map(({ pendingWait }) => pendingWait?.timer)),
    ];
    byAccount.set(
      top.account,
      timers.filter((timer): timer is ClockTimer => timer !== undefined && timer.index >= 0),
    );
  }
  for (const object of root.core.objects)
    if (object instanceof Timer && object.armed) byAccount.get(topOf(object.payer as Account))?.push(object.armed);
  return new Map(Array.from(root.jobs, (top) => [top, byAccount.get(top.account) as ClockTimer[]]));
}

function idsOfThread(thread: Thread, { numbers, lastCalls }: ThreadNames): ThreadIds {
  const [number, lastCall] = [numbers.get(thread), lastCalls.get(thread)];
  const idle = thread.process.calls?.idle.indexOf(thread) ?? -1;
  const waits = thread.contexts.flatMap(({ isIdle, wait, progress }, level): ContextWait[] => {
    const inlet = progress?.answerInlet;
    const answer = progress?.answer !== undefined && { answer: toJson(progress.answer) };
    if (inlet !== undefined) return [{ level, isWaiting: wait !== undefined, inlet, ...answer }];
    return isIdle && wait ? [{ level, isWaiting: true }] : [];
  });
  return {
    koid: thread.localKoid,
    isReady: thread.isRunnable || thread.actor.getSnapshot().matches({ suspended: 'ready' }),
    ...(number !== undefined && { number }),
    ...(lastCall !== undefined && { lastCall }),
    ...(idle >= 0 && { idle }),
    waits,
  };
}

export function idsOf(top: Job, timers: readonly ClockTimer[], names: ThreadNames): JobIds {
  const processes = processesOf(top);
  const threads = processes.flatMap((process) => [...process.threads]);
  const tasks = [...jobsOf(top), ...processes, ...threads];
  const { offsets, epoch } = top.account.namespace;
  const isRenumbered =
    [...Object.values(offsets), ...Object.values(epoch)].some((offset) => offset !== 0) ||
    tasks.some(({ koid, localKoid }) => koid !== localKoid);
  return {
    threads: threads.map((thread) => idsOfThread(thread, names)),
    calls: processes.flatMap(({ calls }) => Array.from(calls?.calls.values() ?? [], ({ request }) => request.id)),
    callbacks: processes.flatMap(({ calls }) => [...(calls?.exportedIds ?? [])]),
    timers: timers.map(({ deadline, order }) => [deadline, order]),
    ...(isRenumbered && {
      namespace: {
        offsets: { ...offsets },
        epoch,
        tasks: tasks.map((task) => [task.localKoid, task.koid, task instanceof Process ? task.pid : 0]),
      },
    }),
  };
}
