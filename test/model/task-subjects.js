/**
 * For each machine of a task: its events, the calls that cause them, and what must be seen afterwards. `observe` judges
 * by the events so far and by the manuals, so that it disagrees with a machine that is wrong.
 */
import { exceptionMachine, jobMachine, processMachine, threadMachine } from 'orrery-kernel/machines';
import { expect } from 'vitest';
import { IMPOSSIBLE } from './graph.js';

export const named = (names) => names.split(' ').map((type) => ({ type }));
export const count = (past, ...types) => past.filter(({ type }) => types.includes(type)).length;

const ENDING = { code: -1024, reason: 'killed' };
const MOST = 2;

const suspension = {
  suspend: (rig) => rig.lua('local token, status = task:suspend() tokens[#tokens + 1] = token return token, status'),
  resume: (rig) => (rig.all('suspend_token').length > 0 ? rig.lua('return table.remove(tokens):close()') : IMPOSSIBLE),
};

/** Kills a thread, if it is not dying already, and lets the scheduler free it. */
function remove(rig, thread) {
  if (!thread) return IMPOSSIBLE;
  rig.lua(`owner:get_child(${thread.koid}):kill()`);
  rig.step(thread);
  return 'OK';
}

const job = {
  type: 'job',
  machine: jobMachine,
  events: [...named('addChild removeChild setPolicy abandon'), { type: 'kill', ending: ENDING }],
  isWithinBounds: ({ children }, { type }) => ({ addChild: children < MOST, removeChild: children > 0 })[type] ?? true,
  create: (rig) => rig.lua('task = job:create_job()'),
  perform(rig, { type }, { object }) {
    if (type === 'removeChild') {
      const [child] = object.processes;
      if (child) rig.lua(`owner = task:get_child(${child.koid})`);
      return remove(rig, child?.liveThreads[0]);
    }
    const calls = {
      addChild: 'spawn { path = "/idle.lua" }',
      setPolicy: 'set_policy { NEW_PORT = "DENY" }',
      abandon: 'close()',
      kill: 'kill()',
    };
    return rig.lua(`return task:${calls[type]}`);
  },
  refusal: ({ type }) => (type === 'addChild' || type === 'setPolicy' ? 'BAD_STATE' : undefined),
  observe(rig, { object, past }, label) {
    const children = count(past, 'addChild') - count(past, 'removeChild');
    const isOver = children === 0 && count(past, 'kill', 'abandon') > 0;
    const signals = rig.signals(object);
    expect([signals.includes('TERMINATED'), signals.includes('NO_PROCESSES')], label).toEqual([isOver, children === 0]);
    const dying = [...object.processes].map(({ state }) => state === 'dying');
    expect(dying, label).toEqual(Array(children).fill(count(past, 'kill') > 0));
  },
  fault: () => ({ guards: { isEmpty: () => true } }),
};

const process = {
  type: 'process',
  machine: processMachine,
  events: [...named('start addThread removeThread suspend resume killedThreads'), { type: 'end', ending: ENDING }],
  isWithinBounds: ({ threads, suspensions }, { type }) =>
    ({ addThread: threads < MOST, removeThread: threads > 0, suspend: suspensions < MOST })[type] ?? true,
  create: (rig) => rig.lua('task, tokens = job:create_process "subject", {} owner = task'),
  perform(rig, { type }, { object }) {
    const withThread = (
      call,
    ) => `local thread, status = task:create_thread "t" if not thread then return nil, status end
      local started, status = ${call} thread:close() return started, status`;
    if (type === 'start') return rig.lua(withThread('task:start(thread, "/idle.lua")'));
    if (type === 'addThread') return rig.lua(withThread('thread:start "/idle.lua"'));
    if (type === 'removeThread') return remove(rig, object.liveThreads[0]);
    if (type === 'end') return rig.lua('return task:kill()');
    return suspension[type]?.(rig) ?? IMPOSSIBLE;
  },
  refusal: ({ type }) => (['start', 'addThread', 'suspend'].includes(type) ? 'BAD_STATE' : undefined),
  observe(rig, { object, past }, label) {
    const threads = count(past, 'start', 'addThread') - count(past, 'removeThread');
    const isKilled = count(past, 'end') > 0;
    const isOver = threads === 0 && count(past, 'end', 'removeThread') > 0;
    const each = isKilled ? 'dying' : rig.all('suspend_token').length > 0 ? 'suspended' : 'running';
    expect(
      object.liveThreads.map(({ state }) => state),
      label,
    ).toEqual(Array(threads).fill(each));
    expect(rig.signals(object), label).toEqual(isOver ? ['TERMINATED'] : []);
    expect(object.info().return_code, label).toBe(isKilled ? -1024 : 0);
  },
  fault: () => ({ guards: { isLastResume: () => true } }),
};

const WATCH = 'debugger = debugger or zx.process.self():exception_channel "DEBUGGER"';
const ORDERS = {
  block: 'gate:signal(S.USER_0, 0) gate:wait(S.USER_0)',
  fault: 'zx.breakpoint()',
  exit: 'zx.thread.exit()',
};

const thread = {
  type: 'thread',
  machine: threadMachine,
  events: [
    ...[false, true].map((announced) => ({ type: 'start', announced })),
    ...named('block wake suspend resume fault settle exit kill reap'),
  ],
  isWithinBounds: ({ suspensions }, { type }) => type !== 'suspend' || suspensions < MOST,
  create: (rig) =>
    rig.lua(`task, tokens, gate = zx.process.self():create_thread "subject", {}, zx.event.create()
      function obey() while true do local now = order order = nil if now then now() else zx.thread.yield() end end end`),
  perform(rig, { type, announced }, { object }) {
    if (type === 'start') return rig.lua(`${announced ? WATCH : ''} return task:start(obey)`);
    if (type === 'wake') return rig.lua('return gate:signal(0, S.USER_0)');
    if (type === 'kill') return rig.lua('return task:kill()');
    if (type in suspension) return suspension[type](rig);
    if (type === 'settle') {
      if (!object.exceptions.current) return IMPOSSIBLE;
      return rig.lua('local e = debugger:receive_exception(0) e:set_state "HANDLED" return e:close()');
    }
    // The rest are up to the scheduler: it runs the thread if that is ready at all.
    if (rig.ready.includes(object) && (type === 'reap') !== object.isDying) return IMPOSSIBLE;
    if (type !== 'reap') rig.lua(`${type === 'block' ? '' : WATCH} order = function() ${ORDERS[type]} end`);
    rig.step(object);
    return 'OK';
  },
  refusal: ({ type }) => (type === 'start' || type === 'suspend' ? 'BAD_STATE' : undefined),
  observe(rig, { object, past }, label) {
    const isStarted = count(past, 'start') > 0;
    const isDying = count(past, 'kill', 'exit') > 0;
    const isFaulted = count(past, 'fault') + (past.some(({ announced }) => announced) ? 1 : 0) > count(past, 'settle');
    const isBlocked = count(past, 'block') > count(past, 'wake');
    const isSuspended = rig.all('suspend_token').length > 0 && !isFaulted;
    const { state } = object.info();
    const signals = rig.signals(object);
    if (count(past, 'reap') > 0 || (isDying && !isStarted))
      expect([state, signals], label).toEqual(['DEAD', ['TERMINATED']]);
    else if (isDying) expect([state, signals.includes('TERMINATED')], label).toEqual(['DYING', false]);
    else if (!isStarted) expect([state, signals], label).toEqual(['NEW', []]);
    else if (isSuspended) expect([state, signals], label).toEqual(['SUSPENDED', ['SUSPENDED']]);
    else {
      const expected = isFaulted ? 'BLOCKED_EXCEPTION' : isBlocked ? 'BLOCKED_WAIT_ONE' : 'RUNNING';
      expect([state, signals], label).toEqual([expected, ['RUNNING']]);
    }
    if (!isDying) expect(rig.ready.includes(object), label).toBe(state === 'RUNNING');
  },
  fault: () => ({ guards: { isSuspended: () => false } }),
};

const BINDINGS = {
  DEBUGGER: 'process:exception_channel "DEBUGGER"',
  THREAD: 'task:exception_channel()',
  PROCESS: 'process:exception_channel()',
  JOB: 'job:exception_channel()',
  JOB_DEBUGGER: 'job:exception_channel "DEBUGGER"',
};

/** Routing is the kernel's own doing, so the handler that the path wants next is put in place beforehand. */
function prepareRoute(rig, [next], notice) {
  const kind = next?.type === 'sendFailed' ? (notice ? 'JOB_DEBUGGER' : 'JOB') : next?.handler;
  if (kind) rig.lua(`channels.${kind} = channels.${kind} or ${BINDINGS[kind]}`);
  if (next?.type === 'sendFailed') rig.lua('for event in zx.event.create do channels[event] = true end');
}

const exception = {
  type: 'exception',
  machine: exceptionMachine,
  inputs: [{ notice: false }, { notice: true }],
  events: [
    ...Object.keys(BINDINGS).map((handler) => ({ type: 'sent', handler })),
    ...['TRY_NEXT', 'HANDLED', 'THREAD_EXIT'].map((disposition) => ({ type: 'setDisposition', disposition })),
    ...[true, false].map((secondChance) => ({ type: 'setStrategy', secondChance })),
    ...named('sendFailed noHandlerLeft close clear'),
  ],
  create(rig, { notice }, events) {
    rig.lua('process, channels = job:create_process "subject", {} task = process:create_thread "t"');
    rig.victim = rig.newest('thread').object;
    const start = `process:start(task, "/${notice ? 'raise' : 'breakpoint'}.lua")`;
    // Of the notices, a thread's start goes to its process's debugger, and a user exception to its job's.
    const isStart = notice && events[0].handler === 'DEBUGGER';
    if (!isStart) rig.lua(start);
    prepareRoute(rig, events, notice);
    if (isStart) rig.lua(start);
    else rig.step(rig.victim);
  },
  perform(rig, event, { state, upcoming }) {
    const { handler, notice } = state.context;
    if (event.type === 'clear') return rig.lua('return task:kill()');
    const calls = {
      setDisposition: `return held:set_state "${event.disposition}"`,
      setStrategy: `return held:set_strategy "${event.secondChance ? 'SECOND' : 'FIRST'}_CHANCE"`,
      close: 'local closing = held held = nil return closing:close()',
    };
    if (!calls[event.type]) return IMPOSSIBLE;
    // The handle that is closed makes room for the next.
    if (event.type === 'close' && upcoming[0]?.type === 'sendFailed') return IMPOSSIBLE;
    if (event.type === 'close') prepareRoute(rig, upcoming, notice);
    return rig.lua(`held = held or channels.${handler}:receive_exception(0) ${calls[event.type]}`);
  },
  refusal: ({ type }) => (type === 'setStrategy' ? 'BAD_STATE' : undefined),
  observe({ victim }, { input: { notice }, past }, label) {
    const last = past.at(-1).type;
    const answer = past.findLast(({ type }) => type === 'setDisposition' || type === 'sent')?.disposition;
    let fate = 'BLOCKED_EXCEPTION';
    if (last === 'close') fate = notice ? 'sent on' : { HANDLED: 'RUNNING', THREAD_EXIT: 'DYING' }[answer];
    if (last === 'noHandlerLeft') fate = notice ? 'RUNNING' : 'DYING';
    if (last === 'clear') fate = 'DYING';
    // A thread that no handler kept waiting has gone on to its sleep.
    expect(victim.info().state.replace('BLOCKED_SLEEPING', 'RUNNING'), label).toBe(fate);
    expect(victim.process.ending?.reason, label).toBe(last === 'noHandlerLeft' && !notice ? 'error' : undefined);
  },
  fault: () => ({ guards: { isHandled: ({ context }) => context.disposition === 'HANDLED' } }),
};

export const TASK_SUBJECTS = [job, process, thread, exception];
