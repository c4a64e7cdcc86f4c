import { expect, test } from 'vitest';
import { SYSCALLS } from '../../runtime/syscalls/table.ts';
import { finish, printed } from '../support/kernel.js';
import { MAKERS, rawKernel } from './raw-kernel.js';

/** By the kind of handle, and then by the rights that they need of it: calls, in which `h` is that handle. */
const NEEDS = {
  Channel: {
    WRITE: ['channel_write(h, "x")'],
    READ: ['channel_read(h)', 'channel_receive(h, 0)', 'channel_receive_exception(h, 0)'],
    'READ WRITE': ['channel_call(h, "....x", nil, 0)'],
    TRANSFER: ['channel_write(make.Channel(), "x", { h })', 'job_spawn(make.Job(), { source = "", handles = { h } })'],
  },
  EventPair: {
    DUPLICATE: ['handle_duplicate(h)'],
    SIGNAL: ['object_signal(h, 0, 1 << 24)'],
    SIGNAL_PEER: ['object_signal_peer(h, 0, 1 << 24)'],
    WAIT: [
      'object_wait(h, 1, 0)',
      'object_wait_many({ { h, 1 } }, 0)',
      'object_wait_async(h, make.Port(), 1, 1)',
      'port_cancel(make.Port(), h, 1)',
    ],
  },
  Port: {
    READ: ['port_wait(h, 0)'],
    WRITE: ['port_queue(h, {})', 'port_cancel(h, make.Channel(), 1)', 'object_wait_async(make.Channel(), h, 1, 1)'],
  },
  Timer: { WRITE: ['timer_set(h, 1)', 'timer_cancel(h)'] },
  Job: {
    MANAGE_JOB: ['job_create_job(h)'],
    MANAGE_PROCESS: ['job_create_process(h, "p")', 'job_spawn(h, { source = "" })'],
    SET_POLICY: ['job_set_policy(h, { NEW_VMO = "DENY" })'],
    GET_POLICY: ['job_policy(h)'],
    DESTROY: ['task_kill(h)', 'job_set_critical(h, make.Process())'],
    GET_PROPERTY: ['object_name(h)', 'task_extension(h)'],
    SET_PROPERTY: ['object_set_name(h, "x")', 'job_set_kill_on_oom(h, true)'],
    ENUMERATE: ['job_children(h)', 'job_processes(h)', 'object_get_child(h, 1)'],
    'DUPLICATE TRANSFER INSPECT MANAGE_THREAD ENUMERATE': ['task_exception_channel(h)'],
  },
  Process: {
    MANAGE_THREAD: ['process_create_thread(h, "t")'],
    WAIT: ['process_await(h, 0)', 'job_set_critical(make.Job(), h)'],
    ENUMERATE: ['process_threads(h)', 'process_job(h)'],
    GET_PROPERTY: ['process_debug_address(h)', 'process_break_on_load(h)'],
    SET_PROPERTY: ['process_set_debug_address(h, 1)', 'process_set_break_on_load(h, 1)'],
    WRITE: [
      'task_suspend(h)',
      'process_vmar(h)',
      'process_write_memory(h, 0, "x")',
      'process_start(h, whole:create_thread "t", "/none")',
    ],
    'READ WRITE': ['process_read_memory(h, 0, 1)'],
  },
  Thread: {
    READ: ['thread_read_state(h)'],
    WRITE: ['thread_write_locals(h, 1, {})', 'thread_write_entry(h, true, print)'],
    MANAGE_THREAD: ['thread_start(h, "/none")'],
    INSPECT: ['thread_exception_report(h)'],
    GET_PROPERTY: ['thread_flags(h)'],
    SET_PROPERTY: ['thread_set_flags(h, 0, 0)'],
  },
  Exception: {
    GET_PROPERTY: ['exception_state(h)', 'exception_strategy(h)'],
    SET_PROPERTY: ['exception_set_state(h, "TRY_NEXT")', 'exception_set_strategy(h, "FIRST_CHANCE")'],
  },
  Vmo: {
    READ: ['vmo_read(h, 0, 1)'],
    WRITE: [
      'vmo_write(h, 0, "x")',
      'vmo_set_size(h, 0)',
      'vmo_commit(h, 0, 1)',
      'vmo_decommit(h, 0, 0)',
      'vmo_zero(h, 0, 1)',
    ],
    GET_PROPERTY: ['vmo_content_size(h)'],
    SET_PROPERTY: ['vmo_set_content_size(h, 0)'],
    'DUPLICATE READ': ['vmo_create_child(h, "SNAPSHOT", 0, 1)'],
    'MAP READ WRITE': ['vmar_map(make.Vmar(), h)', 'bti_pin(make.Bti(), h, 0, 4096, { perms = "rw" })'],
  },
  Vmar: {
    OP_CHILDREN: ['vmar_destroy(h)'],
    'READ WRITE': [
      'vmar_map(h, make.Vmo())',
      'vmar_allocate(h, 4096, { perms = "rw" })',
      'vmar_protect(h, 0, 0, "rw")',
    ],
  },
  Bti: {
    MAP: ['bti_pin(h, make.Vmo(), 0, 4096)', 'bti_create_contiguous_vmo(h, 4096)'],
    WRITE: ['bti_release_quarantine(h)'],
  },
  Pmt: { INSPECT: ['pmt_query_address(h, 0)'] },
  File: { READ: ['file_read(h, 1)'], WRITE: ['file_write(h, "x")'] },
  Socket: {
    READ: ['socket_accept(h)', 'socket_receive(h, 1, { dontwait = true })', 'socket_shutdown(h, "r")'],
    WRITE: ['socket_connect(h, "\\0none")', 'socket_disconnect(h)', 'socket_send(h, "x")', 'socket_shutdown(h, "w")'],
    GET_PROPERTY: ['socket_name(h)', 'socket_peer_name(h)', 'socket_get_option(h, "SO_TYPE")'],
    SET_PROPERTY: [
      'socket_bind(h, "")',
      'socket_listen(h)',
      'socket_set_blocking(h, true)',
      'socket_set_option(h, "SO_PASSCRED", true)',
    ],
    INSPECT: ['socket_ioctl(h, "FIONREAD")'],
    WAIT: ['socket_events(h)'],
  },
};

/** Holding the handle is enough for these. */
const NEED_NONE =
  /^(handle_(close|replace|info)|socket_close|pmt_unpin|vmar_unmap|vmo_(size|replace_as_executable)|exception_(thread|process|report|info)|host_(apply|class|member)|iommu_.*|terminal_.*|file_(close|seek|flush|is_open|is_terminal))$/;

const rows = Object.entries(NEEDS).flatMap(([kind, byRights]) =>
  Object.entries(byRights).flatMap(([rights, calls]) =>
    calls.map((call) => ({ kind, rights: rights.split(' '), call })),
  ),
);

test('every syscall that takes a handle is in the table', () => {
  const listed = new Set(rows.map(({ call }) => call.split('(')[0]));
  const takesHandle = (name) => SYSCALLS[name].parameters.some(({ shape }) => shape.handle);
  expect(
    Object.keys(SYSCALLS).filter((name) => takesHandle(name) && !listed.has(name) && !NEED_NONE.test(name)),
  ).toEqual([]);
});

test.each(Object.keys(NEEDS))(
  'each call on a %s works with its rights alone, and not without any one',
  async (kind) => {
    const own = rows.filter((row) => row.kind === kind);
    const source = `${MAKERS}
    local function is_denied(rights, call)
      local whole = make.${kind}()
      local h = sys.handle_duplicate(whole, rights) or assert(sys.handle_replace(whole, rights))
      local result, status = call(h, whole)
      return not result and (status == "ACCESS_DENIED" or status == "EACCES" or status == "Bad file descriptor")
    end
    local function try(label, names, call)
      local needed, all = 0, sys.handle_info(make.${kind}()).rights
      for _, name in ipairs(names) do
        needed = needed | zx.rights[name]
        if not is_denied(all & ~zx.rights[name], call) then print(label, "works without", name) end
      end
      if is_denied(needed, call) then print(label, "needs more") end
    end
    ${own.map(({ rights, call }) => `try([[${call}]], { "${rights.join('", "')}" }, function(h, whole) return sys.${call} end)`).join('\n')}`;
    const { reason, message, stdout } = await finish(rawKernel().spawn({ source }));
    expect({ reason, message, stdout }).toEqual({ reason: 'exited', stdout: '' });
  },
);

test('a child inherits a standard stream with the rights that its parent has', async () => {
  const source = `local sys = require("raw")[1]
    local function spawn(options) require("zx").job.self():spawn(options):await() end
    if ... == "leaf" then return print(io.stderr:write "x") end
    if ... == "middle" then return spawn { path = "/main.lua", args = { "leaf" } } end
    local rights = require("zx").rights
    spawn { path = "/main.lua", args = { "middle" }, stderr = sys.handle_duplicate(io.tmpfile(), rights.DUPLICATE | rights.READ) }`;
  const { stdout } = await finish(rawKernel().spawn({ source, files: { '/main.lua': source } }));
  expect(stdout).toMatch(/^nil\t/);
});

test.each([
  ['processes', 'job:spawn { source = "require(\'zx\').sleep()" }'],
  ['threads', 'process:create_thread "t"'],
])('the limit on %s covers a child job that asks for more', async (limit, create) => {
  const lines = await printed(
    `local job = zx.job.self():create_job():create_job { ${limit} = 100 }
    local process, made = job:create_process "p", 0
    while made < 50 and ${create} do made = made + 1 end print(made) job:kill()`,
    { limits: { [limit]: 10 } },
  );
  expect(lines).toEqual([limit === 'processes' ? '8' : '9']);
});

test('the limit on handles covers a job and its child together', async () => {
  const lines = await printed(
    `local own = {} for at = 1, 20 do own[at] = zx.event.create() end
    local source = "local made = {} for event in require('zx').event.create do made[#made + 1] = event end return #made"
    print(zx.job.self():create_job():spawn({ source = source }):await())`,
    { limits: { handles: 30 } },
  );
  expect(lines).toEqual(['7']);
});

test.each([
  ['memory', 4 << 20, 'memory', 'local s = ("x"):rep(1 << 20) require("zx").sleep(1)'],
  ['instructions', 1e6, 'instructions', 'for _ = 1, 3e5 do end'],
  ['cpu', 0.1, 'timeout', 'for _ = 1, 3e5 do end'],
  ['seconds', 5, 'timeout', 'require("zx").sleep(9)'],
])('the limit on %s covers child jobs together', async (limit, amount, reason, work) => {
  const source = `local zx = require "zx"
    for _ = 1, 10 do zx.job.self():create_job({ ${limit} = math.huge }):spawn { source = [[${work}]] } end zx.sleep(4)`;
  expect(
    (await rawKernel().spawn({ source: `${source} zx.sleep(4)`, limits: { [limit]: amount } }).exited).reason,
  ).toBe(reason);
});

test('handles go once with a write that the stream takes in parts', async () => {
  const lines = await printed(`local ours, theirs = require("unix").pair "stream"
    zx.thread.spawn(function() ours:send(("x"):rep(1 << 20), { handles = { zx.event.create() } }) ours:close() end)
    local bytes, handles = 0, 0
    while bytes < 1 << 20 do
      local data, extra = theirs:recv(1 << 16)
      bytes, handles = bytes + #data, handles + #(extra and extra.handles or {})
    end
    print(handles)`);
  expect(lines).toEqual(['1']);
});
