import { expect, test } from 'vitest';
import { engineName } from '../support/engine.js';
import { printed } from '../support/kernel.js';

test('LUA_PATH sets the search path, where ;; stands for the usual one', async () => {
  const files = { '/vendor/a.lua': 'return "a"', '/lib/b.lua': 'return "b"' };
  const source = 'print((require "a"), (pcall(require, "b")))';
  expect(await printed(source, { files, env: { LUA_PATH: '/vendor/?.lua' } })).toEqual(['a false']);
  expect(await printed(source, { files, env: { LUA_PATH: '/vendor/?.lua;;' } })).toEqual(['a true']);
});

test('require says why a file that exists could not be read', async () => {
  const lines = await printed('print(select(2, pcall(require, "odd")))', { files: { '/lib/odd.lua/inner': '' } });
  expect(lines.join('\n')).toMatch(/odd\.lua.*Is a directory/);
});

test('modules that require each other fail with an error that says so', async () => {
  const files = { '/lib/a.lua': 'require "b"', '/lib/b.lua': 'require "a"' };
  const [line] = await printed('print(pcall(require, "a"))', { files });
  expect(line).toMatch(/^false .*module '[ab]' requires itself/);
});

test("require gives the module's file as well on Lua 5.4", async () => {
  const lines = await printed('print(require "a")', { files: { '/lib/a.lua': 'return 1' } });
  expect(lines).toEqual([engineName === 'wasm' ? '1 /lib/a.lua' : '1']);
});

test("Lua 5.2's functions of math exist, as in Debian's builds", async () => {
  const lines = await printed('print(math.pow(2, 3), math.ldexp(1, 4), math.log10(100), math.cosh(0), math.frexp(8))');
  expect(lines).toEqual(['8.0 16.0 2.0 1.0 0.5 4']);
});
