import { expect, test } from 'vitest';
import { printed } from '../support/kernel.js';

const PRELUDE = 'procman, process, _G.zx = require "procman", require "process", zx ';
const lines = (source, files, options) => printed(PRELUDE + source, { files, ...options });

test('run gives each of its seven status codes', async () => {
  const files = {
    '/once': 'print(...)',
    '/raises': 'error("top", 0)',
    '/broken': 'x =',
    '/value': 'return false',
    '/malformed': 'return { hooks = { think = { 1 } } }',
    '/resident': 'return { hooks = {} }',
  };
  const source = `print(procman.run("/once", nil, nil, nil, "a", nil, 3))
    for _, path in ipairs({ "/none", "/tmp", "/raises", "/broken", "/value", "/malformed", "/resident", "/once" }) do
      print(procman.run(path)) end
    for code = 0, 7 do io.write(procman.errorToString(code) or "nil", procman.isOk(code) and "+ " or " ") end
    print(procman.status.STAT_ALLOCPID)`;
  expect(await lines(source, files, { limits: { processes: 2 } })).toEqual([
    'a nil 3',
    '0 2 true',
    '1',
    '1',
    '2 top',
    '3 /broken:1: unexpected symbol near <eof>',
    '4 false 4',
    "5 the hook for 'think' must be a function or a list of functions",
    '0 6 false',
    '6 too many processes',
    'STAT_OK+ STAT_404 STAT_CALL STAT_LOAD STAT_OK_RET+ STAT_DATAERROR STAT_ALLOCPID nil 6',
  ]);
});

test("the name is the caller's, or the program's, or the PID", async () => {
  const files = { '/named': 'return { name = "own" }', '/plain': 'return {}' };
  const source = `for _, call in ipairs({ { "/named", "given" }, { "/named" }, { "/plain" } }) do
    print(process.info((select(2, procman.run(table.unpack(call))))).name) end`;
  expect(await lines(source, files)).toEqual(['given', 'own', '4']);
});

test('the environment is the one given, or that of the calling function', async () => {
  const files = { '/outer': 'local _, value = procman.run("/inner") return value', '/inner': 'return marker' };
  const source = `marker = "global" print(procman.run("/inner"))
    print(procman.run("/outer", nil, { procman = procman, marker = "given" }))
    local function call() local _, value = procman.run("/inner") return value end
    print(load("local _, value = procman.run('/inner') return value", "c", "t", { procman = procman, marker = "loaded" })(), call())`;
  expect(await lines(source, files)).toEqual(['4 global 2', '4 given 3', 'loaded global']);
});

test('an event goes to its hooks, then to catchAll, then to main; a failing hook stops none of them', async () => {
  const files = {
    '/hooked': `return { name = "hooked",
      hooks = { ping = { function(n) print("first", n) error("bad", 0) end, function(n) print("second", n) end },
                catchAll = function(...) print("all", ...) end },
      main = function(...) print("main", ...) print("main", os.pullEvent("wanted")) end }`,
  };
  const source = `local _, pid = procman.run("/hooked")
    procman.sendEvent(pid, "ping", 1) procman.sendEvent(pid, "other") procman.sendEvent(pid, "wanted", 2)
    print(process.await(pid))`;
  expect(await lines(source, files)).toEqual([
    'first 1',
    "Error calling hook '1' for 'hooked' bad",
    'second 1',
    'all ping 1',
    'main ping 1',
    'all other',
    'all wanted 2',
    'main wanted 2',
    '0 exited',
  ]);
});

test('a foreground run suspends every thread of its caller, which loses no event', async () => {
  const files = {
    '/counter': `local left = 2 return { hooks = {
      think = function() left = left - 1 print(math.floor(zx.now()), process.info(1).status) procman.sendEvent(1, "tick", left)
        if left == 0 then pcall(procman.terminate) print("never") end end,
      terminate = function() print("bye") end } }`,
  };
  const source = `zx.thread.spawn(function() zx.sleep(0.5) print("woke", math.floor(zx.now())) end) zx.sleep(0.1)
    local result = { procman.run("/counter", nil, nil, false) } zx.sleep(0.1)
    print(table.unpack(result)) print(os.pullEvent()) print(os.pullEvent())`;
  expect(await lines(source, files)).toEqual([
    '1 stopped',
    '2 stopped',
    'bye',
    'woke 2',
    '0 2 false',
    'tick 1',
    'tick 0',
  ]);
});

test('a foreground child that raises, is killed or terminates at its top level gives STAT_CALL', async () => {
  const files = {
    '/raises': 'return { main = function() error("late", 0) end }',
    '/killed': 'return { main = function() process.kill(procman.getPID(), 9) end }',
    '/quits': 'procman.terminate()',
  };
  const source = `for _, path in ipairs({ "/raises", "/killed", "/quits" }) do print(procman.run(path, nil, nil, false)) end
    print(procman.runSimple("/raises", nil, nil, false)) print(procman.runSimple("/raises"))`;
  expect(await lines(source, files)).toEqual([
    '2 late',
    '2 the process was ended',
    '2 PROCMANTERM',
    'false 2::late',
    'true 6',
  ]);
});

test('anybody sets off terminate hooks, but only the parent ends the process', async () => {
  const files = {
    '/service': 'return { hooks = { terminate = function() print("hook") end } }',
    '/stranger': 'print(select("#", procman.terminate(...)))',
  };
  const source = `local _, pid = procman.run("/service") procman.run("/stranger", nil, nil, nil, pid)
    print(procman.terminate(pid)) print(procman.terminate(pid))`;
  expect(await lines(source, files)).toEqual(['hook', '0', 'hook', 'true true', 'false']);
});

test('a process that is done stays until its children have gone', async () => {
  const files = {
    '/parent': 'procman.run("/child") return ...',
    '/child': 'return { main = function() os.pullEvent() end }',
  };
  const source = `print(procman.run("/parent")) print(#process.list())
    local _, pid = procman.run("/parent", nil, nil, true, {}) print(procman.terminate(pid)) print(#process.list())
    zx.sleep(2.5) print(#process.list()) procman.init("/parent") print(math.floor(zx.now()))`;
  expect(await lines(source, files)).toEqual(['0 2 true', '3', 'true false', '5', '1', '4']);
});

test('the working directory is inherited, and resolve looks in the folders of programs', async () => {
  const files = { '/usr/programs/where': 'print(procman.getCWD()) procman.setCWD("/")', '/usr/local/programs/a': '' };
  const source = `print(procman.setCWD("/none"), procman.setCWD("/usr")) procman.run("programs/where")
    print(procman.getCWD(), procman.resolve("where"), procman.resolve("a"), procman.resolve("b"))`;
  expect(await lines(source, files)).toEqual([
    'false true',
    '/usr',
    '/usr /usr/programs/where /usr/local/programs/a nil',
  ]);
});

test('os.exit(0) is a success, and another status is not', async () => {
  const source = 'print((procman.run("/exit", nil, nil, nil, 0))) print(procman.run("/exit", nil, nil, nil, 3))';
  expect(await lines(source, { '/exit': 'os.exit(...)' })).toEqual(['0', '2 the process exited with status 3']);
});

test('a caller that names no global still hands down its environment', async () => {
  const source = `local chunk = "local run = procman.run local function f() local _, v = run '/who' return v end return (f())"
    print(load(chunk, "=box", "t", { procman = procman, who = "box" })())`;
  expect(await lines(source, { '/who': 'return who' })).toEqual(['box']);
});
