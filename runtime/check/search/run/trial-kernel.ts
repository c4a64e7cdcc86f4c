/** The kernel of one run, with the program on it and the host's side played. It says when that has failed by itself. */

import { InputStream } from '../../../fs/input-stream.js';
import { OutputStream } from '../../../fs/output-stream.js';
import type { Launch, Started } from '../../../host/hosted-job.js';
import { restoreAtOnce } from '../../../host/images/restore.js';
import type { LoadOptions } from '../../../host/options.js';
import { Runtime } from '../../../host/runtime.js';
import { type Choices, createDefaultChoices } from '../../../kernel/scheduling/choices.js';
import type { Process } from '../../../objects/task/process.js';
import type { Thread } from '../../../objects/task/thread.js';
import { RecordingRuntime } from '../../record/recording-runtime.js';
import { discard } from '../../trace/streams.js';
import { Tracker } from '../../tracking/tracker.js';
import type { RunObserver, SearchSetup } from '../setup.js';
import { type Finding, judgeEnding } from '../verdict.js';
import type { HostArrivals } from './host-arrivals.js';
import { HostSide } from './host-side.js';

const CALLS_HOST = 'call ';
const READS_MOUNT = /^(stat|list|read) /;

export class TrialKernel {
  readonly tracker: Tracker;
  readonly runtime: Runtime;
  host: HostSide | undefined;
  main!: Process;
  #finding: Finding | undefined;
  readonly #observer: RunObserver;
  /** Those that have had an exception, which may yet end them. */
  readonly #faulted = new Set<Process>();
  #wake: (() => void) | undefined;

  /** With `write`, the run is recorded. */
  constructor(
    private readonly setup: SearchSetup,
    seed: number,
    own: Pick<Choices, 'timer' | 'pick' | 'fault'>,
    private readonly arrivals: HostArrivals,
    write: ((line: string) => void) | undefined,
  ) {
    const { files } = setup;
    const tracker = new Tracker(setup.engine);
    const ask: Choices['ask'] = (question, answer) => {
      if (question.startsWith(CALLS_HOST)) arrivals.noteQuestion(question.slice(CALLS_HOST.length));
      if (!READS_MOUNT.test(question)) return answer();
      if (!files.has(question)) files.set(question, answer());
      return files.get(question) as never;
    };
    const admit: Choices['admit'] = (inlet, value) => arrivals.admit(inlet, value);
    const choices = { ...createDefaultChoices(seed), ...own, ask, admit, isManual: true };
    const attended = setup.host !== undefined;
    this.tracker = tracker;
    this.runtime = write
      ? new RecordingRuntime({ clock: 'virtual' }, { choices, attended, tracker, write })
      : new Runtime(
          { clock: 'virtual', engine: tracker.engine },
          { choices: { ...choices, run: (ticket, allowance) => tracker.run(ticket, allowance) }, attended },
        );
    const { core } = this.runtime;
    this.#observer = setup.watch?.(this.runtime) ?? {};
    core.scheduler.onWork = () => this.#wake?.();
    arrivals.runtime = this.runtime;
    core.events.alarms$.subscribe((alarm) => {
      if (alarm.type === 'panic') this.#finding ??= { kind: 'error', message: alarm.message };
      if (alarm.type === 'warning' && !setup.allow.includes('leak'))
        this.#finding ??= { kind: 'leak', message: alarm.message };
      const thread = alarm.type === 'fault' ? (core.objects.get(alarm.thread.koid) as Thread | undefined) : undefined;
      if (thread && !setup.allow.includes('child-error')) this.#faulted.add(thread.process);
    });
  }

  start(): void {
    const { setup, runtime } = this;
    const { host, isInstance, image } = setup;
    if (host) {
      const options = { ...setup.options(), stdin: setup.input() };
      const started = this.#begin(options, { isInstance });
      const program = { started, isInstance, options: image ? undefined : options };
      this.host = new HostSide(program, host, this.arrivals, () => this.#wake?.());
    } else this.#spawn().script.messages$.subscribe();
    [this.main] = [...runtime.root.allProcesses()] as [Process];
  }

  /** Call it after each step. */
  judge(): Finding | undefined {
    const { ending } = this.main;
    const own = ending && !(this.host && ending.message === 'killed by the host') ? judgeEnding(ending) : undefined;
    if (own && !this.#observer.tolerates?.(own)) this.#finding ??= own;
    for (const { ending: other } of this.#faulted) if (other?.reason === 'error') this.#finding ??= judgeEnding(other);
    this.#finding ??= this.host?.finding ?? this.#observer.inspect?.();
    return this.#finding;
  }

  /** Whether the host's side is being played, and has not returned. */
  get isHostBusy(): boolean {
    return this.host?.isOver === false;
  }

  get isUnderWay(): boolean {
    return this.runtime.root.jobs.size > 0 || this.isHostBusy;
  }

  /** Whether the program has nothing to do but wait for a host that has finished. No thread is ready. */
  get isAbandoned(): boolean {
    if (!this.host?.isOver || this.runtime.core.scheduler.owedByHost > 0) return false;
    return this.setup.isInstance || this.runtime.core.scheduler.awaitingInput > 0;
  }

  /** Waits for the host to do something. False if it did not. */
  async awaitHost(milliseconds: number): Promise<boolean> {
    const hasActed = await new Promise<boolean>((resolve) => {
      const timeout = setTimeout(resolve, milliseconds, false);
      this.#wake = () => {
        clearTimeout(timeout);
        resolve(true);
      };
    });
    this.#wake = undefined;
    return hasActed;
  }

  #begin(options: LoadOptions, launch: Omit<Launch, 'ownsJob'>): Started {
    const {
      runtime,
      setup: { image },
    } = this;
    return image ? restoreAtOnce(runtime, image, options, launch) : runtime.start(options, launch);
  }

  #spawn(): Started {
    const { setup } = this;
    const streams: Launch['streams'] = (job) => ({
      stdin: new InputStream(job.core.scheduler, job.account, (push) => ({
        request() {
          push(setup.input());
          push(null);
        },
      })),
      stdout: new OutputStream(job.core.scheduler, () => ({ write: (bytes) => this.#observer.output?.(bytes) })),
      stderr: discard(job),
    });
    return this.#begin(setup.options(), { streams });
  }
}
