import type { HandlerKind } from '../../machines/exception.js';
import { SCHEDULING } from '../kernel/limits.js';
import { RIGHTS, rights } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import type { Payload as Message } from '../kernel/traffic.js';
import { type Blocking, YIELD } from '../kernel/wait.js';
import { Channel } from '../objects/ipc/channel.js';
import { located } from '../objects/task/endings.js';
import { Exception, route } from '../objects/task/exception.js';
import { Process } from '../objects/task/process.js';
import { Task } from '../objects/task/task.js';
import { Thread } from '../objects/task/thread.js';
import { exactInteger, handle, object, oneOf, optional, timeout } from './parameters/basic.js';
import { type Family, syscall } from './syscall.js';

const TO_BIND = rights('INSPECT', 'DUPLICATE', 'TRANSFER', 'MANAGE_THREAD');
const READER_RIGHTS = rights('TRANSFER', 'READ', 'WAIT');

function handlerKind(task: Task, asDebugger: boolean): HandlerKind {
  if (task instanceof Thread) return asDebugger ? refuse('INVALID_ARGS') : 'THREAD';
  if (task instanceof Process) return asDebugger ? 'DEBUGGER' : 'PROCESS';
  return asDebugger ? 'JOB_DEBUGGER' : 'JOB';
}

const carriesException = ({ handles }: Message): boolean =>
  handles.length === 1 && handles[0]?.object instanceof Exception;

export const exceptionSyscalls: Family = {
  task_exception_channel: syscall([handle(Task, TO_BIND), optional(oneOf(['DEBUGGER']))], (caller, held, option) => {
    const { table, job, core } = caller.process;
    const task = held.object;
    caller.requirePolicy('NEW_CHANNEL');
    const kind = handlerKind(task, option !== undefined);
    if (kind !== 'THREAD' && !held.allows(RIGHTS.ENUMERATE)) refuse('ACCESS_DENIED');
    if (task.isTerminated) refuse('BAD_STATE');
    return [table.create(() => task.openExceptionChannels().bind(kind, held.rights, job.account, core), READER_RIGHTS)];
  }),

  channel_receive_exception: syscall([handle(Channel, RIGHTS.READ), timeout], function* ({ process }, end, deadline) {
    const [, handles] = yield* end.object.receive(end, process.table, deadline, carriesException);
    return handles;
  }),

  exception_report: syscall([object(Exception)], (_, exception) => [exception.describe()]),

  exception_thread: syscall([object(Exception)], ({ process }, exception) => [
    process.table.create(() => exception.thread, exception.rightsTo('thread')),
  ]),

  exception_process: syscall([object(Exception)], ({ process }, exception) => [
    process.table.create(() => exception.thread.process, exception.rightsTo('process')),
  ]),

  exception_state: syscall([object(Exception, RIGHTS.GET_PROPERTY)], (_, exception) => [exception.disposition]),

  exception_set_state: syscall(
    [object(Exception, RIGHTS.SET_PROPERTY), oneOf(['TRY_NEXT', 'HANDLED', 'THREAD_EXIT'])],
    (_, exception, state) => {
      exception.disposition = state;
    },
  ),

  exception_strategy: syscall([object(Exception, RIGHTS.GET_PROPERTY)], (_, exception) => [
    exception.isSecondChance ? 'SECOND_CHANCE' : 'FIRST_CHANCE',
  ]),

  exception_set_strategy: syscall(
    [object(Exception, RIGHTS.SET_PROPERTY), oneOf(['FIRST_CHANCE', 'SECOND_CHANCE'])],
    (_, exception, strategy) => {
      exception.isSecondChance = strategy === 'SECOND_CHANCE';
    },
  ),

  thread_exception_report: syscall([object(Thread, RIGHTS.INSPECT)], (_, thread) => [
    (thread.exceptions.current ?? refuse('BAD_STATE')).describe(),
  ]),

  breakpoint: syscall(
    [],
    function* (thread): Blocking<void> {
      const { choices } = thread.core;
      const isUnhandled = route(thread, 'SW_BREAKPOINT').next().done;
      const isSeen = isUnhandled && thread.process.job.platform.tracers.some((tracer) => tracer.onBreakpoint?.(thread));
      // A replay goes as the recording did, whoever watches it.
      if (isUnhandled && choices.ask('debugger', () => isSeen && !choices.isManual)) yield YIELD;
      else thread.fault({ type: 'SW_BREAKPOINT', message: located(thread.position(), 'breakpoint') });
    },
    SCHEDULING.taskCost,
  ),

  thread_raise_exception: syscall(
    [exactInteger, optional(exactInteger, 0)],
    (thread, code, data) =>
      thread.fault({ type: 'USER', message: located(thread.position(), 'user exception'), code, data }),
    SCHEDULING.taskCost,
  ),
};
