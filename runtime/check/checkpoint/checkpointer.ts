import { identityOfPin } from '../../engines/vm/image/heap-writer.js';
import { Picture } from '../../host/images/picture.js';
import type { Runtime } from '../../host/runtime.js';
import type { ScriptParts } from '../../host/script.js';
import { ImageError } from '../../kernel/image/error.js';
import type { Runnable } from '../../kernel/scheduling/run-queue.js';
import type { Pinned } from '../../kernel/values.js';
import type { Job } from '../../objects/task/job.js';
import { Thread } from '../../objects/task/thread.js';
import type { Json } from '../trace/format.js';
import { describeStreams } from '../trace/streams.js';
import { type Checkpoint, type Image, type JobIds, mapImages, type SavedJob } from './format.js';
import { countInlets, type HostLog, type LoggedJob, type LoggedScript } from './host-log.js';
import { idsOf, type ThreadNames, timersByJob } from './ids.js';
import { findObstacle } from './obstacles.js';
import { PendingImage } from './pending-image.js';

export type PendingCheckpoint = Checkpoint<PendingImage>;

/** How many of each the trace has numbered. */
export type TraceCounts = Pick<Checkpoint['next'], 'job' | 'script' | 'thread'>;

/** Writes the images that are left. Gives the error, if one cannot be written. */
export function finishCheckpoint(pending: PendingCheckpoint): Checkpoint | ImageError {
  const outcomes = pending.jobs.map(({ script }) => script?.image.finish());
  const error = outcomes.find((outcome) => outcome instanceof ImageError);
  return error ?? mapImages(pending, (image) => image.finish() as Image<Uint8Array>);
}

const only = (options: Json, isKept: (name: string) => boolean): Json =>
  Object.fromEntries(Object.entries(options as object).filter(([name]) => isKept(name)));

/** Takes the checkpoints of one kernel. It changes nothing that a program or a trace could tell. */
export class Checkpointer {
  /** Why the last was put off. */
  obstacle = '';
  /** The latest of each job, with what would have to be the same for it to serve again. */
  readonly #images = new WeakMap<Job, { readonly image: PendingImage; readonly version: string }>();

  constructor(
    private readonly runtime: Runtime,
    private readonly log: HostLog,
    private readonly names: ThreadNames,
  ) {}

  /** To be called before every step. */
  beforeStep(runnable: Runnable): void {
    if (runnable instanceof Thread) {
      const { job } = runnable.process;
      this.#images.get(job.top)?.image.finish();
      this.log.noteRun(job);
      return;
    }
    // The kernel's own work may be on any job.
    for (const job of this.runtime.root.jobs) {
      this.#images.get(job)?.image.finish();
      if (job.account.reclaim || job.jobs.size > 0) this.log.noteRun(job);
    }
  }

  /** Between two steps. Undefined if it has to be put off. */
  take(counts: TraceCounts): PendingCheckpoint | undefined {
    try {
      const taken = findObstacle(this.runtime, this.log) ?? this.#take(counts);
      if (typeof taken !== 'string') return taken;
      this.obstacle = `no checkpoint can hold ${taken}`;
    } catch (error) {
      // Whatever went wrong, the run must go on as it would have.
      this.obstacle = (error as Error).message;
    }
    return undefined;
  }

  #take(counts: TraceCounts): PendingCheckpoint | string {
    const { core, root, callClient } = this.runtime;
    const timers = timersByJob(root);
    if ([...timers.values()].flat().length !== core.clock.timerCount) return "a timer of the kernel's own";
    const logged = Array.from(root.jobs, (job) => this.log.jobFor(job) as LoggedJob);
    if (!logged.every((job) => this.#hasLoans(job))) return 'a callback that is being released';
    // No job is frozen until all have their pictures.
    const makers = logged.map((job) =>
      this.#prepare(job, idsOf(job.hosted.job, timers.get(job.hosted.job) ?? [], this.names)),
    );
    return {
      time: core.clock.reached,
      next: { ...core.next, callback: callClient.functions.made, ...counts },
      inlets: countInlets(core.scheduler),
      jobs: makers.map((make) => make()),
      pushes: this.log.lastingPushes,
    };
  }

  /** An image has only the callbacks that the host holds. A replay has no host, so there JavaScript may have collected any. */
  #hasLoans({ hosted: { job, crossing } }: LoggedJob): boolean {
    const { functions } = crossing.callClient;
    for (const process of job.allProcesses()) {
      for (const id of process.calls?.exportedIds ?? []) {
        if (functions.has(id)) continue;
        if (job.core.choices.traceVersion === undefined) return false;
        const pin = process.space.findExported(id) as Pinned;
        functions.lend(process, crossing, identityOfPin(pin), () => pin);
      }
    }
    return true;
  }

  #prepare(logged: LoggedJob, ids: JobIds): () => SavedJob<PendingImage> {
    const { number, options, inlets, hosted } = logged;
    const [script] = logged.scripts;
    const job = { number, koid: hosted.job.koid, options, inlets };
    if (!script) return () => job;
    const makeImage = this.#prepareImage(logged, script, ids);
    return () => ({
      ...job,
      options: only(options, (name) => name !== 'files'),
      script: {
        number: script.number,
        options: only(script.options, (name) => name === 'globals'),
        ownsJob: script.start.ownsJob,
        ...(script.start.hasStreams && { streams: describeStreams(script.wiring.stdio) }),
        inlets: script.inlets,
        ids,
        image: makeImage(),
      },
    });
  }

  #prepareImage(logged: LoggedJob, script: LoggedScript, ids: JobIds): () => PendingImage {
    const { log } = this;
    const { job, crossing, devices } = logged.hosted;
    const version = JSON.stringify([
      ids,
      log.pushesTo('inspector'),
      ['job', 'broadcast'].map((kind) => log.pushesTo(kind, logged.inlets)),
      ['script', 'input'].map((kind) => log.pushesTo(kind, script.inlets)),
      Object.keys(devices).map((_, at) => log.pushesTo('device', { device: (logged.inlets.device ?? 0) + at })),
    ]);
    const last = this.#images.get(job);
    if (last?.version === version && !logged.hasRun) return () => last.image;
    last?.image.finish();
    const picture = new Picture({ process: script.process, crossing, ...script.wiring } as ScriptParts);
    return () => {
      const image = new PendingImage(picture);
      this.#images.set(job, { image, version });
      logged.hasRun = false;
      return image;
    };
  }
}
