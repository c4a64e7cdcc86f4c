/** As types.test.js, for the members of Lua's modules, of handles and of the three systems' surroundings. */
import { expect, test } from 'vitest';
import { luaSources } from '../../.config/virtual-modules.js';
import { engineName } from '../support/engine.js';
import { printed } from '../support/kernel.js';
import { MAKE_HANDLES, MEMBERS, PUBLIC_MODULES } from './members.js';
import { lostLines } from './released.js';

const sorted = (lines) => `${[...new Set(lines)].sort().join('\n')}\n`;

test('every kind of handle is looked at', async () => {
  const classes = Object.keys(luaSources('lib/class')).map((path) => path.slice('lib/class/'.length));
  const made = await printed(`${MAKE_HANDLES} for kind in pairs(handles) do print(kind) end`);
  expect(made.sort()).toEqual(classes.filter((kind) => !['callable', 'null', 'object'].includes(kind)).sort());
});

test('the members of modules and handles are as reported', async () => {
  const source = `${MEMBERS} ${MAKE_HANDLES}
    show("_G", _G)
    for _, name in ipairs { ... } do show(name, require(name)) end
    for kind, handle in pairs(handles) do show_methods(kind, handle) end`;
  const lines = await printed(source, { args: PUBLIC_MODULES });
  expect(lostLines(`modules.${engineName}.txt`, lines)).toEqual([]);
  await expect(sorted(lines)).toMatchFileSnapshot(`fixtures/modules.${engineName}.txt`);
});

test('the definitions for the language server have the same members', async () => {
  const source = `${MEMBERS} ${MAKE_HANDLES}
    for _, name in ipairs { ... } do show(name, require("orrery." .. name)) end
    for kind, handle in pairs(handles) do if kind ~= "file" then show_methods(kind, handle) end end`;
  const real = (await printed(source, { args: PUBLIC_MODULES })).map((line) => line.split(' ')[0]);
  const classes = Object.values(luaSources('types')).flatMap((text) => text.split('---@class ').slice(1));
  const fieldsOf = (text) => [...text.matchAll(/^---@field (\w+)/gm)].map(([, name]) => name);
  const common = fieldsOf(classes.find((text) => text.startsWith('zx.Handle\n')));
  const defined = classes.flatMap((text) => {
    const [, module] = /^orrery\.(\S+)/.exec(text) ?? [];
    const [, kind] = /^\w+\.(\w+): zx\.Handle/.exec(text) ?? [];
    if (module) return [module, ...fieldsOf(text).map((name) => `${module}.${name}`)];
    const prefix = kind?.replace(/(?<=.)[A-Z]/, '_$&').toLowerCase();
    return kind ? [...common, ...fieldsOf(text)].map((name) => `${prefix}:${name}`) : [];
  });
  expect(sorted(defined)).toBe(sorted(real));
});

test('what each system adds is as reported', async () => {
  const source = `${MEMBERS} show("_G", _G) for name in pairs(package.preload) do show(name, require(name)) end`;
  const plain = new Set(await printed(source));
  const lines = [];
  const all = [];
  for (const system of ['ulos', 'monolith', 'cckernel']) {
    for (const line of await printed(source, { system })) {
      all.push(`${system}: ${line}`);
      if (!plain.has(line)) lines.push(`${system}: ${line}`);
    }
  }
  expect(lostLines('systems.txt', all)).toEqual([]);
  await expect(sorted(lines)).toMatchFileSnapshot('fixtures/systems.txt');
});
