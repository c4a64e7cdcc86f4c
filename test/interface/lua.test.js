/** As types.test.js, for the members of Lua's modules, of handles and of the three systems' surroundings. */
import { expect, test } from 'vitest';
import { luaSources } from '../../.config/virtual-modules.js';
import { engineName } from '../support/engine.js';
import { printed } from '../support/kernel.js';
import { MAKE_HANDLES, MEMBERS, PUBLIC_MODULES } from './members.js';

const sorted = (lines) => `${[...new Set(lines)].sort().join('\n')}\n`;

test('every kind of handle is looked at', async () => {
  const classes = Object.keys(luaSources('lib/class')).map((path) => path.slice('lib/class/'.length));
  const made = await printed(`${MAKE_HANDLES} for kind in pairs(handles) do print(kind) end`);
  expect(made.sort()).toEqual(classes.filter((kind) => kind !== 'null').sort());
});

test('the members of modules and handles are as reported', async () => {
  const source = `${MEMBERS} ${MAKE_HANDLES}
    show("_G", _G)
    for _, name in ipairs { ... } do show(name, require(name)) end
    for kind, handle in pairs(handles) do show_methods(kind, handle) end`;
  const lines = await printed(source, { args: PUBLIC_MODULES });
  await expect(sorted(lines)).toMatchFileSnapshot(`fixtures/modules.${engineName}.txt`);
});

test('what each system adds is as reported', async () => {
  const source = `${MEMBERS} show("_G", _G) for name in pairs(package.preload) do show(name, require(name)) end`;
  const plain = new Set(await printed(source));
  const lines = [];
  for (const system of ['ulos', 'monolith', 'cckernel']) {
    const added = (await printed(source, { system })).filter((line) => !plain.has(line));
    lines.push(...added.map((line) => `${system}: ${line}`));
  }
  await expect(sorted(lines)).toMatchFileSnapshot('fixtures/systems.txt');
});
