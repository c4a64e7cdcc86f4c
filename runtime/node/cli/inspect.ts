/** `--inspect` and its kin. Nothing of the inspector is loaded without them. */
import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import type { Runtime } from '../../host/runtime.js';
import type { ProbeOptions } from '../../inspect/probe/probe.js';
import { isPort } from '../../inspect/server/serve-inspector.js';
import { report, UsageError } from './usage.js';

export interface InspectFlags {
  readonly inspect?: boolean;
  readonly inspectPort?: number;
  readonly inspectBrk?: boolean;
}

export interface Inspection {
  /** Keeps the page up until Ctrl-C. */
  linger(): Promise<void>;
}

function port(text: string): number {
  if (/^\d+$/.test(text) && isPort(Number(text))) return Number(text);
  throw new InvalidArgumentError('Expected a port from 0 to 65535.');
}

export function addInspectFlags(command: Command): Command {
  return command
    .option('--inspect', 'serve a page that shows the kernel live, and print its URL')
    .option('--inspect-port <N>', 'as --inspect, on this port rather than any free one', port)
    .option('--inspect-brk', 'as --inspect, with the kernel paused before its first step');
}

/** Call it before anything is spawned. Undefined unless the flags ask for an inspector. */
export async function startInspector(
  { inspect, inspectPort, inspectBrk }: InspectFlags,
  runtime: Runtime,
  options: ProbeOptions = {},
): Promise<Inspection | undefined> {
  if (!inspect && !inspectBrk && inspectPort === undefined) return undefined;
  const { startServer } = await import('../../inspect/server/server.js');
  const server = await startServer(runtime, { ...options, port: inspectPort }).catch((error: Error) => {
    throw new UsageError(error.message);
  });
  if (inspectBrk) (options.driver ?? runtime.driver).pause();
  report(`inspector at ${server.url}`);
  if (inspectBrk) report('the kernel is paused; step or resume it from the page');
  return {
    async linger() {
      const interrupted = once(process, 'SIGINT');
      report('the program has ended; the inspector stays up until Ctrl-C');
      await interrupted;
      await server.close();
    },
  };
}
