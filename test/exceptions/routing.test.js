import { expect, test } from 'vitest';
import { finish, printed, run, testKernel } from '../support/kernel.js';

/** A process that is made and not started, inside two jobs; `go()` starts it, and `skip(c)` passes its start notice. */
const patient = (source) => ({
  setup: `
    local outer = zx.job.self():create_job()
    local inner = outer:create_job()
    local process = inner:create_process "patient"
    local thread = process:create_thread "main"
    local function go() assert(process:start(thread, "/patient.lua")) end
    local function skip(channel) channel:receive_exception():close() end`,
  options: { files: { '/patient.lua': `local zx = require "zx" ${source}` } },
});

const withPatient = (source, handler, limits) => {
  const { setup, options } = patient(source);
  return printed(`${setup} ${handler}`, { ...options, limits });
};

test.each([
  ['FIRST_CHANCE', ['DEBUGGER', 'THREAD', 'PROCESS', 'JOB', 'JOB']],
  ['SECOND_CHANCE', ['DEBUGGER', 'THREAD', 'PROCESS', 'DEBUGGER', 'JOB', 'JOB']],
])("with %s, handlers get an exception one at a time, in Zircon's order", async (strategy, order) => {
  const lines = await withPatient(
    'error "boom"',
    `local port = zx.port.create()
     local channels = { outer:exception_channel(), inner:exception_channel(), process:exception_channel(),
       thread:exception_channel(), process:exception_channel "DEBUGGER" }
     go(); skip(channels[5])
     for _ = 1, ${order.length} do
       zx.sleep(1)
       local holders = {}
       for index, channel in ipairs(channels) do holders[#holders + 1] = channel:wait(zx.signals.READABLE, 0) and index end
       assert(#holders == 1)
       local e = channels[holders[1]]:receive_exception()
       assert(e:state() == "TRY_NEXT")
       print(thread:info().wait_exception_channel_type, holders[1])
       if holders[1] == 5 then assert(e:set_strategy "${strategy}") end
       e:close()
     end
     print(process:await())`,
  );
  expect(lines.slice(0, -1).map((line) => line.split(' ')[0])).toEqual(order);
  expect(lines.slice(-3)).toEqual(['JOB 2', 'JOB 1', '-1028']);
});

test('a handler reads the report and the stack; HANDLED raises the error again unless there is a new entry', async () => {
  const lines = await withPatient(
    'local secret = 41\nerror("boom")',
    `local channel = process:exception_channel()
     go()
     local e = channel:receive_exception()
     local report = e:report()
     print(report.type, report.message, report.pid == process:info().pid, report.tid == thread:info().koid)
     print(report.traceback:match "patient.lua:2", thread:exception_report().type)
     print(thread:info().state, e:thread():read_state().frames[1].locals.secret)
     print(e:set_strategy "SECOND_CHANCE")
     print(e:set_state "MAYBE")
     e:set_state "HANDLED"; e:close()
     e = channel:receive_exception()
     print(e:report().message, e:state())
     print(thread:write_state { entry = print })
     local file = io.open("/mended.lua", "w"); file:write "return ..."; file:close()
     thread:write_state { entry = "/mended.lua", args = { 12 } }
     e:set_state "HANDLED"; e:close()
     print(process:await(), thread:exception_report())`,
  );
  expect(lines).toEqual([
    'GENERAL /patient.lua:2: boom true true',
    'patient.lua:2 GENERAL',
    'BLOCKED_EXCEPTION 41',
    'nil BAD_STATE -20',
    'nil INVALID_ARGS -10',
    '/patient.lua:2: boom TRY_NEXT',
    'nil ACCESS_DENIED -30',
    '12 nil BAD_STATE -20',
  ]);
});

test('THREAD_EXIT ends only the thread, and a breakpoint resumes in place', async () => {
  const lines = await withPatient(
    'zx.thread.spawn(error, "side"):wait(zx.signals.TERMINATED) local code = 1 zx.breakpoint() return code',
    `local channel = process:exception_channel()
     go()
     local e = channel:receive_exception()
     e:set_state "THREAD_EXIT"; e:close()
     e = channel:receive_exception()
     print(e:report().type, e:thread():write_state { locals = { code = 5 } })
     e:set_state "HANDLED"; e:close()
     print(process:await())`,
  );
  expect(lines).toEqual(['SW_BREAKPOINT true', '5']);
});

test('task handles from an exception have the rights of the handle that made the channel', async () => {
  const lines = await withPatient(
    'zx.breakpoint()',
    `local R = zx.rights
     local least = R.INSPECT | R.DUPLICATE | R.TRANSFER | R.MANAGE_THREAD
     print(process:duplicate(least):exception_channel())
     print(thread:duplicate(least & ~R.INSPECT):exception_channel())
     local of_thread, of_process = thread:duplicate(least):exception_channel(), process:duplicate(least | R.ENUMERATE):exception_channel()
     go()
     local e = of_thread:receive_exception()
     print(e:thread():info().rights == least, e:process())
     print(e:duplicate())
     e:close()
     e = of_process:receive_exception()
     print(e:process():info().rights == least | R.ENUMERATE, e:thread():read_state())`,
  );
  expect(lines).toEqual([
    'nil ACCESS_DENIED -30',
    'nil ACCESS_DENIED -30',
    'true nil ACCESS_DENIED -30',
    'nil ACCESS_DENIED -30',
    'true nil ACCESS_DENIED -30',
  ]);
});

test('slots are limited, and free again when the reader closes', async () => {
  const lines = await withPatient(
    '',
    `local channel = process:exception_channel()
     print(process:exception_channel())
     channel:close(); channel = process:exception_channel()
     print(thread:exception_channel "DEBUGGER")
     print(zx.event.create():exception_channel())
     for _ = 1, 32 do assert(outer:exception_channel "DEBUGGER") end
     print(outer:info().debugger_attached, outer:exception_channel "DEBUGGER")
     process:kill()
     print(channel:receive_exception())
     print(process:exception_channel())`,
  );
  expect(lines).toEqual([
    'nil ALREADY_BOUND -27',
    'nil INVALID_ARGS -10',
    'nil WRONG_TYPE -12',
    'true nil ALREADY_BOUND -27',
    'nil PEER_CLOSED -24',
    'nil BAD_STATE -20',
  ]);
});

test('closing a channel passes on an unread exception, but not one that was read', async () => {
  const lines = await withPatient(
    'zx.breakpoint() return 3',
    `local first, second, third = thread:exception_channel(), process:exception_channel(), inner:exception_channel()
     go()
     first:wait(zx.signals.READABLE); first:close()
     local header, handles = second:receive()
     local pid, tid, kind = string.unpack("<I4xxxxI4xxxxI4", header)
     print(#header, pid == process:info().pid, tid == thread:info().koid, ("%X"):format(kind))
     second:close()
     print(third:receive_exception(1))
     handles[1]:set_state "HANDLED"; handles[1]:close()
     print(process:await())`,
  );
  expect(lines).toEqual(['24 true true 308', 'nil TIMED_OUT -21', '3']);
});

test('after a failed send, the search moves on', async () => {
  const lines = await printed(`
    local job = zx.job.self():create_job()
    local victim = job:spawn { source = "require('zx').sleep(5) error 'boom'", stderr = false }
    -- This handler's job has no room for the exception's handle.
    zx.job.self():create_job({ handles = 2 }):spawn { handles = { victim:duplicate() }, source = [[
      local zx = require "zx"
      print(zx.process.handles()[1]:exception_channel():receive_exception())
    ]] }
    local e = job:exception_channel():receive_exception()
    print(e:report().message, e:state()); e:close(); zx.sleep(1)`);
  expect(lines).toEqual(['script:1: boom TRY_NEXT', 'nil PEER_CLOSED -24']);
});

test('killing a thread ends its exception at once; the handle stays harmless', async () => {
  const lines = await withPatient(
    'error "boom"',
    `local channel, later = process:exception_channel(), inner:exception_channel()
     go()
     local e = channel:receive_exception()
     process:kill()
     print(process:await(), e:report())
     print(e:set_state "HANDLED", e:thread():info().state, e:close())
     print(later:receive_exception(1))`,
  );
  expect(lines).toEqual(['-1024 nil BAD_STATE -20', 'true DEAD true', 'nil TIMED_OUT -21']);
});

test.each([
  ['e:close() show() token:close()', 'SUSPENDED'],
  ['token:close() show() e:close()', 'BLOCKED_EXCEPTION'],
])('a thread suspended in an exception goes on only when both are over: %s', async (order, between) => {
  const lines = await withPatient(
    'zx.breakpoint() return 8',
    `local function show() zx.sleep(1) print(thread:info().state) end
     local channel = thread:exception_channel()
     go()
     local e = channel:receive_exception()
     local token = thread:suspend()
     e:set_state "HANDLED"; show()
     ${order}
     print(process:await())`,
  );
  expect(lines).toEqual(['BLOCKED_EXCEPTION', between, '8']);
});

test('debuggers hear of starts and exits, and the thread waits for them', async () => {
  const lines = await withPatient(
    'print "runs" zx.thread.raise_exception(0xF000, 7) zx.thread.spawn(function() end):wait(zx.signals.TERMINATED)',
    `local far, near, own = outer:exception_channel "DEBUGGER", inner:exception_channel "DEBUGGER", process:exception_channel "DEBUGGER"
     go()
     for _, channel in ipairs { near, far, own, near, far, own, own, own } do
       local e = channel:receive_exception()
       zx.sleep(1)
       print(e:report().type, e:report().data, e:thread():info().state)
       e:set_state "THREAD_EXIT"; e:close()
     end
     print(process:await())`,
  );
  expect(lines).toEqual([
    'PROCESS_STARTING nil BLOCKED_EXCEPTION',
    'PROCESS_STARTING nil BLOCKED_EXCEPTION',
    'THREAD_STARTING nil BLOCKED_EXCEPTION',
    'runs',
    'USER 7 BLOCKED_EXCEPTION',
    'USER 7 BLOCKED_EXCEPTION',
    'THREAD_STARTING nil BLOCKED_EXCEPTION',
    'THREAD_EXITING nil DYING',
    'THREAD_EXITING nil DEAD',
    '0',
  ]);
});

test('a debugger that attaches when it hears of a process is told that its first thread starts', async () => {
  const lines = await printed(
    `local zx = require "zx"
     local job = zx.job.self():create_job()
     local starts = job:exception_channel "DEBUGGER"
     local process = job:spawn { source = "return 3" }
     local start = starts:receive_exception()
     local own = start:process():exception_channel "DEBUGGER"
     start:close()
     local e = own:receive_exception()
     print(e:report().type); e:close()
     print(process:await())`,
  );
  expect(lines).toEqual(['THREAD_STARTING', '3']);
});

test('with break-on-load set, require stops before it loads a file', async () => {
  const { setup, options } = patient('return require "answer"');
  const lines = await printed(
    `${setup} process:set_break_on_load(64)
     local channel = process:exception_channel()
     go()
     local e = channel:receive_exception()
     print(e:report().type, e:report().address, e:report().message)
     e:set_state "HANDLED"; e:close(); print(process:await())`,
    { files: { ...options.files, '/answer.lua': 'return 42' } },
  );
  expect(lines).toEqual(['SW_BREAKPOINT 64 /patient.lua:1: loading ./answer.lua', '42']);
});

test('with no handler, the user sees the original error', async () => {
  const { code, reason, message } = await run('local function inner() error("boom") end\ninner()');
  expect([code, reason]).toEqual([-1028, 'error']);
  expect(message).toMatch(/^test\.lua:1: boom\nstack traceback:\n.*test\.lua:1:.*inner.*test\.lua:2: in main chunk/s);
});

test('the host sees faults as a stream, handled or not', async () => {
  const kernel = testKernel();
  const faults = [];
  kernel.faults$.subscribe(({ exception, pid, message }) => faults.push([exception, pid, message]));
  const source = `local zx = require "zx"
    local channel = zx.process.self():exception_channel()
    zx.thread.spawn(function() zx.breakpoint() error "boom" end)
    local e = channel:receive_exception() e:set_state "HANDLED" e:close() channel:close() zx.sleep(1)`;
  await finish(kernel.spawn({ source }));
  expect(faults).toEqual([
    ['SW_BREAKPOINT', 1, 'script:3: breakpoint'],
    ['GENERAL', 1, 'script:3: boom'],
  ]);
});
