/**
 * Syscalls that are under way. A restored thread makes its call again, by name and with its old arguments, so those pass
 * the same checks as any program's. The call's `Progress` tells it what it must not do twice.
 */

import { floatToString } from '../../../engines/shared/numbers.js';
import { encode } from '../../../kernel/bytes.js';
import type { Arguments, LuaType } from '../../../kernel/engine.js';
import { damaged, ensure } from '../../../kernel/image/section.js';
import { Progress } from '../../../kernel/progress.js';
import { GuestError } from '../../../kernel/status.js';
import { footprintOf, GuestObject, unlessUncopyable, type Value, WholeFloat } from '../../../kernel/values.js';
import { CANCELLED } from '../../../kernel/wait.js';
import { type Execution, makeSyscall } from '../../../objects/task/execution.js';
import type { Thread } from '../../../objects/task/thread.js';
import { luaTypeOf } from '../../../syscalls/parameters/basic.js';
import { syscallAt, syscallNumber } from '../../../syscalls/table.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import { bits, bytes, list, luaValue, natural, number, optional, record, type Shaped, text } from '../shapes.js';

/**
 * Every call that can wait for long. Any other that is under way runs on to its end before a save.
 * - `again`: it can be made again wherever it stands.
 * - `finish`: the same while it waits. After that nothing is left that another thread could notice, so a save finishes it.
 * - A number: it calls the host, which is never done again. Its first so many arguments say what is called.
 */
export const RESTARTS: Readonly<Record<string, 'again' | 'finish' | number>> = {
  breakpoint: 'finish',
  channel_call: 'again',
  channel_receive: 'again',
  channel_receive_exception: 'again',
  child_wait: 'again',
  event_wait: 'again',
  file_read: 'again',
  file_write: 'again',
  futex_wait: 'finish',
  host_apply: 1,
  host_member: 2,
  host_receive: 'again',
  module_call: 2,
  object_wait: 'finish',
  object_wait_many: 'finish',
  pid_await: 'finish',
  pid_watch: 'finish',
  port_wait: 'again',
  process_await: 'finish',
  signal_send: 'finish',
  sleep: 'finish',
  socket_accept: 'again',
  socket_connect: 'again',
  socket_poll: 'again',
  socket_receive: 'again',
  socket_send: 'again',
  thread_yield: 'finish',
};

export const SYSCALL = record({
  name: text,
  args: list(luaValue),
  /** Its place among the waits, if it is waiting. Otherwise it is made when its thread next runs. */
  order: optional(natural),
  deadline: optional(number),
  key: optional(bits),
  written: optional(natural),
  parts: optional(list(bytes)),
  sender: optional(record({ name: bytes, pid: optional(natural) })),
  signals: optional(list(bits)),
  hostCall: optional(text),
});

/** Finishes the context's syscall, if nobody could tell. Gives its name if it is still under way, and no image can hold it. */
export function settleSyscall({ process }: Thread, context: Execution): string | undefined {
  while (context.request && !context.wait && hasOnlyResultsLeft(context)) context.finishEarly();
  const { request, progress } = context;
  if (!request || progress?.hostCall !== undefined) return undefined;
  const [name] = syscallAt(request.number);
  // Another thread has closed a handle that the call was given, and the call has not noticed.
  const isGone = (value: Value): boolean =>
    value instanceof GuestObject && value.id >= 0 && !process.table.peek(value.id);
  const isRestartable = typeof RESTARTS[name] === 'string' && !isGone(argumentsOf(request.args, 1)[0]);
  return isRestartable ? undefined : name;
}

export function hasOnlyResultsLeft({ request, progress, pendingWait }: Execution): boolean {
  const [name] = syscallAt(request?.number as number);
  return RESTARTS[name] === 'finish' || progress?.isFinal === true || pendingWait?.outcome === CANCELLED;
}

function argumentsOf(args: Arguments, count = args.count): Value[] {
  if (args.snapshot) return args.snapshot(count);
  // A recording may have held the call back.
  return Array.from({ length: count }, (_, index) => unlessUncopyable(() => args.copy(index)));
}

export function saveSyscall(
  { request, progress, pendingWait, wait }: Execution,
  picture: Picture,
): Shaped<typeof SYSCALL> | undefined {
  if (!request) return undefined;
  const [name] = syscallAt(request.number);
  const hasTimedOut = pendingWait?.isOver
    ? pendingWait.outcome === undefined
    : name === 'event_wait' && !wait && !progress?.isRestart;
  const deadline = hasTimedOut ? -Infinity : (pendingWait?.wait.deadline ?? progress?.deadline);
  return {
    name,
    args: argumentsOf(request.args),
    order: wait && (progress?.order ?? pendingWait?.order),
    deadline: deadline === undefined ? undefined : picture.localTime(deadline),
    key: progress?.key,
    written: progress?.written || undefined,
    parts: progress?.parts.length ? [...progress.parts] : undefined,
    sender: progress?.sender && { name: progress.sender.from.name, pid: progress.sender.pid },
    signals: progress?.signals && [...progress.signals],
    hostCall: progress?.hostCall,
  };
}

export function restoreSyscall(
  thread: Thread,
  context: Execution,
  saved: Shaped<typeof SYSCALL>,
  builder: Builder,
): void {
  const { name, args, order, deadline, key, written = 0, parts = [], sender, signals, hostCall } = saved;
  const rule = Object.hasOwn(RESTARTS, name)
    ? RESTARTS[name]
    : damaged(`the syscall ${name.slice(0, 40)} cannot be under way`);
  const request = { number: syscallNumber(name) as number, args: new SavedArguments(args) };
  const progress = Object.assign(new Progress(), {
    isRestart: true,
    deadline: deadline === undefined ? undefined : builder.kernelTime(deadline),
    key,
    written,
    parts: [...parts],
    sender: sender && { from: { name: sender.name }, pid: sender.pid },
    signals,
    hostCall,
  });
  const isHostCall = typeof rule === 'number';
  ensure(
    isHostCall === (hostCall !== undefined) && (rule !== 'finish' || order !== undefined),
    `${name} cannot have got there`,
  );
  const work = isHostCall
    ? builder.calls.resumeHostCall(thread, hostCall as string, args, rule)
    : makeSyscall(thread, request);
  builder.inOrder(order ?? Infinity, () => {
    if (!thread.isDying)
      context.restart(request, progress, work, footprintOf([args, parts]), order !== undefined && !isHostCall);
    if (context.call && !context.wait) builder.calls.noteReady(context.call);
  });
}

export class SavedArguments implements Arguments {
  readonly copied = 0;

  constructor(private readonly values: readonly Value[]) {}

  get count(): number {
    return this.values.length;
  }

  type(index: number): LuaType {
    return luaTypeOf(this.values[index]);
  }

  copy(index: number): Value {
    return this.values[index];
  }

  bytes(index: number): Uint8Array | undefined {
    const value = this.values[index];
    if (value instanceof Uint8Array || this.type(index) !== 'number')
      return value instanceof Uint8Array ? value : undefined;
    const isInteger = typeof value === 'bigint' || Number.isSafeInteger(value);
    return encode(
      isInteger ? String(value) : floatToString(value instanceof WholeFloat ? value.value : (value as number)),
    );
  }

  snapshot(count: number): Value[] {
    return this.values.slice(0, count);
  }

  pin(): never {
    throw new GuestError('a call that is made again keeps nothing');
  }

  spend(): void {}
}
