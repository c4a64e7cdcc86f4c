import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { orrery, scratch } from '../support/command.js';
import { has } from '../support/packages.js';
import { inTerminal } from './terminal.js';

const PROMPT = '/ $ ';
const type = (keys) => ({ type: keys });
const see = (text) => ({ see: text });
/** Types at the prompt, and waits for the output and the next prompt. */
const enter = (keys, output) => [type(keys), see(`\n${output}${PROMPT}`)];

async function converse(...steps) {
  const result = await inTerminal(['sh'], [see(PROMPT), ...steps.flat(), type('exit 7\r')]);
  expect(result, result.screen).toMatchObject({ status: 7, isRestored: true });
  return result.screen;
}

const runOnTerminal = (system, source, steps, options) =>
  inTerminal(['run', '--system', system, join(scratch({ 'main.lua': source }), 'main.lua')], steps, options);

describe.runIf(has('python3'))('in a pseudo-terminal', () => {
  test('a line can be edited, recalled, completed and cancelled', () =>
    converse(
      enter('echo onx\x7fe\r', 'one\n'),
      enter('cho tw\x01e\x05o\r', 'two\n'),
      enter('echo ac\x1b[Db\r', 'abc\n'),
      enter('echo é日x\x1b[D\x7f\x1b[3~\r', 'é\n'),
      enter('echo junk more\x17\x17kept\r', 'kept\n'),
      enter('junk\x15echo a b\x1bb\x0b\r', 'a\n'),
      enter('\x1b[A\x1b[A\x1b[A\x1b[B!\r', 'kept!\n'),
      enter('ech\t/bin/sl\t\r', '/bin/sleep\n'),
      enter('echo never\x03', ''),
      enter('echo $?\r', '130\n'),
      [type('echo "a\r'), see('\n> ')],
      enter('b"\r', 'a\nb\n'),
      enter('history | head -2\r', '   1  echo one\n   2  echo two\n'),
      enter(`echo ${'x'.repeat(200)} | wc -c\r`, '201\n'),
      enter('echo )\r', "sh: syntax error: expected a command before ')'\n"),
    ));

  test('Ctrl-C ends the job in front and the rest of its line, and nothing else', () =>
    converse(
      enter('sleep 1000 &\r', '[1] 2\n'),
      [type("lua -e 'print(6 * 7) while true do end' | cat; echo after\r"), see('42\n')],
      [type('\x03'), see(`^C\n${PROMPT}`)],
      enter('echo $?; jobs\r', '130\n[1] Running    sleep 1000\n'),
      [type("lua -e 'print(6 * 7) coroutine.yield()'\r"), see('42\n')],
      [type('\x03'), see(`^C\n${PROMPT}`)],
      [type('echo $(echo $$$$ >&2; sleep 1000) after\r'), see('\n11\n')],
      [type('\x03'), see(`^C\n${PROMPT}`)],
      enter('sleep 1000\r\x03', '^C\n'),
    ));

  test('Ctrl-Z stops a job, bg and fg let it go on, and only the job in front reads', () =>
    converse(
      [type('cat | grep -n o\r'), type('onx\x7fe\r'), see('1:one\n')],
      [type('\x1a'), see(`^Z\n[1] Stopped    cat | grep -n o\n${PROMPT}`)],
      enter('ps | grep -c stopped\r', '2\n'),
      enter('bg\r', '[1] cat | grep -n o &\n'),
      enter('jobs\r', '[1] Running    cat | grep -n o\n'),
      [type('fg %1\r'), see('\ncat | grep -n o\n'), type('two\r'), see('2:two\n')],
      [type('\x04'), see(PROMPT)],
      enter('sleep 1000 & kill %1; sleep 0.01\r', '[1] 6\n[1] Terminated sleep 1000\n'),
      enter('fg\r', 'sh: fg: no current job\n'),
    ));

  test('the Lua prompt prints values, continues lines, and outlives an error and Ctrl-C', () =>
    converse(
      [type('lua\r'), see('\n> '), type('x = {\r'), see('\n>> '), type('4 }\r'), see('\n> ')],
      [type('error("bad")\r'), see('lua: stdin:1: bad\n> ')],
      [type('print(6 * 7) while true do end\r'), see('42\n'), type('\x03'), see('interrupted\n> ')],
      [type('x[1] + 1, "a"\r'), see('\n5\ta\n> '), type('\x04'), see(PROMPT)],
    ));

  test('top runs until q, and programs learn of a new size', () =>
    converse(
      [type('top -d 0.05\r'), see('THREADS NAME'), see('THREADS NAME'), type('q'), see(PROMPT)],
      [
        type(
          `lua -e 'repeat local c, r = require("userland").terminal_size(io.stdin) print(c + r) require("zx").sleep(0.1) until c == 50'\r`,
        ),
      ],
      [see('\n104\n'), { resize: [10, 50] }, see(`60\n${PROMPT}`)],
    ));

  test('a program that ends in raw mode leaves the terminal usable', () =>
    converse(
      enter(`lua -e 'require("userland").set_raw(io.stdin, true)'\r`, ''),
      enter('wc -l\ra\rb\r\x04', 'a\nb\n2\n'),
    ));

  test('Ctrl-D leaves with the last status', async () => {
    const steps = [see(PROMPT), ...enter('false\r', ''), type('\x04')];
    expect(await inTerminal(['sh'], steps)).toMatchObject({ status: 1, isRestored: true });
  });

  test.each([
    ['SIGTERM', -15],
    ['SIGHUP', -1],
    ['SIGINT', 130],
  ])('the terminal is restored after %s', async (signal, status) => {
    const steps = [see(PROMPT), ...enter('echo up\r', 'up\n'), { signal }];
    expect(await inTerminal(['sh'], steps)).toMatchObject({ status, isRestored: true });
  });

  test('the terminal is restored when a limit ends the shell', async () => {
    const steps = [see(PROMPT), type(`lua -e 'local s = "x" while true do s = s .. s end'\r`), see('16 MiB exceeded')];
    expect(await inTerminal(['sh', '--memory', '16M'], steps)).toMatchObject({ status: 1, isRestored: true });
  });

  test('a ULOS program sets modes by escape, and Ctrl-C goes to the youngest process', async () => {
    const source = `local process = require "process"
      io.write("\\27?3;", "12c\\27[8m", "tty ", io.stdin.tty, "\\n")
      print(io.read(3):byte(1, -1))
      io.write("\\27?13;2c\\27[28m")
      print(process.await(process.spawn{ name = "reader", func = function() print("reading") io.read() end }))`;
    const steps = [see('tty 0\n'), type('\x03\x7f\r'), see('reading\n'), type('\x03')];
    expect(await runOnTerminal('ulos', source, steps)).toEqual({
      screen: 'tty 0\n3  8  13\nreading\n^C1  interrupted\n',
      status: 0,
      isRestored: true,
    });
  });

  test('Ctrl-Z stops an idle Lua prompt, and fg brings back what was typed', () =>
    converse(
      [type('lua\r'), see('\n> '), type('6 * \x1a'), see('Stopped'), see(PROMPT)],
      [type('fg\r'), see('> 6 * '), type('7\r'), see('\n42\n> '), type('\x04'), see(PROMPT)],
    ));

  test('under ULOS, a process that Ctrl-Z stopped is no deadlock, and ESC?Ns chooses the keys that signal', async () => {
    const source = `local process = require "process"
      io.write("\\27?1s\\27?12;11c", "ready\\n") print(io.read(1):byte()) io.write("\\27?0s\\27?0c")
      local pid = process.spawn{ name = "reader", func = function() print("reading") io.read() end }
      print(process.await(pid))`;
    const steps = [see('ready\n'), type('\x03'), see('reading\n'), type('\x1a'), see('^Z'), type('\x03')];
    expect((await runOnTerminal('ulos', source, steps)).screen).toBe('ready\n3\nreading\n^Z^C1  interrupted\n');
  });

  test("in Monolith's raw mode, Enter starts a line and Ctrl-C interrupts", async () => {
    const source = `local thread = require "thread"
      thread.handleSignal(2, function() print "interrupt" end)
      io.write("\\27(l\\27(R\\27[8m", "ready") print(io.read(1):byte()) print(io.read(1):byte())`;
    const steps = [see('ready'), type('\r'), see('10\n'), type('\x03'), see('interrupt\n'), type('\x1a')];
    expect((await runOnTerminal('monolith', source, steps)).screen).toBe('ready\n10\n^Cinterrupt\n26\n');
  });

  const askForCursor = `io.write("\\27(l\\27[8mready\\n") io.read(1)
    io.write("\\27[999;999H\\27[6n")
    local answer = "" repeat answer = answer .. io.read(1) until answer:find("R")
    print(answer:sub(3), io.read(2))`;

  test.each([
    ['the screen', true, '7;9R'],
    ['the kernel if the screen is silent', false, '24;80R'],
  ])('the cursor is reported by %s, ahead of keys typed earlier', async (_, answersCursor, answer) => {
    const { screen } = await runOnTerminal('monolith', askForCursor, [see('ready\n'), type('abc')], { answersCursor });
    expect(screen).toBe(`ready\n\x1b[999;999H\x1b[6n${answer}\tbc\n`);
  });

  test("CCKernel's read hides what is typed behind its mask", async () => {
    const steps = [see('word? '), type('abc\r')];
    const { screen } = await runOnTerminal('cckernel', 'read() write("word? ") print(read("*"))', [
      type('\r'),
      ...steps,
    ]);
    expect(screen).toMatch(/word\? \*\*\*\nabc\n$/);
  });
});

test('orrery sh runs -c, or its input, with the options of run', async () => {
  const folder = scratch({ 'data.txt': 'b\na\n' });
  const args = ['sh', '--mount', `${folder}:/data`, '--env', 'WHO=me', '-c', 'cat /data/*.txt; echo $WHO; exit 3'];
  expect(await orrery(args)).toMatchObject({ status: 3, stdout: 'b\na\nme\n', stderr: '' });
  expect(await orrery(['sh'], { input: 'head -1\ndata\necho next' })).toMatchObject({
    status: 0,
    stdout: 'data\nnext\n',
  });
  expect(await orrery(['sh', '--system', 'plan9'])).toMatchObject({ status: 2, stdout: '' });
});
