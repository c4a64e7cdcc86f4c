import type { Ending } from '../../../machines/ending.js';
import type { SpawnOptions } from '../../host/options.js';
import { encode } from '../../kernel/bytes.js';
import { type Flags, kernelOptions, spawnOptions } from './flags.js';
import { type InspectFlags, startInspector } from './inspect.js';
import { ProcessOutput, processStreams } from './process-streams.js';
import { startSession } from './recording.js';
import { hasTerminal, terminalStreams } from './tty.js';
import { EXIT, report } from './usage.js';

/** Explains an ending that was not the program's own, and gives the exit status for it. */
export function conclude({ reason, code, message }: Ending): number {
  if (reason === 'exited') return code & 0xff;
  report(message ?? reason);
  return EXIT.failure;
}

/** Runs one program on this process's streams until it ends, and gives the exit status. */
export async function runProgram(
  flags: Flags & InspectFlags,
  program: SpawnOptions,
  wantsTerminal = flags.system !== undefined,
): Promise<number> {
  const { runtime, finish } = await startSession(await kernelOptions(flags), flags.record);
  const inspector = await startInspector(flags, runtime);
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
  const interrupt = (): void => stopWith(EXIT.interrupted);
  process.once('SIGINT', interrupt);
  const streams = wantsTerminal && hasTerminal() ? terminalStreams : processStreams;
  const ending = await runtime.spawn(spawnOptions(flags, program), (job) => streams(job, output)).exited;
  process.off('SIGINT', interrupt);
  runtime.dispose();
  output.flush();
  const isRecorded = finish(imposed);
  // Output that a stalled reader has not taken would keep Node alive.
  if (imposed !== undefined) process.exit(imposed);
  if (output.loss) report(`cannot write to standard output: ${output.loss}`);
  const status = conclude(ending) || (isRecorded && !output.loss ? 0 : EXIT.failure);
  await inspector?.linger();
  return status;
}
