/** `--inspect` and its kin. Nothing of the inspector is loaded without them. */
import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import type { Runtime } from '../../host/runtime.js';
import type { Debugger } from '../../inspect/debug/debugger.js';
import type { Rewinder } from '../../inspect/debug/rewinder.js';
import { isPort } from '../../inspect/server/serve-inspector.js';
import { located } from '../../objects/task/endings.js';
import { report, UsageError } from './usage.js';

export interface InspectFlags {
  readonly inspect?: boolean;
  readonly inspectPort?: number;
  readonly inspectBrk?: boolean;
}

export interface Inspection {
  readonly debugger: Debugger;
  /** Keeps the page up until Ctrl-C. */
  linger(): Promise<void>;
  close(): Promise<void>;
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

export const wantsInspector = ({ inspect, inspectPort, inspectBrk }: InspectFlags): boolean =>
  inspect === true || inspectBrk === true || inspectPort !== undefined;

/** Call it before anything is spawned. Undefined unless the flags ask for an inspector. */
export async function startInspector(
  flags: InspectFlags,
  subject: Runtime | Rewinder,
): Promise<Inspection | undefined> {
  const { inspectPort, inspectBrk } = flags;
  if (!wantsInspector(flags)) return undefined;
  const { startServer } = await import('../../inspect/server/server.js');
  const server = await startServer(subject, { port: inspectPort }).catch((error: Error) => {
    throw new UsageError(error.message);
  });
  const core = server.probe.debugger;
  core.breakpoints.failures = 'fatal';
  core.breakpoints.viewerCount++;
  if (inspectBrk) core.pause();
  else core.resume();
  report(`inspector at ${server.url}`);
  if (inspectBrk) report('the kernel is paused; step or resume it from the page');
  core.halts$.subscribe(({ cause, thread }) => {
    if (cause.reason === 'breakpoint' && !cause.breakpoints)
      report(located(thread?.position(), 'paused at a breakpoint; resume it from the page'));
  });
  return {
    debugger: core,
    close: () => server.close(),
    async linger() {
      const interrupted = once(process, 'SIGINT');
      report('the program has ended; the inspector stays up until Ctrl-C');
      await interrupted;
      await server.close();
    },
  };
}
