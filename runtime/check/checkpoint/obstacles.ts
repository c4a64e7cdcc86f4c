/** The states in which a checkpoint is put off. A save would run on past most of them, but that would change the run. */
import type { HeapState } from '../../engines/vm/machine/heap-state.js';
import { hasOnlyResultsLeft, settleSyscall } from '../../host/images/kinds/syscalls.js';
import { obstacleIn } from '../../host/images/settling.js';
import type { Runtime } from '../../host/runtime.js';
import type { AddressSpace } from '../../objects/task/address-space.js';
import type { Execution } from '../../objects/task/execution.js';
import type { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import { TrackedFiber } from '../tracking/tracked-fiber.js';
import type { HostLog, LoggedJob } from './host-log.js';

/** A syscall that is made again must take the same steps as the first would have. */
function obstacleInSyscall(context: Execution): string | undefined {
  const { request, wait, pendingWait, progress, fiber, isInSyscall, isIdle } = context;
  if (fiber instanceof TrackedFiber && fiber.isHolding) return 'a syscall that is about to be made';
  if (progress?.answerInlet !== undefined) return undefined;
  if (progress?.parts.length) return 'a read that is partly done';
  if (progress?.written && !(wait && request?.args.count === 2)) return 'a long write that is partly done';
  const hasTimedOut = pendingWait?.isOver && pendingWait.outcome === undefined;
  const isReturning = request ? !wait && (hasTimedOut || hasOnlyResultsLeft(context)) : isInSyscall && !isIdle;
  return isReturning ? 'a syscall that is returning' : undefined;
}

/** A checkpoint has the answer to a host call, and `obstacleInSyscall` has found no other that `settleSyscall` would finish. */
const withoutSettling: typeof settleSyscall = (thread, context) =>
  context.progress?.answerInlet === undefined ? settleSyscall(thread, context) : undefined;

function obstacleInProcess(process: Process, { control }: Runtime): string | undefined {
  if (process.ending) return 'a process that is ending';
  if (process.job.ending || process.job.account.reclaim)
    return 'a job that is ending, or whose memory is being counted';
  for (const call of process.calls?.calls.values() ?? []) if (call.request.cutsIn) return 'a nested synchronous call';
  for (const task of [process, ...process.threads])
    if (control.actionsFor(task.koid).includes('resume')) return 'a task that is suspended from the inspector';
  for (const thread of process.liveThreads) {
    const what = thread.contexts.map(obstacleInSyscall).find(Boolean) ?? obstacleIn(thread, withoutSettling)?.what;
    if (what) return what;
  }
  return undefined;
}

function obstacleInJob(logged: LoggedJob, log: HostLog, runtime: Runtime): string | undefined {
  const { hosted, scripts, hasHadScript, inlets } = logged;
  const [script] = scripts;
  if (hosted.job.ending) return 'a job that is ending';
  if (scripts.size > 1) return 'a job with several scripts';
  if (!script && hasHadScript) return 'a job whose script has ended';
  if (log.pushesTo('sockets', inlets) > 0) return 'a job whose sockets the host has used';
  if (!script && log.pushesTo('device', inlets) > 0) return 'a job with no script whose devices the host has used';
  if (Object.values(script?.wiring.stdio ?? {}).some((stream) => stream.congestion?.()))
    return 'output whose reader is behind';
  for (const space of hosted.job.account.heaps)
    if (((space as AddressSpace).heap.native as HeapState).collection) return 'a collection that is under way';
  for (const process of hosted.job.allProcesses()) {
    const what = obstacleInProcess(process, runtime);
    if (what) return what;
  }
  return undefined;
}

/** Completes "no checkpoint can hold". It changes nothing. */
export function findObstacle(runtime: Runtime, log: HostLog): string | undefined {
  const { core, root } = runtime;
  const { scheduler, clock, choices } = core;
  if (root.ending) return 'a kernel that has been disposed';
  if (choices.fault) return 'injected faults';
  if (log.making > 0 || scheduler.hasDeferred || core.transitions > 0) return 'a step that is under way';
  if (clock.hasDueTimer) return 'a timer that is due';
  if (scheduler.ready.tickets().some(({ runnable }) => !(runnable instanceof Thread)))
    return "work of the kernel's own";
  for (const job of root.jobs) {
    const logged = log.jobFor(job);
    const what = logged ? obstacleInJob(logged, log, runtime) : 'a job that could not be made';
    if (what) return what;
  }
  return undefined;
}
