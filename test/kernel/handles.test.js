import { expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

test("each kind of object has Zircon's default rights", async () => {
  const lines = await printed(`
    local spinner = zx.job.self():spawn { source = "while true do end" }
    for _, h in ipairs { zx.process.self(), zx.thread.self(), (zx.channel.create()), zx.event.create(), zx.port.create(),
        (zx.eventpair.create()), zx.job.self(), zx.timer.create(), spinner:suspend(), spinner:exception_channel() } do
      print(h:info().type, ("%X"):format(h:info().rights))
    end`);
  expect(lines).toEqual([
    'process 6D3CF',
    'thread 4D2CF',
    'channel F00E',
    'event D003',
    'port 800F',
    'eventpair F003',
    'job 7DFCF',
    'timer D00B',
    'suspend_token 8002',
    'channel 4006',
  ]);
});

test('a lookup checks the handle, then its type, then its rights', async () => {
  const lines = await printed(`
    local channel = zx.channel.create()
    local bare = zx.event.create():replace(0)
    print(channel.read(bare))
    print(bare:wait(zx.signals.SIGNALED, 0))
    print(bare:close())
    print(channel.read(bare))
    print(bare:close())`);
  expect(lines).toEqual([
    'nil WRONG_TYPE -12',
    'nil ACCESS_DENIED -30',
    'true',
    'nil BAD_HANDLE -11',
    'nil BAD_HANDLE -11',
  ]);
});

test('duplicating can only narrow rights', async () => {
  const lines = await printed(`
    local R = zx.rights
    local event = zx.event.create()
    local same, narrow = event:duplicate(), event:duplicate(R.DUPLICATE | R.WAIT)
    print(same:info().koid == event:info().koid, same:info().rights == event:info().rights, same == event)
    print(narrow:duplicate(R.SAME_RIGHTS):info().rights == R.DUPLICATE | R.WAIT)
    print(narrow:duplicate(R.SIGNAL))
    print(narrow:duplicate(R.WAIT):duplicate())
    print(zx.channel.create():duplicate())`);
  expect(lines).toEqual(['true true false', 'true', ...Array(3).fill('nil ACCESS_DENIED -30')]);
});

test('replacing consumes the source, even when the rights are refused', async () => {
  const lines = await printed(`
    local a, b = zx.channel.create()
    local reader = a:replace(zx.rights.READ)
    print(a:info())
    print(b:write("x"), (reader:read()), reader:write("y"))
    print(reader:replace(zx.rights.WRITE))
    print(b:write("z"))`);
  expect(lines).toEqual([
    'nil BAD_HANDLE -11',
    'true x nil ACCESS_DENIED -30',
    'nil INVALID_ARGS -10',
    'nil PEER_CLOSED -24',
  ]);
});

test('an argument of the wrong Lua type raises at the line of the call', async () => {
  const { reason, message } = await run('local a = require("zx").channel.create()\na:write({})');
  expect(reason).toBe('error');
  expect(message).toMatch(/^test\.lua:2: bad argument #1 to 'write' \(string expected, got table\)\nstack traceback:/);
});

test('a misspelt field is an error that lists the right ones', async () => {
  const [line] = await printed('print(select(2, pcall(function() zx.job.self():create_job { memroy = 1 } end)))');
  expect(line).toContain("unknown field 'memroy'; the fields are memory, instructions,");
});

test('names are cut to 31 bytes, between characters', async () => {
  const lines = await printed(`
    local process = zx.process.self()
    print(process:name())
    process:set_name(("x"):rep(40)); print(#process:name())
    process:set_name(("é"):rep(40)); print(#process:name(), utf8.len(process:name()))
    local event = zx.event.create(); event:set_name("ready"); print(event:name())
    print(process:duplicate(zx.rights.BASIC):name())`);
  expect(lines).toEqual(['test.lua', '31', '30 15', 'ready', 'nil ACCESS_DENIED -30']);
});

test('KoIDs tie objects to their relatives', async () => {
  const lines = await printed(`
    local job, process, thread = zx.job.self(), zx.process.self(), zx.thread.self()
    local a, b = zx.channel.create()
    local koid = b:info().koid
    b:close()
    print(thread:info().related_koid == process:info().koid, process:info().related_koid == job:info().koid)
    print(job:create_job():info().related_koid == job:info().koid, a:info().related_koid == koid)
    print(zx.event.create():info().related_koid, koid >= 1024)`);
  expect(lines).toEqual(['true true', 'true true', '0 true']);
});

test('get_child finds direct children only, with no more rights than the parent handle has', async () => {
  const lines = await printed(`
    local job, process = zx.job.self(), zx.process.self()
    local thread_koid = zx.thread.self():info().koid
    print(job:get_child(process:info().koid):info().pid == process:info().pid)
    print(process:get_child(thread_koid, zx.rights.WAIT):info().rights == zx.rights.WAIT)
    print(job:get_child(thread_koid))
    print(job:duplicate(zx.rights.ENUMERATE):get_child(process:info().koid, zx.rights.DESTROY))
    print(process:get_child(thread_koid):get_child(1))`);
  expect(lines).toEqual(['true', 'true', 'nil NOT_FOUND -25', 'nil ACCESS_DENIED -30', 'nil WRONG_TYPE -12']);
});

test('self() gives the same handle until it is closed, so a loop of them leaks nothing', async () => {
  const lines = await printed(
    `for _ = 1, 100 do assert(zx.job.self()) end
     zx.job.self():close()
     print(zx.job.self():info().type)`,
    { limits: { handles: 2 } },
  );
  expect(lines).toEqual(['job']);
});

test('close_many closes every good handle, even beside a bad one', async () => {
  const lines = await printed(`
    local a, b, c = zx.event.create(), zx.event.create(), zx.event.create()
    print(zx.handle.close_many { a }, zx.handle.close_many { b, a, c }) print(c:close())`);
  expect(lines).toEqual(['true nil BAD_HANDLE -11', 'nil BAD_HANDLE -11']);
});

test("a port's keys keep all 64 bits", async () => {
  const lines = await printed(`
    local port, event = zx.port.create(), zx.event.create()
    for key = math.maxinteger - 1, math.maxinteger do event:wait_async(port, key, zx.signals.USER_0) end
    port:cancel(event, math.maxinteger) event:signal(0, zx.signals.USER_0) print(port:wait().key, port:wait(0))`);
  expect(lines).toEqual(['9223372036854775806 nil TIMED_OUT -21']);
});
