import type { Command } from 'commander';
import type { Display } from '../../check/replay/expected-output.js';
import type { Trace } from '../../check/trace/read.js';
import type { Rewinder } from '../../inspect/debug/rewinder.js';
import type { Run } from '../../inspect/debug/run.js';
import { engineNamed } from './engine.js';
import { addInspectFlags, type InspectFlags, startInspector, wantsInspector } from './inspect.js';
import { ProcessOutput } from './process-streams.js';
import { readUserFile } from './program-file.js';
import { conclude } from './run-program.js';
import { EXIT, report, UsageError } from './usage.js';

/** `file` is what messages call it. */
export async function openTrace(file: string, saved: string | Uint8Array): Promise<Trace> {
  const [{ readTrace }, { TraceError }] = await Promise.all([
    import('../../check/trace/read.js'),
    import('../../check/trace/error.js'),
  ]);
  try {
    return readTrace(saved);
  } catch (error) {
    throw error instanceof TraceError ? new UsageError(`${file}: ${error.message}`) : error;
  }
}

/** Gives a display for each run of a trace, which starts after so many bytes. Together they show each byte once. */
export function showOnce(show: Display): (skipped?: number) => Display {
  let shown = 0;
  return (skipped = 0) => {
    let written = skipped;
    return (name, bytes) => {
      const unseen = bytes.subarray(Math.max(0, shown - written));
      written += bytes.length;
      shown = Math.max(shown, written);
      if (unseen.length > 0) show(name, unseen);
    };
  };
}

/** Resolves when some run has come to the end, or is paused where a failure has as good as ended it. */
function untilSettled(rewinder: Rewinder): Promise<void> {
  return new Promise((resolve) => {
    const watch = (run: Run): void => {
      void run.over.then(() => rewinder.run === run && resolve());
      run.debugger.halts$.subscribe(
        ({ cause }) => (cause.reason === 'end' || cause.ended?.parentPid === 0) && resolve(),
      );
    };
    watch(rewinder.run);
    rewinder.runs$.subscribe(watch);
  });
}

/** Gives the exit status. */
export async function replayTrace(file: string, saved: string | Uint8Array, flags: InspectFlags): Promise<number> {
  const trace = await openTrace(file, saved);
  const [{ Replayer }, { ReplayDriver }] = await Promise.all([
    import('../../check/replay/replayer.js'),
    import('../../check/replay/replay-driver.js'),
  ]);
  // Without its engine the run cannot be repeated, but what was recorded can still be shown.
  const engine = await engineNamed(trace.header.engine).catch((error: Error) => void report(error.message));
  const output = new ProcessOutput(() => process.exit(EXIT.brokenPipe));
  process.stdout.on('error', () => process.exit(EXIT.brokenPipe));
  const display = showOnce((name, bytes) => output.write(process[name], bytes));
  const debugging = wantsInspector(flags) ? await import('../../inspect/debug/rewinder.js') : undefined;
  const rewinder = debugging && new debugging.Rewinder(trace, engine, display);
  // An application outlives failures, and writes its trace for the last one. The checker stops at the first.
  if (trace.header.attended && !trace.summary?.failure && !flags.inspectBrk) await rewinder?.passEarlierFailures();
  const settled = rewinder && untilSettled(rewinder);
  const inspector = rewinder && (await startInspector(flags, rewinder));
  await settled;
  // The verdict is that of a run that nobody has meddled with.
  const replayer = new Replayer(trace, { engine }, display());
  await new ReplayDriver(replayer).run();
  const problem = replayer.conclude();
  replayer.dispose();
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
  rewinder?.dispose();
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
