/** What `orrery debug` is asked to start: a program, or the replay of a trace. */
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { InputStream } from '../../fs/input-stream.js';
import { OutputStream } from '../../fs/output-stream.js';
import type { Stream } from '../../fs/stream.js';
import { boolean, must, mustBeOneOf, string } from '../../host/options.js';
import { Runtime } from '../../host/runtime.js';
import type { Breakpoints } from '../../inspect/debug/breakpoints.js';
import { Debugger } from '../../inspect/debug/debugger.js';
import { Rewinder } from '../../inspect/debug/rewinder.js';
import type { Job } from '../../objects/task/job.js';
import { engineNamed } from '../cli/engine.js';
import { ENGINES } from '../cli/flags.js';
import { programFile, readUserFile } from '../cli/program-file.js';
import { openTrace, showOnce } from '../cli/replay-command.js';

export interface LaunchArguments {
  readonly program?: string;
  readonly trace?: string;
  readonly args?: readonly string[];
  readonly cwd?: string;
  readonly stopOnEntry?: boolean;
  readonly noDebug?: boolean;
  readonly engine?: string;
}

export interface Listener {
  onOutput(stream: 'stdout' | 'stderr', bytes: Uint8Array): void;
  /** A new kernel is about to run: the first, or a replay's next. */
  onDebugger(core: Debugger): void;
  /** With what is to be said of it, if anything. */
  onExit(status: number, message: string | undefined): void;
}

const APP = '/app/';

/** Editors add fields of their own, so unknown ones are let pass. */
const CHECKS = {
  program: string,
  trace: string,
  cwd: string,
  args: must('an array of strings', (value) => Array.isArray(value) && value.every((each) => typeof each === 'string')),
  stopOnEntry: boolean,
  engine: mustBeOneOf(ENGINES),
};

/** The host's folder that the program has at /app. */
export class AppFolder {
  readonly #folder: string;

  constructor({ program, cwd = '.' }: LaunchArguments) {
    this.#folder = program === undefined ? resolve(cwd) : dirname(resolve(cwd, program));
  }

  /** A file elsewhere goes by its name alone. */
  toGuest(file: string): string {
    const inside = relative(this.#folder, file);
    return inside.startsWith('..') || isAbsolute(inside)
      ? (file.split(sep).at(-1) as string)
      : APP + inside.split(sep).join('/');
  }

  toHost(path: string): string | undefined {
    return path.startsWith(APP) ? join(this.#folder, path.slice(APP.length)) : undefined;
  }
}

export function checkArguments(given: LaunchArguments): void {
  for (const [name, check] of Object.entries(CHECKS)) {
    const value = given[name as keyof typeof CHECKS];
    if (value !== undefined) check(value, name);
  }
  if (given.program === undefined && given.trace === undefined)
    throw new TypeError('launch needs a program or a trace');
}

/** Either begins paused. Gives the rewinder of a replay. */
export async function launch(
  given: LaunchArguments,
  breakpoints: Breakpoints,
  listener: Listener,
): Promise<Rewinder | undefined> {
  const { program = '', trace, args = [], cwd = '.' } = given;
  if (trace !== undefined) return launchReplay(resolve(cwd, trace), breakpoints, listener);
  const options = programFile(resolve(cwd, program), args);
  const runtime = new Runtime({ engine: await engineNamed(given.engine) }, { attended: false });
  const core = new Debugger(runtime, runtime.driver, breakpoints);
  const output = ({ core: { scheduler } }: Job, name: 'stdout' | 'stderr'): Stream =>
    new OutputStream(scheduler, () => ({ write: (bytes) => listener.onOutput(name, bytes) }));
  runtime.driver.pause();
  listener.onDebugger(core);
  const { exited } = runtime.spawn(options, (job) => ({
    stdin: new InputStream(job.core.scheduler, job.account, (push) => ({ request: () => push(null) })),
    stdout: output(job, 'stdout'),
    stderr: output(job, 'stderr'),
  }));
  void exited.then(({ reason, code, message }) =>
    reason === 'exited' ? listener.onExit(code & 0xff, undefined) : listener.onExit(1, message ?? reason),
  );
  return undefined;
}

async function launchReplay(file: string, breakpoints: Breakpoints, listener: Listener): Promise<Rewinder> {
  const trace = await openTrace(file, readUserFile(file));
  const rewinder = new Rewinder(
    trace,
    await engineNamed(trace.header.engine),
    showOnce(listener.onOutput),
    breakpoints,
  );
  const follow = (run: Rewinder['run']): void => {
    listener.onDebugger(run.debugger);
    // The session goes on, so that the user can go back from the end.
    void run.over.then(() => {
      if (rewinder.run === run)
        run.debugger.pause({ reason: 'end', message: run.replayer.conclude()?.message ?? 'the trace ends here' });
    });
  };
  follow(rewinder.run);
  rewinder.runs$.subscribe(follow);
  return rewinder;
}
