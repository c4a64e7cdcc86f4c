import { expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

const SPIN = '{ source = "while true do end" }';

test.each([
  ['returns nothing', '', 0],
  ['returns an integer', 'return 7', 7],
  ['returns something else', 'return "7"', 0],
  ['calls os.exit', 'pcall(os.exit, 3) print "no"', 3],
  ['calls os.exit(false)', 'os.exit(false)', 1],
  ['calls exit in a coroutine', 'coroutine.wrap(require("zx").process.exit)(-5)', -5],
  ['ends its last thread', 'require("zx").thread.exit()', 0],
  ['returns while other threads run', 'require("zx").thread.spawn(function() while true do end end) return 2', 2],
])('a process that %s has its code', async (_, source, code) => {
  expect(await run(source)).toEqual({ code, reason: 'exited', stdout: '', stderr: '', messages: [] });
});

test('a child gets arguments, an environment, handles and a heap of its own', async () => {
  const lines = await printed(
    `shared = "parent"
     local ours, theirs = zx.channel.create()
     local child = zx.job.self():spawn { path = "child.lua", args = { "a", 2, { x = 1.0 } }, env = { K = "v" }, handles = { theirs } }
     print(child:name(), (ours:receive()), child:await())`,
    {
      env: { SECRET: 's' },
      files: {
        '/child.lua': `local word, number, record = ...
          print(word, number, record.x, arg[0], arg[1], os.getenv "K", os.getenv "SECRET", shared)
          require("zx").process.handles()[1]:write "hi"
          return 4`,
      },
    },
  );
  expect(lines).toEqual(['a 2 1.0 child.lua a v nil nil', 'child.lua hi 4']);
});

test('a process is started once, by its own thread, and the handle leaves the caller either way', async () => {
  const lines = await printed(
    `local job = zx.job.self()
     local process, other = job:create_process "p", job:create_process "other"
     local first, second = process:create_thread "first", process:create_thread "second"
     print(process:info().started, first:info().state, #process:threads())
     print(other:start(first, "/p.lua"))
     print(process:start(first, "/missing.lua"))
     print(process:start(first, "/p.lua", zx.event.create(), "word"))
     local cargo, witness = zx.eventpair.create()
     print(process:start(second, "/p.lua", cargo))
     print(witness:wait(zx.signals.PEER_CLOSED, 0), first:info().first, second:info().first)
     print(process:await(), process:info().exited, second:info().state)
     print(process:create_thread "late")`,
    { files: { '/p.lua': 'local handle, word = ... print(handle:info().type, word) return 9' } },
  );
  expect(lines).toEqual([
    'false NEW 0',
    'nil ACCESS_DENIED -30',
    'nil NOT_FOUND -25',
    'true',
    'nil BAD_STATE -20',
    '4 true false',
    'event word',
    '9 true DEAD',
    'nil BAD_STATE -20',
  ]);
});

test('a killed process has exited at once, and terminates after its threads; the first code wins', async () => {
  const lines = await printed(`
    local spinner = zx.job.self():spawn ${SPIN}
    zx.thread.yield()
    print(spinner:kill(), spinner:info().exited, spinner:info().state, spinner:wait(zx.signals.TERMINATED, 0))
    print(spinner:await(), spinner:kill(), spinner:suspend())
    local done = zx.job.self():spawn { source = "return 3" }
    done:await(); done:kill(); print(done:info().return_code)
    local unborn = zx.job.self():create_process "unborn"
    unborn:kill(); print(unborn:info().state, unborn:info().started, unborn:await())`);
  expect(lines).toEqual([
    'true true dying nil TIMED_OUT -21',
    '-1024 true nil BAD_STATE -20',
    '3',
    'terminated true -1024',
  ]);
});

test('closing the last handle ends a process only if it never started', async () => {
  const lines = await printed(`
    local job = zx.job.self()
    job:create_process("unborn"):close()
    job:spawn({ source = "require('zx').sleep(1) print 'ran'" }):close()
    print(#job:processes()); zx.sleep(2)`);
  expect(lines).toEqual(['2', 'ran']);
});

test("a child's uncaught error shows on its standard error, and in its info", async () => {
  const { stdout, stderr } = await run(`
    local child = require("zx").job.self():spawn { name = "kid", source = "\\nerror 'boom'" }
    print(child:await(), child:info().reason, child:info().message:match "[^\\n]*")`);
  expect(stdout).toBe('-1028\terror\tkid:2: boom\n');
  expect(stderr).toMatch(/^kid \(pid 2\): kid:2: boom\nstack traceback:/);
});

test('killing a job kills its whole tree with one code, and it takes no new children', async () => {
  const lines = await printed(`
    local S = zx.signals
    local outer = zx.job.self():create_job()
    print(outer:wait(S.NO_CHILDREN) == S.NO_JOBS | S.NO_PROCESSES | S.NO_CHILDREN)
    local inner = outer:create_job()
    local spinner = inner:spawn ${SPIN}
    print(outer:wait(S.NO_PROCESSES) == S.NO_PROCESSES)
    outer:kill()
    print(inner:info().exited, inner:spawn ${SPIN})
    outer:wait(S.TERMINATED)
    print(spinner:info().return_code, inner:info().return_code, outer:create_job())`);
  expect(lines).toEqual(['true', 'true', 'true nil BAD_STATE -20', '-1024 -1024 nil BAD_STATE -20']);
});

test('a job without handles lasts as long as its children', async () => {
  const lines = await printed(`
    local own = zx.job.self()
    local job = own:create_job()
    local child = job:spawn { source = "require('zx').sleep(1)" }
    job:close(); print(#own:children())
    print(child:await(), #own:children())`);
  expect(lines).toEqual(['1', '0 0']);
});

test('jobs nest 32 deep', async () => {
  const lines = await printed(`
    local job, depth = zx.job.self(), 1
    while true do
      local child, status = job:create_job()
      if not child then print(depth, status) return end
      job, depth = child, depth + 1
    end`);
  expect(lines).toEqual(['32 OUT_OF_RANGE']);
});

test.each([
  [0, false, 'true -1029'],
  [0, true, 'false 0'],
  [5, true, 'true -1029'],
])(
  'a critical process that returns %d (only nonzero: %s) takes its job or not',
  async (code, onlyNonzero, expected) => {
    const lines = await printed(`
    local job = zx.job.self():create_job()
    local bystander = job:spawn ${SPIN}
    local critical = job:create_job():spawn { source = "return ${code}" }
    print(job:create_job():set_critical(critical))
    print(job:set_critical(critical, ${onlyNonzero}), job:set_critical(critical))
    print(critical:await(), bystander:info().exited, bystander:info().return_code)`);
    expect(lines).toEqual(['nil INVALID_ARGS -10', 'true nil ALREADY_BOUND -27', `${code} ${expected}`]);
  },
);

test('a process that has ended before it is made critical takes its job all the same', async () => {
  const lines = await printed(`
    local job = zx.job.self():create_job()
    for code = 0, 1 do
      local process = job:spawn { source = "return " .. code }
      process:await()
      print(job:set_critical(process, true), job:info().return_code)
    end`);
  expect(lines).toEqual(['true 0', 'true -1029']);
});

test('tasks keep extension data, flags and debug addresses', async () => {
  const lines = await printed(`
    local process = zx.job.self():create_process("p", { owner = "ada" })
    local thread = process:create_thread("t", 42)
    print(process:extension().owner, thread:extension(), zx.thread.self():extension())
    thread:set_flags(0, 6); thread:set_flags(2, 1); print(thread:flags())
    print(process:debug_address(), process:set_debug_address(4096), process:debug_address())
    print(process:break_on_load(), process:set_break_on_load(8), process:break_on_load())
    print(process:duplicate(zx.rights.GET_PROPERTY):set_debug_address(1))`);
  expect(lines).toEqual(['ada 42 nil', '5', '0 true 4096', '0 true 8', 'nil ACCESS_DENIED -30']);
});

test("a job's run time includes its ended processes, and its policy can be read", async () => {
  const lines = await printed(`
    local job = zx.job.self():create_job() job:set_policy { NEW_PORT = "DENY" }
    local child = job:spawn { source = "for _ = 1, 1e6 do end" } child:await()
    print(child:info().runtime > 0, job:info().runtime == child:info().runtime)
    local policy = job:policy() print(policy.NEW_PORT.action, policy.NEW_PORT.override, policy.NEW_VMO.action)`);
  expect(lines).toEqual(['true true', 'DENY false ALLOW']);
});

test("a process's handle leads to its job only for a caller in that job or above it", async () => {
  const lines = await printed(`
    local job = zx.job.self():create_job()
    local source = "print(require('zx').process.handles()[1]:job())"
    local child = job:spawn { source = source, handles = { zx.process.self():duplicate() } }
    local is_its_job = child:job():info().koid == job:info().koid child:await() print(is_its_job)`);
  expect(lines).toEqual(['nil ACCESS_DENIED -30', 'true']);
});
