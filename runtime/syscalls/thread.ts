/** Calls on threads, and on any task. */
import { SCHEDULING } from '../kernel/limits.js';
import { RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import { sleepUntil } from '../kernel/wait.js';
import { killed } from '../objects/task/endings.js';
import { Process } from '../objects/task/process.js';
import { SuspendToken } from '../objects/task/suspend-token.js';
import { Task } from '../objects/task/task.js';
import { Thread } from '../objects/task/thread.js';
import { ownHandle } from './own-handles.js';
import { bits, object } from './parameters/basic.js';
import { entry } from './parameters/entries.js';
import { type Family, syscall } from './syscall.js';

export const threadSyscalls: Family = {
  task_kill: syscall(
    [object(Task, RIGHTS.DESTROY)],
    ({ process }, task) => task.kill(killed(`killed by "${process.name}" (pid ${process.localPid})`)),
    SCHEDULING.taskCost,
  ),

  task_suspend: syscall([object(Task, RIGHTS.WRITE)], (caller, task) => {
    const { table, job } = caller.process;
    if (!(task instanceof Process || task instanceof Thread)) refuse('WRONG_TYPE');
    if (task === caller || task === caller.process) refuse('NOT_SUPPORTED');
    return [table.create(() => SuspendToken.create(task, job.account))];
  }),

  task_extension: syscall([object(Task, RIGHTS.GET_PROPERTY)], (_, task) => [task.extensionData]),

  thread_self: syscall([], (thread) => [ownHandle(thread.process, thread)]),

  thread_start: syscall([object(Thread, RIGHTS.MANAGE_THREAD), entry], (_, thread, makeEntry) =>
    thread.start(makeEntry('fault')),
  ),

  thread_spawn: syscall(
    [entry],
    ({ process }, makeEntry) => [
      process.table.create(() => {
        const thread = Thread.create(process, '');
        thread.start(makeEntry('exit'));
        return thread;
      }),
    ],
    SCHEDULING.taskCost,
  ),

  thread_exit: syscall([], (thread) => thread.exit()),

  thread_yield: syscall([], () => sleepUntil(-Infinity)),

  thread_flags: syscall([object(Thread, RIGHTS.GET_PROPERTY)], (_, thread) => [thread.flags]),

  thread_set_flags: syscall([object(Thread, RIGHTS.SET_PROPERTY), bits, bits], (_, thread, clear, set) => {
    thread.flags = (thread.flags & ~clear) | set;
  }),
};
