/** What all tasks have, and jobs and suspend tokens. */

import { ensure } from '../../../kernel/image/section.js';
import type { Limits } from '../../../kernel/limits.js';
import { DEFAULT_LIMITS } from '../../../kernel/limits.js';
import { Channel } from '../../../objects/ipc/channel.js';
import { Job } from '../../../objects/task/job.js';
import type { Policy } from '../../../objects/task/policy.js';
import { POLICY_ACTIONS, POLICY_CONDITIONS, type PolicyRule } from '../../../objects/task/policy.js';
import { Process } from '../../../objects/task/process.js';
import { SuspendToken } from '../../../objects/task/suspend-token.js';
import { Task } from '../../../objects/task/task.js';
import { Thread } from '../../../objects/task/thread.js';
import { narrowLimits, narrowSurroundings } from '../../../syscalls/job.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import { kind } from '../records.js';
import {
  amount,
  bits,
  boolean,
  ending,
  finite,
  flag,
  list,
  luaValue,
  natural,
  oneOf,
  optional,
  record,
  type Shaped,
  text,
} from '../shapes.js';
import { NOTICES, restoreNotices, saveNotices } from './posix.js';

const HANDLER_KINDS = ['DEBUGGER', 'THREAD', 'PROCESS', 'JOB', 'JOB_DEBUGGER'] as const;

export const TASK = record({
  extension: luaValue,
  /** Its exception channels, each by the kernel's end. */
  handlers: list(record({ kind: oneOf(HANDLER_KINDS), channel: natural, rights: bits, payer: natural })),
});

export function saveTask(task: Task, picture: Picture): Shaped<typeof TASK> {
  const handlers = HANDLER_KINDS.flatMap((each) => task.exceptionChannels?.bound(each) ?? []);
  return {
    extension: task.extensionData,
    handlers: handlers.map(({ kind, writer, rights, payer }) => ({
      kind,
      channel: picture.koidOf(writer.object),
      rights,
      payer: picture.payerOf(payer),
    })),
  };
}

export function restoreTask(task: Task, { extension, handlers }: Shaped<typeof TASK>, builder: Builder): void {
  task.withExtensionData(extension);
  for (const { kind, channel, rights, payer } of handlers) {
    builder.later('listen', () => {
      const writer = builder.find(channel, Channel);
      ensure(!task.isTerminated && writer.peer, 'an exception channel has lost an end');
      task.openExceptionChannels().attach(kind, rights, builder.accountOf(payer), writer);
    });
  }
}

const LIMIT_NAMES = Object.keys(DEFAULT_LIMITS) as (keyof Limits)[];

const JOB = record({
  task: TASK,
  /** The top-level job has none. Its limits, policy, modules and mounts are the restorer's. */
  parent: optional(natural),
  /** Those that are its own, and not its parent's. */
  limits: list(record({ name: oneOf(LIMIT_NAMES), most: amount })),
  policy: list(record({ condition: oneOf(POLICY_CONDITIONS), action: oneOf(POLICY_ACTIONS), locked: boolean })),
  mounts: optional(list(text)),
  modules: optional(list(text)),
  killOnOom: flag,
  instructions: amount,
  cpu: amount,
  startTime: optional(finite),
  hasFiles: flag,
  ending: optional(ending),
  notices: optional(NOTICES),
});

export const jobKind = kind(JOB, {
  save(job: Job, picture) {
    const { account, policy, surroundings } = job;
    const parent = job === picture.top ? undefined : job.parent;
    const ownLimits = LIMIT_NAMES.filter((name) => parent && account.limits[name] !== parent.account.limits[name]);
    const ownRules = POLICY_CONDITIONS.filter((condition) => parent && policy[condition] !== parent.policy[condition]);
    const hasFiles = job.hasMadeFiles && !job.isTerminated;
    if (hasFiles) picture.files.addRootOf(job);
    return {
      task: saveTask(job, picture),
      parent: parent && picture.koidOf(parent),
      limits: ownLimits.map((name) => ({ name, most: account.limits[name] as number })),
      policy: ownRules.map((condition) => ({ condition, ...(policy[condition] as PolicyRule) })),
      ...surroundings.kept,
      killOnOom: job.killOnOom || undefined,
      instructions: account.used.instructions,
      cpu: account.used.cpu,
      startTime: job.startTime,
      hasFiles: hasFiles || undefined,
      ending: job.ending ?? undefined,
      notices: job.isTerminated ? undefined : saveNotices(job, picture),
    };
  },

  restore(state, builder) {
    const { startTime, ending, notices } = state;
    const job = state.parent === undefined ? builder.top : makeChild(builder.find(state.parent, Job), state);
    job.killOnOom = state.killOnOom === true;
    Object.assign(job.account.used, { instructions: state.instructions, cpu: state.cpu });
    restoreTask(job, state.task, builder);
    if (state.hasFiles) builder.files.addRootOf(job);
    if (ending) builder.later('end', () => builder.later('end', () => job.kill(ending)));
    else if (startTime !== undefined) job.startClock(Math.max(0, builder.document.time - startTime));
    if (notices) builder.later('listen', () => restoreNotices(job, notices, builder));
    return job;
  },
});

/** As a program makes it, so it can only narrow what its parent has. */
function makeChild(parent: Job, { limits, policy, mounts, modules }: Shaped<typeof JOB>): Job {
  const wanted = Object.fromEntries(limits.map(({ name, most }) => [name, most]));
  const job = Job.create(
    parent,
    narrowLimits(parent.account.limits, wanted),
    narrowSurroundings(parent, mounts && [...mounts], modules && [...modules]),
  );
  const rules: Policy = Object.fromEntries(policy.map(({ condition, ...rule }) => [condition, rule]));
  job.setPolicy(rules, false);
  return job;
}

/** The host's own suspensions are in no image. */
export const suspendTokenKind = kind(record({ task: natural }), {
  save: ({ task }: SuspendToken, picture) => ({ task: picture.koidOf(task) }),

  restore(state, builder, payer) {
    const task = builder.find(state.task, Task);
    ensure(task instanceof Process || task instanceof Thread, 'a job is suspended');
    const token = new SuspendToken(task, payer.account);
    builder.later('suspend', () => token.handles.size > 0 && task.suspend());
    return token;
  },
});
