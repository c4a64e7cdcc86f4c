import { EMPTY, Observable } from 'rxjs';
import type { ActorRefFrom } from 'xstate';
import type { Ending } from '../../machines/ending.js';
import type { processMachine } from '../../machines/process.js';
import { topState } from '../kernel/actors/lifecycle.js';
import type { Result } from '../kernel/values.js';
import { killed } from '../objects/task/endings.js';
import { postEvent } from '../objects/task/event-queue.js';
import type { Process } from '../objects/task/process.js';
import type { Task } from '../objects/task/task.js';
import type { Crossing } from './calls/crossing.js';
import type { LuaFunction } from './calls/functions.js';
import { LuaError } from './calls/lua-error.js';
import type { LuaValue } from './calls/values.js';
import type { Devices } from './devices.js';
import { disposing } from './disposing.js';
import { importEvent } from './events.js';
import type { MessageLink } from './link.js';
import { must, mustBeOneOf } from './options.js';
import { saveScript, stopSaved } from './saving.js';
import type { Sockets } from './sockets/host-sockets.js';
import { type StandardStreams, TextOutput } from './stdio.js';

export type ProcessState = 'new' | 'running' | 'suspended' | 'dying' | 'terminated';

export interface Stats {
  /** Bytes. Garbage is included until the next count. */
  readonly memory: number;
  readonly instructions: number;
  /** CPU seconds. */
  readonly cpu: number;
  readonly processes: number;
  readonly threads: number;
  readonly handles: number;
}

export interface SaveOptions {
  /** Ends the script at the step at which it is saved, so that nothing happens twice. */
  readonly stop?: boolean | undefined;
}

/** A call that was under way when its script was saved. */
export interface PendingCall {
  /** The function's name, or `a callback`. */
  readonly name: string;
  /** As `call` would have given it. A failure that nobody awaits is an `unhandled` event of the kernel. */
  readonly result: Promise<unknown>;
}

/** A running program. Its members may be taken apart: none of them needs `this`. */
export interface Script extends Sockets, Disposable {
  readonly pid: number;
  /** Output that nobody has subscribed to waits for the next subscriber, and counts as the job's memory. */
  readonly stdout$: Observable<string>;
  readonly stderr$: Observable<string>;
  /** What the program passes to `host.send`. It waits for a subscriber, as output does. */
  readonly messages$: Observable<LuaValue>;
  /** The present state, then each new one. It completes after `terminated`. */
  readonly state$: Observable<ProcessState>;
  /** To be watched. To act on the process, use the methods here. */
  readonly actor: ActorRefFrom<typeof processMachine>;
  /** The devices of its job, by name. */
  readonly devices: Devices;
  /** Never rejects. */
  readonly exited: Promise<Ending>;
  /** The output, to be pulled: while the reader is behind, the program's writes wait. The default is `stdout`. */
  read(stream?: 'stdout' | 'stderr'): AsyncIterable<string>;
  /**
   * For `host.receive`. False once the script has a backlog, though the value is queued all the same. Throws if it cannot
   * be copied; does nothing, and gives false, once the script has ended.
   */
  send(value: unknown): boolean;
  /** Resolves when the script has taken all that was sent to it, or has ended. */
  drained(): Promise<void>;
  /** Ends the references that the script's job has to an object or a function, also in `globals` and `modules`. */
  revoke(object: object): void;
  /** For `os.pullEvent`, `coroutine.yield` and hooks. It throws, or does nothing, when `send` would. */
  queueEvent(name: string, ...values: unknown[]): void;
  /** Suspends the process until every token is closed. */
  suspend(): { close(): void };
  kill(): void;
  /** For a script with a job of its own, the whole job's figures; otherwise the process's. */
  stats(): Stats;
  /** Gives an image of its job, for `Kernel.restore`. Rejects with an `ImageError`, and the script then goes on. */
  save(options?: SaveOptions): Promise<Uint8Array>;
  /** For a restored script, the calls that were under way, in the order in which they were made. */
  readonly pending: readonly PendingCall[];
  /** The callback with that `id`. Throws a `LuaError` if it has been released. */
  callback<Args extends unknown[] = unknown[], Result = unknown>(id: number): LuaFunction<Args, Result>;
}

export interface ScriptParts {
  readonly process: Process;
  /** The job, if the script has one of its own; otherwise the process. */
  readonly extent: Task;
  readonly link: MessageLink;
  readonly sockets: Sockets;
  readonly devices: Devices;
  readonly crossing: Crossing;
  readonly stdio: StandardStreams;
  readonly pending: readonly PendingCall[];
  stats(): Stats;
}

type Command =
  | { readonly type: 'event'; readonly event: readonly Result[] }
  | { readonly type: 'send'; readonly value: Result }
  | { readonly type: 'suspend' | 'resume' | 'kill' | 'stop' };

const checkId = must('an integer', Number.isSafeInteger);
const checkStream = mustBeOneOf(['stdout', 'stderr']);

export function whenTerminated(task: Task, action: () => void): void {
  const later = (): void => task.core.scheduler.exclusively(action);
  if (task.isTerminated) later();
  else task.onTermination(later);
}

function watchState({ actor, core }: Process): Observable<ProcessState> {
  return new Observable<ProcessState>((subscriber) => {
    let last: ProcessState | undefined;
    const report = (): void => {
      const state = topState(actor.getSnapshot()) as ProcessState;
      if (state === last) return;
      last = state;
      // After the step, so that the subscriber may call the kernel.
      core.scheduler.exclusively(() => {
        subscriber.next(state);
        if (state === 'terminated') subscriber.complete();
      });
    };
    const subscription = actor.subscribe(report);
    report();
    return () => subscription.unsubscribe();
  });
}

export function createScript(parts: ScriptParts): Script {
  const { process, extent, link, sockets, devices, crossing, stdio, pending, stats } = parts;
  /** One for each open token: while the host may yet resume the process, it is not deadlocked. */
  const withdrawals: (() => void)[] = [];
  const commands = process.core.scheduler.openInlet((command: Command) => {
    switch (command.type) {
      case 'send':
        return link.deliver(command.value);
      case 'event':
        return postEvent(process, command.event);
      case 'suspend':
        withdrawals.push(process.job.deadlock.expect());
        return process.suspend();
      case 'resume':
        process.resume();
        return withdrawals.pop()?.();
      case 'kill':
        return extent.kill(killed('killed by the host'));
      case 'stop':
        return stopSaved(parts);
    }
  }, 'script');
  const exited = new Promise<Ending>((resolve) =>
    whenTerminated(extent, () => {
      commands.close();
      link.close();
      for (const withdraw of withdrawals.splice(0)) withdraw();
      resolve({ ...(process.ending as Ending) });
    }),
  );
  const [stdout, stderr] = [stdio.stdout, stdio.stderr].map((stream) =>
    stream instanceof TextOutput ? stream : undefined,
  );
  const kill = (): void => commands.push({ type: 'kill' });
  return disposing<Omit<Script, keyof Disposable>>(kill, {
    connect: sockets.connect,
    listen: sockets.listen,
    pid: process.pid,
    stdout$: stdout?.text$ ?? EMPTY,
    stderr$: stderr?.text$ ?? EMPTY,
    read(stream = 'stdout') {
      checkStream(stream, 'the stream');
      return ((stream === 'stdout' ? stdout : stderr) as TextOutput).pull();
    },
    messages$: link.outbox.items$,
    state$: watchState(process),
    actor: process.actor as Script['actor'],
    devices,
    exited,
    send(value) {
      commands.push({ type: 'send', value: crossing.import(value, 'send', process) });
      return !link.hasBacklog && !extent.ending;
    },
    // After any that a listener has sent, and that have yet to arrive.
    drained: () => Promise.resolve().then(() => link.drained()),
    revoke: (object) => crossing.objects.revoke(object),
    queueEvent: (name, ...values) =>
      commands.push({ type: 'event', event: importEvent(crossing, name, values, process) }),
    suspend() {
      let isOpen = true;
      commands.push({ type: 'suspend' });
      return {
        close() {
          if (isOpen) commands.push({ type: 'resume' });
          isOpen = false;
        },
      };
    },
    kill,
    stats,
    save: (options = {}) => saveScript(parts, options, () => commands.push({ type: 'stop' })),
    pending,
    callback(id) {
      checkId(id, 'the id of a callback');
      const loan = crossing.callbacks.get(id);
      if (!loan) throw new LuaError('missing', `the script has no callback with the id ${id}`);
      return crossing.callClient.functions.find(loan.id) as never;
    },
  });
}
