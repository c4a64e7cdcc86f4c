import type { Command } from 'commander';
import { engineNamed } from './flags.js';
import { addInspectFlags, type InspectFlags, startInspector } from './inspect.js';
import { ProcessOutput } from './process-streams.js';
import { readUserFile } from './program-file.js';
import { conclude } from './run-program.js';
import { EXIT, report, UsageError } from './usage.js';

/** Gives the exit status. `file` is what messages call the trace. */
export async function replayTrace(file: string, saved: string | Uint8Array, flags: InspectFlags): Promise<number> {
  const [{ readTrace }, { TraceError }, { Replayer }, { ReplayDriver }] = await Promise.all([
    import('../../check/trace/read.js'),
    import('../../check/trace/error.js'),
    import('../../check/replay/replayer.js'),
    import('../../check/replay/replay-driver.js'),
  ]);
  let trace: ReturnType<typeof readTrace>;
  try {
    trace = readTrace(saved);
  } catch (error) {
    throw error instanceof TraceError ? new UsageError(`${file}: ${error.message}`) : error;
  }
  // Without its engine the run cannot be repeated, but what was recorded can still be shown.
  const engine = await engineNamed(trace.header.engine).catch((error: Error) => void report(error.message));
  const output = new ProcessOutput(() => process.exit(EXIT.brokenPipe));
  process.stdout.on('error', () => process.exit(EXIT.brokenPipe));
  const replayer = new Replayer(trace, { engine }, (name, bytes) => output.write(process[name], bytes));
  const driver = new ReplayDriver(replayer);
  const inspector = await startInspector(flags, replayer.runtime, { readOnly: true, driver });
  await driver.run();
  const problem = replayer.conclude();
  output.flush();

  const { status: imposed, failure } = trace.summary ?? {};
  const ending = trace.endings.get(0);
  let status = imposed ?? (ending && !failure ? conclude(ending) : 0);
  if (failure) {
    report(failure.message);
    status = EXIT.failure;
  }
  if (problem) {
    report('the run was not repeated in full: the output above is what the trace recorded');
    report(`${file}: ${problem.message}`);
    status = problem.kind === 'diverged' ? EXIT.failure : EXIT.usage;
  }
  await inspector?.linger();
  replayer.dispose();
  return status;
}

export function addReplayCommand(orrery: Command): void {
  addInspectFlags(orrery.command('replay'))
    .description('repeat a recorded run')
    .argument('<TRACE>', 'a file written by --record')
    .action(async (file: string, flags: InspectFlags) => {
      process.exitCode = await replayTrace(file, readUserFile(file), flags);
    });
}
