import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { orrery, scratch, shell } from '../support/command.js';

test('a file is run without the word "run", and so is code given with -e', async () => {
  const cwd = scratch({ 'a.lua': 'print(...) return 3', 'lib.lua': 'return "found"' });
  expect(await orrery(['--seed', '1', 'a.lua', '-x'], { cwd })).toMatchObject({ status: 3, stdout: '-x\n' });
  expect(await orrery(['run', '-e', 'print(require "lib", ...)', 'a', 'b'], { cwd })).toMatchObject({
    stdout: 'found\ta\tb\n',
  });
});

test('the prompt shows tables, and goes on after an error', async () => {
  const input = 't = { 1, "a", z = {}, [true] = 2.5 }\nt.t = t\nt\nerror { code = 1 }\nfor i = 1, 2 do\nprint(i) end\n';
  expect(await orrery(['repl'], { input })).toMatchObject({
    status: 0,
    stdout: '{ 1, "a", [true] = 2.5, t = <cycle>, z = {} }\n1\n2\n',
    stderr: 'lua: { code = 1 }\n',
  });
});

test('types writes the definitions, and writes over nothing else', async () => {
  const cwd = scratch({ 'mine/json.lua': 'return {}' });
  expect((await orrery(['types'], { cwd })).status).toBe(0);
  expect(readdirSync(join(cwd, 'orrery-types/orrery'))).toEqual(expect.arrayContaining(['zx.lua', 'json.lua']));
  expect(await orrery(['types', 'mine'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('mine/json.lua'),
  });
  expect(readFileSync(join(cwd, 'mine/json.lua'), 'utf8')).toBe('return {}');
});

test('a failed write of standard output is reported, to the program and to the user', async () => {
  const { stderr } = await shell(
    `orrery run -e 'io.write "x" io.stderr:write(select(2, io.flush()), "\\n")' > /dev/full; echo $? >&2`,
  );
  expect(stderr).toBe('No space left on device\norrery: cannot write to standard output: No space left on device\n1\n');
});

test('every name of a stream reports a failed write, when it is flushed or closed and at once on standard error', async () => {
  const program = `local function say(_, problem) io.stderr:write(tostring(problem), "\\n") end
    local name, method = ...
    local file = assert(io.open(name, "w")):write "x"
    say(file[method](file))`;
  const { stdout, stderr } = await shell(
    `orrery run -e '${program.replace('...', '"/dev/stdout", "flush"')}' > /dev/full
    orrery run -e '${program.replace('...', '"/sys/dev/stdout", "close"')}' > /dev/full
    orrery run -e 'print(io.stderr:write "x")' 2> /dev/full`,
  );
  const lost = 'No space left on device\norrery: cannot write to standard output: No space left on device\n';
  expect([stderr, stdout]).toEqual([lost + lost, 'nil\tNo space left on device\t28\n']);
});

test('the exit status is the low byte of a code of any size', async () => {
  expect((await shell(`orrery run -e 'os.exit((1 << 60) + 7)'`)).status).toBe(7);
});
