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
