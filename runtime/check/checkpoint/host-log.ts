import type { HostedJob, Started, Wiring } from '../../host/hosted-job.js';
import type { Inlet, Scheduler } from '../../kernel/scheduling/scheduler.js';
import type { Job } from '../../objects/task/job.js';
import type { Process } from '../../objects/task/process.js';
import type { Json, Start } from '../trace/format.js';
import type { InletCounts, Push } from './format.js';

export interface LoggedScript {
  readonly number: number;
  readonly options: Json;
  readonly start: Pick<Start, 'ownsJob' | 'hasStreams'>;
  readonly inlets: InletCounts;
  readonly process: Process;
  readonly wiring: Wiring;
}

export interface LoggedJob {
  readonly number: number;
  readonly options: Json;
  readonly inlets: InletCounts;
  readonly hosted: HostedJob;
  /** Those that have not terminated. */
  readonly scripts: Set<LoggedScript>;
  hasHadScript: boolean;
  /** Whether any of its threads has run since this was last cleared. */
  hasRun: boolean;
}

export const countInlets = ({ inlets }: Scheduler): InletCounts =>
  Object.fromEntries(Array.from(inlets, ([kind, { made }]) => [kind, made]));

/** Those of the pushes that an inlet has had whose effect lasts, once it has had another. */
function lastingAfter(earlier: readonly Json[], kind: string, value: unknown): readonly Json[] {
  if (kind === 'input') return value === null ? [null] : earlier;
  if (kind === 'flow')
    return earlier.length > 0 || value === 'flowing' || value === 'congested' ? earlier : [value as Json];
  const type = kind === 'script' ? (value as { type: string }).type : undefined;
  if (type === 'suspend') return [...earlier, { type }];
  return type === 'resume' ? earlier.slice(1) : earlier;
}

/** What the host has made in a kernel and done to it, as far as a checkpoint needs to know. It keeps no job alive. */
export class HostLog {
  /** How many jobs and scripts are being made at this moment. */
  making = 0;
  readonly #jobs = new WeakMap<Job, LoggedJob>();
  readonly #pushes = new WeakMap<Inlet<unknown>, { count: number; lasting: readonly Json[] }>();

  constructor(private readonly scheduler: Scheduler) {}

  jobFor(top: Job): LoggedJob | undefined {
    return this.#jobs.get(top);
  }

  addJob(number: number, options: Json, make: () => HostedJob): HostedJob {
    const inlets = countInlets(this.scheduler);
    const hosted = this.#whileMaking(make);
    this.#jobs.set(hosted.job, {
      number,
      options,
      inlets,
      hosted,
      scripts: new Set(),
      hasHadScript: false,
      hasRun: true,
    });
    return hosted;
  }

  /** `make` is to pass on what `Launch.watch` gets. */
  addScript(
    { job }: HostedJob,
    about: Pick<LoggedScript, 'number' | 'options' | 'start'>,
    make: (connect: (wiring: Wiring) => void) => Started,
  ): Started {
    const inlets = countInlets(this.scheduler);
    let wiring: Wiring | undefined;
    const started = this.#whileMaking(() =>
      make((given) => {
        wiring = given;
      }),
    );
    const { process } = started;
    const logged = this.#jobs.get(job);
    if (!logged) return started;
    logged.hasHadScript = logged.hasRun = true;
    if (!wiring || process.isTerminated) return started;
    const script = { ...about, inlets, process, wiring };
    logged.scripts.add(script);
    process.onTermination(() => logged.scripts.delete(script));
    return started;
  }

  noteRun({ top }: Job): void {
    const logged = this.#jobs.get(top);
    if (logged) logged.hasRun = true;
  }

  notePush(kind: string, number: number, value: unknown): void {
    // What these do shows in a job's ids.
    if (kind === 'call' || kind === 'answer') return;
    const inlet = this.scheduler.inlets.get(kind)?.open.get(number);
    if (!inlet) return;
    const { count = 0, lasting = [] } = this.#pushes.get(inlet) ?? {};
    this.#pushes.set(inlet, { count: count + 1, lasting: lastingAfter(lasting, kind, value) });
  }

  /** How many pushes the first inlet of a kind that was opened after `counts` has had. */
  pushesTo(kind: string, counts: InletCounts = {}): number {
    const inlet = this.scheduler.inlets.get(kind)?.open.get(counts[kind] ?? 0);
    return (inlet && this.#pushes.get(inlet)?.count) ?? 0;
  }

  get lastingPushes(): Push[] {
    return ['input', 'flow', 'script'].flatMap((kind) =>
      [...this.scheduler.inletsOf(kind).open].flatMap(([number, inlet]) =>
        (this.#pushes.get(inlet)?.lasting ?? []).map((value): Push => [kind, number, value]),
      ),
    );
  }

  #whileMaking<T>(make: () => T): T {
    this.making++;
    try {
      return make();
    } finally {
      this.making--;
    }
  }
}
