/** Makes a checkpoint's jobs in a new kernel, with the ids that they had. */
import type { HostedJob, Launch } from '../../host/hosted-job.js';
import type { Builder } from '../../host/images/builder.js';
import type { OBJECT } from '../../host/images/records.js';
import { openImage, Restoration } from '../../host/images/restoration.js';
import type { Shaped } from '../../host/images/shapes.js';
import { runToEnd } from '../../host/images/sliced-work.js';
import type { Runtime } from '../../host/runtime.js';
import { NO_BYTES } from '../../kernel/bytes.js';
import { ensure } from '../../kernel/image/section.js';
import type { Scheduler } from '../../kernel/scheduling/scheduler.js';
import type { Job } from '../../objects/task/job.js';
import { Thread } from '../../objects/task/thread.js';
import { fromJson } from '../trace/values.js';
import type {
  Checkpoint,
  ContextWait,
  Image,
  InletCounts,
  JobIds,
  Push,
  SavedJob,
  SavedScript,
  ThreadIds,
} from './format.js';
import { restoreCounts } from './heap-counts.js';
import { timersByJob } from './ids.js';

type Script = SavedScript<Image<Uint8Array>>;

/** The replay that a checkpoint is restored in. */
export interface Destination {
  readonly runtime: Runtime;
  createJob(job: SavedJob<unknown>): HostedJob;
  spawn(job: HostedJob, script: Script, image: NonNullable<Launch['image']>): void;
  nameThread(thread: Thread, ids: ThreadIds): void;
  push(push: Push): void;
}

/** Objects whose old ids are not known get one from here up, where no other has been. Only the inspector shows those. */
const SPARE_IDS = 2 ** 40;

function setInletCounts(scheduler: Scheduler, counts: InletCounts): void {
  for (const kind of [...scheduler.inlets.keys(), ...Object.keys(counts)])
    scheduler.inletsOf(kind).made = counts[kind] ?? 0;
}

/** Takes a context that has nothing but a wait ahead of it, or a host call, to where it stood. */
function beginWait(thread: Thread, { level, isWaiting, inlet, answer }: ContextWait): void {
  const context = thread.contexts[level];
  ensure(
    context && (inlet === undefined ? context.isIdle : context.progress?.hostCall !== undefined),
    'a wait is missing',
  );
  thread.restarting = context;
  if (inlet !== undefined) {
    const inlets = thread.core.scheduler.inletsOf('answer');
    inlets.made = inlet;
    while (context.progress && context.progress.answerInlet === undefined) context.finishEarly();
    if (answer !== undefined) inlets.open.get(inlet)?.deliver?.(fromJson(answer));
  }
  if (isWaiting) context.finishEarly();
  thread.restarting = undefined;
}

export class CheckpointRestoration {
  #callIds: Iterator<number> | undefined;
  #spare = SPARE_IDS;

  constructor(
    private readonly checkpoint: Checkpoint,
    private readonly destination: Destination,
  ) {}

  /** In place of the host, while `run` is under way. */
  answer(question: string, ownAnswer: () => unknown): unknown {
    if (question === 'id of a call') return this.#callIds?.next().value;
    if (question.startsWith('call ')) return undefined;
    // A file in a mount is opened again. The trace has what it is asked later.
    if (question.startsWith('stat ')) return { value: { type: 'file', size: 0, modified: 0 } };
    if (question.startsWith('read ')) return { value: NO_BYTES };
    return question === 'date' ? 0 : ownAnswer();
  }

  /** Throws if the checkpoint is damaged. */
  run(): void {
    const { time, next, inlets, jobs, pushes } = this.checkpoint;
    const { runtime } = this.destination;
    const { core, callClient } = runtime;
    core.clock.advanceTo(time);
    const tops = jobs.map((job) => this.#restoreJob(job));
    core.reservedKoids = callClient.functions.reservedIds = undefined;
    Object.assign(core.next, { koid: next.koid, pid: next.pid, handle: next.handle });
    callClient.functions.made = next.callback;
    setInletCounts(core.scheduler, inlets);
    this.#setTimers(tops);
    for (const push of pushes) this.destination.push(push);
  }

  #restoreJob(saved: SavedJob<Image<Uint8Array>>): Job {
    const { core, callClient } = this.destination.runtime;
    const { script } = saved;
    core.reservedKoids = undefined;
    core.next.koid = saved.koid;
    setInletCounts(core.scheduler, saved.inlets);
    const hosted = this.destination.createJob(saved);
    if (!script) return hosted.job;
    const { ids, image } = script;
    const restoration = new Restoration(
      hosted,
      runToEnd(openImage(image.bytes, hosted.job.account.memoryLimit)),
      new Map(),
    );
    try {
      runToEnd(restoration.readHeaps());
      const readers = restoration.heaps.map(({ reader }) => reader);
      restoration.beforeObject = this.#numbering(ids);
      core.next.koid = this.#spare;
      this.#callIds = ids.calls.values();
      callClient.functions.reservedIds = ids.callbacks.values();
      setInletCounts(core.scheduler, script.inlets);
      this.destination.spawn(hosted, script, { bytes: image.bytes, start: (...given) => restoration.start(...given) });
      this.#spare = core.next.koid;
      for (const [at, reader] of readers.entries()) restoreCounts(reader, image.heaps[at] ?? []);
    } finally {
      restoration.dispose();
    }
    Object.assign(hosted.job.account.namespace.offsets, ids.namespace?.offsets ?? { koid: 0, pid: 0, handle: 0 });
    return hosted.job;
  }

  /** Gives what is to be done before each of a job's objects is made. */
  #numbering(ids: JobIds): (record: Shaped<typeof OBJECT>, builder: Builder) => void {
    const { core } = this.destination.runtime;
    const tasks = ids.namespace && new Map(ids.namespace.tasks.map(([local, koid, pid]) => [local, { koid, pid }]));
    let isFirst = true;
    return ({ koid, state }, builder) => {
      if (isFirst) this.#plan(ids, builder);
      isFirst = false;
      // The other end of a pair, and a process's root region, are made straight after it.
      const { pid, peer, live } = state as { pid?: number; peer?: unknown; live?: { vmar?: number } };
      const second = peer || live?.vmar;
      const task = tasks?.get(koid);
      if (tasks) core.reservedKoids = task && [task.koid];
      else core.reservedKoids = typeof second === 'number' ? [koid, second] : [koid];
      if (pid !== undefined) core.next.pid = tasks ? (task?.pid ?? SPARE_IDS + core.next.koid++) : pid;
    };
  }

  #plan({ threads, namespace }: JobIds, builder: Builder): void {
    const { core, account } = builder.top;
    account.namespace.epoch = namespace?.epoch ?? { local: 0, kernel: 0 };
    builder.later('end', () => {
      core.reservedKoids = undefined;
    });
    builder.later('block', () => {
      for (const ids of threads) {
        const thread = builder.find(ids.koid, Thread);
        this.destination.nameThread(thread, ids);
        for (const wait of ids.waits) beginWait(thread, wait);
      }
    });
    builder.later('suspend', () => {
      for (const { koid } of threads.filter(({ isReady }) => isReady)) builder.find(koid, Thread).wake();
      const places = new Map(threads.map(({ koid, idle = 0 }) => [koid, idle]));
      const placeOf = ({ localKoid }: Thread): number => places.get(localKoid) ?? 0;
      for (const { calls } of builder.top.allProcesses())
        calls?.idle.sort((one, other) => placeOf(one) - placeOf(other));
    });
  }

  /** An image has the time that is left, which may round another way, and no order among the timers of different jobs. */
  #setTimers(tops: readonly Job[]): void {
    const { root, core } = this.destination.runtime;
    const restored = timersByJob(root);
    const timers = this.checkpoint.jobs.flatMap(({ script }, at) => {
      const [saved, made] = [script?.ids.timers ?? [], restored.get(tops[at] as Job) ?? []];
      ensure(made.length === saved.length, 'a timer is missing');
      return made.map((timer, index) => [timer, ...(saved[index] as (typeof saved)[number])] as const);
    });
    for (const [timer, deadline] of timers.sort((one, other) => one[2] - other[2]))
      core.clock.reschedule(timer, deadline);
  }
}
