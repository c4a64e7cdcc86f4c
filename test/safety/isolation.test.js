import { expect, test } from 'vitest';
import { finish, printed, testKernel } from '../support/kernel.js';

test('a program has no host files, environment, commands or native code', async () => {
  const lines = await printed(`
    print(io.open "/etc/passwd")
    print(io.open "../../../../package.json")
    print(os.getenv "PATH", os.execute(), os.execute "true")
    print(pcall(io.popen, "true"))
    print((package.loadlib("libc.so.6", "puts")), (pcall(require, "js")))
    for _, name in ipairs { "boot", "yield", "stdlib/io", "class/job", "../bin/sh", "__proto__", "constructor" } do
      assert(not pcall(require, name), name)
    end`);
  expect(lines).toEqual([
    'nil /etc/passwd: No such file or directory 2',
    'nil ../../../../package.json: No such file or directory 2',
    'nil false nil exit 127',
    expect.stringMatching(/^false .*'popen' not supported$/),
    'nil false',
  ]);
});

test("one job cannot see another's files, globals, modules or tasks", async () => {
  const kernel = testKernel();
  const first = kernel.spawn({
    source: 'secret = 1 string.upper = nil io.open("/tmp/mine", "w"):close() require("host").receive()',
    modules: { vault: { open: () => 'gold' } },
  });
  const koids = kernel.processes().flatMap(({ koid, job }) => [koid, job]);
  const second = kernel.spawn({
    args: koids,
    source: `local job = require("zx").job.self()
      print(secret, ("a"):upper(), (io.open "/tmp/mine"), (pcall(require, "vault")), #job:processes())
      for _, koid in ipairs { job:info().related_koid, ... } do print((select(2, job:get_child(koid)))) end`,
  });
  expect((await finish(second)).stdout).toBe(`nil\tA\tnil\tfalse\t1\n${'NOT_FOUND\n'.repeat(3)}`);
  first.kill();
});

test("a handle is of no use in another process, even one that shares its owner's heap", async () => {
  const lines = await printed(`
    local event = zx.event.create()
    local process = zx.job.self():create_process "roommate"
    process:create_thread("main"):start(function() print(event:signal(0, zx.signals.SIGNALED)) zx.thread.exit() end)
    process:await()`);
  expect(lines).toEqual(['nil BAD_HANDLE -11']);
});

test('a child job can be denied mounts, modules and the host', async () => {
  const probe = `source = "print(io.open '/secret' ~= nil, (pcall(require, 'a')), (pcall(require, 'b')), (require('host').send(1)))"`;
  const lines = await printed(
    `local own = zx.job.self()
     own:create_job():spawn({ ${probe} }):await()
     local narrow = own:create_job(nil, { mounts = {}, modules = { "a" } })
     narrow:spawn({ ${probe} }):await()
     narrow:create_job():spawn({ ${probe} }):await()
     print(narrow:create_job(nil, { modules = { "b" } }))`,
    { files: { '/secret': '' }, modules: { a: {}, b: {} } },
  );
  expect(lines).toEqual(['true true true true', 'false true false nil', 'false true false nil', 'nil NOT_FOUND -25']);
});

test("a program that wrecks its own globals does not wreck the system's libraries", async () => {
  const lines = await printed(
    `local print, require, open, date = print, require, io.open, os.date
     for _, library in ipairs { string, table, math, _G } do
       local next = next
       for name in next, library do library[name] = nil end
     end
     print(require "lib", open("/lib.lua"):read(6, "n"), date("%Y", 0))`,
    { files: { '/lib.lua': 'return 5' } },
  );
  expect(lines).toEqual(['5 return 1970']);
});
