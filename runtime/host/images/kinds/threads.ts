/** Threads, and the contexts that they run. Whether a thread is blocked is not stored: it follows from its wait. */

import type { Reply } from '../../../kernel/engine.js';
import { damaged, ensure } from '../../../kernel/image/section.js';
import { Pinned } from '../../../kernel/values.js';
import { HANDLERS } from '../../../objects/posix/signals.js';
import { type Entry, idleEntry } from '../../../objects/task/entry.js';
import type { Execution } from '../../../objects/task/execution.js';
import { Process } from '../../../objects/task/process.js';
import { Thread } from '../../../objects/task/thread.js';
import { TAKEN } from '../../../syscalls/events.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import { kind } from '../records.js';
import {
  amount,
  bits,
  flag,
  list,
  natural,
  oneOf,
  optional,
  record,
  result,
  results,
  type Shaped,
  text,
} from '../shapes.js';
import { endLater } from './processes.js';
import { restoreSyscall, SYSCALL, saveSyscall } from './syscalls.js';
import { restoreTask, saveTask, TASK } from './tasks.js';

/** The answer to a syscall, which its fiber has yet to take. */
const REPLY = record({
  results: optional(results),
  raise: optional(text),
  argument: optional(natural),
  raiseValue: result,
});

const CONTEXT = record({
  /** An idle one only carries the host's calls. A handler's is a signal's dispatcher. */
  role: oneOf(['fault', 'exit', 'restore', 'idle', 'call', 'handler']),
  /** Its number in its heap, or until it has run, its arguments. */
  fiber: optional(natural),
  args: optional(results),
  reply: optional(REPLY),
  syscall: optional(SYSCALL),
});

type Context = Shaped<typeof CONTEXT>;

const THREAD = record({
  task: TASK,
  process: natural,
  isFirst: flag,
  flags: bits,
  runtime: amount,
  endsAfterHandler: flag,
  /** None before it has started. */
  contexts: list(CONTEXT),
  hasEnded: flag,
});

export const threadKind = kind(THREAD, {
  save: (thread: Thread, picture) => ({
    task: saveTask(thread, picture),
    process: picture.koidOf(thread.process),
    isFirst: thread.isFirst || undefined,
    flags: thread.flags,
    runtime: thread.runtime,
    endsAfterHandler: thread.endsAfterHandler || undefined,
    contexts: thread.contexts.map((context) => saveContext(thread, context, picture)),
    hasEnded: thread.isTerminated || undefined,
  }),

  restore(state, builder) {
    const thread = builder.hold(Thread.create(builder.find(state.process, Process), ''));
    const { flags, runtime, contexts } = state;
    Object.assign(thread, { flags, runtime, endsAfterHandler: state.endsAfterHandler === true });
    restoreTask(thread, state.task, builder);
    if (state.hasEnded) endLater(thread, builder, () => thread.kill());
    else if (contexts.length > 0) builder.later('start', () => start(thread, contexts, builder));
    builder.later('listen', () => Object.assign(thread, { isFirst: state.isFirst === true }));
    return thread;
  },
});

function saveContext(thread: Thread, context: Execution, picture: Picture): Context {
  const { fiber, entry, reply, call, handler } = context;
  if (context.isIdle) return { role: 'idle' };
  return {
    role: call ? 'call' : handler ? 'handler' : context.onReturn,
    fiber: fiber && picture.fiberOf(fiber, thread.process),
    args: entry?.args,
    reply: reply && ('raise' in reply || 'raiseValue' in reply ? reply : { results: reply }),
    syscall: saveSyscall(context, picture),
  };
}

function start(thread: Thread, contexts: readonly Context[], builder: Builder): void {
  for (const [level, saved] of contexts.entries()) {
    const entry = entryOf(thread, saved, level, builder);
    if (level === 0) thread.start(entry);
    else thread.redirect(entry);
    if (saved.fiber !== undefined && saved.role !== 'idle')
      resume(thread, thread.contexts[level] as Execution, saved, builder);
  }
  builder.later('block', () => thread.blockIfWaiting());
}

function entryOf(thread: Thread, { role, fiber, args = [] }: Context, level: number, builder: Builder): Entry {
  const { process, contexts } = thread;
  const isBase = role === 'idle' || role === 'exit' || role === 'fault';
  ensure(
    isBase === (level === 0) && (role !== 'call' || (level === 1 && contexts[0]?.isIdle)),
    "a thread's contexts are out of order",
  );
  const heap = builder.heapOf(process);
  if (role === 'idle') return idleEntry();
  return {
    args: fiber === undefined ? args : [(heap ?? damaged('a fiber has no heap')).takeFiber(fiber)],
    onReturn: role === 'exit' || role === 'fault' ? role : 'restore',
    ...(role === 'call' && { call: builder.calls.callOf(thread) }),
    ...(role === 'handler' && { handler: process.extension(HANDLERS) }),
  };
}

function resume(thread: Thread, context: Execution, { reply, syscall }: Context, builder: Builder): void {
  context.adoptFiber();
  if (syscall) return restoreSyscall(thread, context, syscall, builder);
  if (!reply) return;
  context.reply = replyOf(reply);
  // As for an event that it has taken, which is the one reply that has pins.
  const taken = thread.extension(TAKEN);
  taken.event = [...taken.event, ...(reply.results ?? []).filter((value) => value instanceof Pinned)];
}

function replyOf({ results, raise, argument, raiseValue }: Shaped<typeof REPLY>): Reply {
  if (raise === undefined) return results ?? { raiseValue };
  return argument === undefined ? { raise } : { raise, argument };
}
