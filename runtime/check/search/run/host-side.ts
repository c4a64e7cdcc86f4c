/** Plays the host's side of one run. */

import { LuaError } from '../../../host/calls/lua-error.js';
import { describeThrow } from '../../../host/calls/values.js';
import type { Launch } from '../../../host/hosted-job.js';
import { type Instance, openInstance } from '../../../host/instance.js';
import type { LoadOptions } from '../../../host/options.js';
import type { Runtime } from '../../../host/runtime.js';
import type { Finding } from '../verdict.js';

export type Host = (script: Instance) => unknown;

const OF_INSTANCES = ['call', 'callSync', 'has', 'within', 'reload'];

export class HostSide {
  isOver = false;
  finding: Finding | undefined;
  /** Set when the host has tried to call a program that was started as a script. The run then counts for nothing. */
  needsInstance = false;

  /** `onEnd` is called when the host's function has returned or thrown. */
  constructor(
    runtime: Runtime,
    options: LoadOptions,
    launch: Pick<Launch, 'isInstance'>,
    play: Host,
    onEnd: () => void,
  ) {
    const started = runtime.start(options, launch);
    const refuse = (): never => {
      this.needsInstance = true;
      throw new Error('the program will be loaded as an instance');
    };
    const standIn = {
      ...started.script,
      ...Object.fromEntries(OF_INSTANCES.map((name) => [name, refuse])),
    } as Instance;
    const played = async (): Promise<unknown> =>
      play(launch.isInstance ? await openInstance(started, options) : standIn);
    played()
      .catch((error: unknown) => {
        this.needsInstance ||= !launch.isInstance && error instanceof LuaError && error.reason === 'exited';
        this.finding = judgeThrow(error);
      })
      .finally(() => {
        this.isOver = true;
        onEnd();
      });
  }
}

function judgeThrow(error: unknown): Finding {
  const traceback = error instanceof LuaError && error.traceback ? `\n${error.traceback}` : '';
  return { kind: 'error', message: `the host's side threw: ${describeThrow(error)}${traceback}`, endsRun: true };
}
