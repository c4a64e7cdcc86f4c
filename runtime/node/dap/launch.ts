/** What `orrery debug` is asked to start: a program, or the replay of a trace. Either begins paused. */
import { resolve } from 'node:path';
import { InputStream } from '../../fs/input-stream.js';
import { OutputStream } from '../../fs/output-stream.js';
import type { Stream } from '../../fs/stream.js';
import { Runtime } from '../../host/runtime.js';
import { Debugger } from '../../inspect/debug/debugger.js';
import { Rewinder } from '../../inspect/debug/rewinder.js';
import { EditorSession, type Emit } from '../../inspect/editor/session.js';
import type { Job } from '../../objects/task/job.js';
import { engineNamed } from '../cli/engine.js';
import { programFile, readUserFile } from '../cli/program-file.js';
import { openTrace, showOnce } from '../cli/replay-command.js';
import type { Target } from './target.js';

export interface LaunchArguments {
  readonly program?: string;
  readonly trace?: string;
  readonly args?: readonly string[];
  readonly cwd?: string;
  readonly stopOnEntry?: boolean;
  readonly noDebug?: boolean;
  readonly engine?: string;
}

type Show = (stream: 'stdout' | 'stderr', bytes: Uint8Array) => void;

function targetOf(kind: Target['kind'], session: EditorSession, end: () => void): Target {
  return { kind, ask: async (command, ...[args]) => session.handle(command, args ?? {}) as never, end };
}

export function launch(given: LaunchArguments, emit: Emit): Promise<Target> {
  const decoders = { stdout: new TextDecoder(), stderr: new TextDecoder() };
  const show: Show = (category, bytes) =>
    emit('output', { category, output: decoders[category].decode(bytes, { stream: true }) });
  const { trace, cwd = '.' } = given;
  return trace === undefined ? launchProgram(given, emit, show) : launchReplay(resolve(cwd, trace), emit, show);
}

async function launchProgram(given: LaunchArguments, emit: Emit, show: Show): Promise<Target> {
  const { program = '', args = [], cwd = '.' } = given;
  const options = programFile(resolve(cwd, program), args);
  const runtime = new Runtime({ engine: await engineNamed(given.engine) }, { attended: false });
  const core = new Debugger(runtime);
  const session = new EditorSession(core, emit);
  const output = ({ core: { scheduler } }: Job, name: 'stdout' | 'stderr'): Stream =>
    new OutputStream(scheduler, () => ({ write: (bytes) => show(name, bytes) }));
  if (given.noDebug) core.breakpoints.viewerCount--;
  runtime.driver.pause();
  const script = runtime.spawn(options, (job) => ({
    stdin: new InputStream(job.core.scheduler, job.account, (push) => ({ request: () => push(null) })),
    stdout: output(job, 'stdout'),
    stderr: output(job, 'stderr'),
  }));
  void script.exited.then(({ reason, code, message = reason }) => {
    if (reason !== 'exited') emit('output', { category: 'stderr', output: `${message}\n` });
    emit('exited', { exitCode: reason === 'exited' ? code & 0xff : 1 });
    emit('terminated');
  });
  return targetOf('program', session, () => {
    script.kill();
    session.close();
    core.resume();
  });
}

async function launchReplay(file: string, emit: Emit, show: Show): Promise<Target> {
  const trace = await openTrace(file, readUserFile(file));
  const rewinder = new Rewinder(trace, await engineNamed(trace.header.engine), showOnce(show));
  const session = new EditorSession(rewinder, emit);
  return targetOf('trace', session, () => {
    session.close();
    rewinder.dispose();
    emit('terminated');
  });
}
