import type { Ending } from '../../../machines/ending.js';
import type { Launch } from '../../host/hosted-job.js';
import type { SpawnOptions } from '../../host/options.js';
import type { Runtime } from '../../host/runtime.js';
import { encode } from '../../kernel/bytes.js';
import { type Flags, kernelOptions, spawnOptions } from './flags.js';
import { checkSaveFile, resumeProgram, type SavedProgram, saveOnSignal } from './image-file.js';
import { type InspectFlags, startInspector } from './inspect.js';
import { ProcessInput, ProcessOutput, processStreams } from './process-streams.js';
import { startRuntime } from './recording.js';
import { TraceFile } from './trace-file.js';
import { hasTerminal, terminalStreams } from './tty.js';
import { EXIT, report } from './usage.js';

/** Explains an ending that was not the program's own, and gives the exit status for it. */
export function conclude({ reason, code, message }: Ending, exactCode: number | bigint = code): number {
  if (reason === 'exited') return typeof exactCode === 'bigint' ? Number(exactCode & 0xffn) : exactCode & 0xff;
  report(message ?? reason);
  return EXIT.failure;
}

/** Gives a function that writes the file, and tells whether it could. */
async function startProfile(runtime: Runtime, name: string): Promise<() => boolean> {
  const { Profiler, toCpuProfile } = await import('../../inspect/debug/profiler.js');
  const profiler = new Profiler(runtime.root.platform);
  return () => {
    const file = new TraceFile(name);
    file.write(JSON.stringify(toCpuProfile(profiler)));
    file.close();
    return file.isWhole;
  };
}

/** Runs one program on this process's streams until it ends, and gives the exit status. */
export async function runProgram(
  flags: Flags & InspectFlags & { readonly profile?: string; readonly save?: string },
  program: SpawnOptions | SavedProgram,
  wantsTerminal = flags.system !== undefined && flags.save === undefined,
): Promise<number> {
  if (flags.profile !== undefined) TraceFile.check(flags.profile, '--profile', 'profile');
  if (flags.save !== undefined) checkSaveFile(flags.save, flags);
  const { runtime, finish } = await startRuntime(await kernelOptions(flags), flags);
  const inspector = await startInspector(flags, runtime);
  const saveProfile = flags.profile === undefined ? undefined : await startProfile(runtime, flags.profile);
  let imposed: number | undefined;
  const stopWith = (status: number): void => {
    imposed ??= status;
    runtime.dispose();
  };
  const output = new ProcessOutput(() => stopWith(EXIT.brokenPipe));
  runtime.core.events.alarms$.subscribe((alarm) => {
    if (alarm.type === 'warning' || alarm.type === 'panic')
      output.write(process.stderr, encode(`orrery: ${alarm.type}: ${alarm.message}\n`));
  });
  const input = new ProcessInput();
  const streams: Launch['streams'] = (job) =>
    wantsTerminal && hasTerminal() ? terminalStreams(job, output) : processStreams(job, input, output);
  const started =
    'image' in program
      ? await resumeProgram(runtime, flags, program, streams).catch(async (error) => {
          runtime.dispose();
          finish(EXIT.usage);
          await inspector?.close();
          throw error;
        })
      : runtime.start(spawnOptions(flags, program), { streams });
  const atSignal = flags.save === undefined ? stopWith : saveOnSignal(flags.save, started, input, stopWith);
  const interrupt = (): void => void atSignal(EXIT.interrupted);
  const terminate = (): void => void atSignal(EXIT.terminated);
  process.on('SIGINT', interrupt);
  if (flags.save !== undefined) process.on('SIGTERM', terminate);
  // The debugger keeps a program that has failed from being freed, so that its stacks can be read.
  const failed = new Promise<Ending>((resolve) =>
    inspector?.debugger.halts$.subscribe(
      ({ cause: { ended } }) => ended?.parentPid === 0 && resolve(ended.ending as Ending),
    ),
  );
  const ending = await Promise.race([started.script.exited, failed]);
  const isHeld = inspector?.debugger.halt?.isFailure === true;
  process.off('SIGINT', interrupt).off('SIGTERM', terminate);
  const close = (): boolean => {
    runtime.dispose();
    output.flush();
    return [finish(imposed), saveProfile?.() ?? true].every(Boolean);
  };
  output.flush();
  const isRecorded = isHeld || close();
  // What a saved program has written is in no image, so its reader must get it.
  if (flags.save !== undefined && (imposed === EXIT.interrupted || imposed === EXIT.terminated)) await output.drained();
  // Output that a stalled reader has not taken would keep Node alive.
  if (imposed !== undefined) process.exit(imposed);
  if (output.loss) report(`cannot write to standard output: ${output.loss}`);
  const status = conclude(ending, started.process.returnCode) || (isRecorded && !output.loss ? 0 : EXIT.failure);
  await inspector?.linger();
  if (isHeld) close();
  return status;
}
