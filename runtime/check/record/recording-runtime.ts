import release from 'virtual:version';
import { Crossing } from '../../host/calls/crossing.js';
import type { HostedJob, Launch, Started } from '../../host/hosted-job.js';
import type { InstanceOptions, JobOptions, KernelOptions } from '../../host/options.js';
import { DEFAULT_ENGINE, type Internals, Runtime, seedOf } from '../../host/runtime.js';
import { createDefaultChoices } from '../../kernel/scheduling/choices.js';
import { FORMAT, type Json, type Moment, type Summary, VERSION } from '../trace/format.js';
import { describeJob, describeProcess } from '../trace/options.js';
import { describeStreams, watchEnding, watchOutput } from '../trace/streams.js';
import { Tracker } from '../tracking/tracker.js';
import { Recorder } from './recorder.js';
import { TraceWriter } from './trace-writer.js';

export interface Recording extends Internals {
  /** Gets each line of the trace, in the middle of the kernel's steps. */
  readonly write: (line: string) => void;
  readonly limit?: number;
  /** For an owner of the choices that follows the threads too. It takes the place of the engine. */
  readonly tracker?: Tracker;
}

/** A kernel that writes a trace of all that happens in it. */
export class RecordingRuntime extends Runtime {
  readonly #recorder: Recorder;
  readonly #writer: TraceWriter;
  readonly #jobs = new WeakMap<HostedJob, number>();
  readonly #made = { jobs: 0, scripts: 0 };

  constructor(options: KernelOptions, recording: Recording) {
    const { tracker = new Tracker(options.engine ?? DEFAULT_ENGINE), attended = true } = recording;
    const { engine } = tracker;
    const clock = options.clock ?? 'real';
    const header = { format: FORMAT, version: VERSION, release, engine: engine.name, clock, attended } as const;
    const writer = new TraceWriter(header, recording.write, recording.limit ?? Infinity);
    const recorder = new Recorder(recording.choices ?? createDefaultChoices(seedOf(options)), tracker, writer);
    super({ ...options, engine }, { choices: recorder.choices, attended });
    recorder.core = this.core;
    this.#recorder = recorder;
    this.#writer = writer;
  }

  get hasEnded(): boolean {
    return this.#writer.hasEnded;
  }

  get moment(): Moment {
    return this.#recorder.moment;
  }

  override createJob(options: JobOptions, crossing = new Crossing(this.callClient, options)): HostedJob {
    const description = this.root.ending ? undefined : describe(() => describeJob(options, crossing));
    const number = description === undefined ? undefined : this.#made.jobs++;
    if (description !== undefined) this.#recorder.hostCall(['job', description]);
    const job = super.createJob(options, crossing);
    if (number === undefined) this.#writer.cut('the options of a job are not plain data');
    else this.#jobs.set(job, number);
    return job;
  }

  override spawnIn(job: HostedJob, options: InstanceOptions, launch: Launch): Started {
    const recorder = this.#recorder;
    const description = describe(() => describeProcess(options, job.crossing));
    if (description === undefined) {
      const started = super.spawnIn(job, options, launch);
      this.#writer.cut('the options of a process are not plain data');
      return started;
    }
    const number = this.#made.scripts++;
    const start = {
      ownsJob: launch.ownsJob,
      hasStreams: launch.streams !== undefined,
      ...(launch.isInstance && { isInstance: true }),
      ...(launch.image && { image: recorder.encode(launch.image.bytes) }),
    };
    recorder.hostCall(['spawn', this.#jobs.get(job) ?? 0, description, start]);
    const watch: Launch['watch'] = (stdio, link) => {
      if (start.hasStreams) recorder.detail(['ask', 'streams', describeStreams(stdio)]);
      watchOutput(stdio, link, (name, data) => recorder.detail([name, number, recorder.encode(data)]));
    };
    const started = super.spawnIn(job, options, { ...launch, watch });
    watchEnding(started.script, (ending) => recorder.detail(['exit', number, ending]));
    return started;
  }

  override dispose(): void {
    if (!this.root.ending) this.#recorder.hostCall(['dispose']);
    super.dispose();
  }

  /** Writes the turn that is under way. Call it between steps. */
  flush(): void {
    this.#recorder.endTurn();
  }

  /** Writes the last line. Call it between steps. */
  end(summary: Summary = {}): void {
    this.flush();
    this.#writer.end(summary);
  }
}

/** Options that cannot be written are, as a rule, about to be refused; then the call leaves no trace. */
function describe(write: () => Json): Json | undefined {
  try {
    return write();
  } catch {
    return undefined;
  }
}
