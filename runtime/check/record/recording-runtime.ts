import release from 'virtual:version';
import { Crossing } from '../../host/calls/crossing.js';
import type { HostedJob, Launch, Started, Wiring } from '../../host/hosted-job.js';
import type { InstanceOptions, JobOptions, KernelOptions } from '../../host/options.js';
import { DEFAULT_ENGINE, type Internals, Runtime, seedOf } from '../../host/runtime.js';
import { createDefaultChoices } from '../../kernel/scheduling/choices.js';
import { Checkpointer } from '../checkpoint/checkpointer.js';
import { HostLog } from '../checkpoint/host-log.js';
import { FORMAT, type Json, type Moment, type Summary, VERSION } from '../trace/format.js';
import { describeJob, describeProcess } from '../trace/options.js';
import { describeStreams, watchEnding, watchOutput } from '../trace/streams.js';
import { Tracker } from '../tracking/tracker.js';
import { type FlightRecording, Recorder } from './recorder.js';
import { TraceTail } from './trace-tail.js';
import { type TraceSink, TraceWriter } from './trace-writer.js';

export interface Recording extends Internals {
  /** Gets each line of the trace, in the middle of the kernel's steps. */
  readonly write: (line: string) => void;
  readonly limit?: number;
  /** With `end`, `write` is not used, and the trace is in `tail`. */
  readonly keep?: 'start' | 'end' | undefined;
  /** For an owner of the choices that follows the threads too. It takes the place of the engine. */
  readonly tracker?: Tracker;
}

/** A kernel that writes a trace of all that happens in it. */
export class RecordingRuntime extends Runtime {
  readonly tail: TraceTail | undefined;
  readonly #recorder: Recorder;
  readonly #writer: TraceSink;
  readonly #log: HostLog | undefined;
  readonly #jobs = new WeakMap<HostedJob, number>();
  readonly #made = { jobs: 0, scripts: 0 };

  constructor(options: KernelOptions, recording: Recording) {
    const { tracker = new Tracker(options.engine ?? DEFAULT_ENGINE), attended = true } = recording;
    const { engine } = tracker;
    const clock = options.clock ?? 'real';
    const header = { format: FORMAT, version: VERSION, release, engine: engine.name, clock, attended } as const;
    const { keep, limit = Infinity } = recording;
    if (keep === 'end' && !engine.hasImages)
      throw new TypeError(
        `the ${engine.name} engine has no images, so the end of a run cannot be kept; use the default engine`,
      );
    const tail = keep === 'end' ? new TraceTail(header, limit) : undefined;
    const writer = tail ?? new TraceWriter(header, recording.write, limit);
    const recorder = new Recorder(recording.choices ?? createDefaultChoices(seedOf(options)), tracker, writer);
    super({ ...options, engine }, { choices: recorder.choices, attended });
    recorder.core = this.core;
    this.#recorder = recorder;
    this.#writer = writer;
    this.tail = tail;
    if (!tail) return;
    this.#log = new HostLog(this.core.scheduler);
    recorder.flight = this.#takeCheckpoints(tail, this.#log, tracker);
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
    const make = (): HostedJob => super.createJob(options, crossing);
    const job = this.#log && number !== undefined ? this.#log.addJob(number, description as Json, make) : make();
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
    const make = (connect?: (wiring: Wiring) => void): Started => {
      const watch: Launch['watch'] = (stdio, link) => {
        connect?.({ stdio, link });
        if (start.hasStreams) recorder.detail(['ask', 'streams', describeStreams(stdio)]);
        watchOutput(stdio, link, (name, data) => recorder.detail([name, number, recorder.encode(data)]));
      };
      return super.spawnIn(job, options, { ...launch, watch });
    };
    const { ownsJob, hasStreams } = start;
    const started =
      this.#log?.addScript(job, { number, options: description, start: { ownsJob, hasStreams } }, make) ?? make();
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

  #takeCheckpoints(tail: TraceTail, log: HostLog, { lastCalls }: Tracker): FlightRecording {
    const recorder = this.#recorder;
    const checkpointer = new Checkpointer(this, log, { numbers: recorder.numbers, lastCalls });
    const takeIfDue = (): void => {
      if (!tail.wantsCheckpoint()) return;
      const { jobs: job, scripts: script } = this.#made;
      const checkpoint = checkpointer.take({ job, script, thread: recorder.threadsNamed });
      if (!checkpoint) return tail.putOff(checkpointer.obstacle);
      recorder.endSegment();
      tail.begin(checkpoint);
    };
    return {
      beforeStep(runnable) {
        takeIfDue();
        checkpointer.beforeStep(runnable);
      },
      beforePush(kind, number, value) {
        takeIfDue();
        log.notePush(kind, number, value);
      },
    };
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
