/** As types.test.js, for the commands of `orrery`, their flags, and the choices that those take. */
import { expect, test } from 'vitest';
import { orrery } from '../support/command.js';
import { lostLines } from './released.js';

/** The items under a heading of the help, each on one line. */
function itemsIn(help, heading) {
  const [, section = ''] = new RegExp(`^${heading}:\n((?: .*\n)*)`, 'm').exec(help) ?? [];
  return section.replace(/\n {3,}/g, ' ').match(/\S.*/g) ?? [];
}

async function flagsOf(...command) {
  const { stdout } = await orrery([...command, '--help']);
  const flags = itemsIn(stdout, 'Options').flatMap((item) => {
    const [, names, value = ''] = /^(-[\w-]+(?:, -[\w-]+)*)( [<[])?/.exec(item);
    const [, choices = ''] = /choices: ((?:"[^"]*",? ?)+)/.exec(item) ?? [];
    const forms = [value && ' VALUE', ...[...choices.matchAll(/"(.*?)"/g)].map(([, choice]) => ` ${choice}`)];
    return names.split(', ').flatMap((name) => forms.map((form) => ['orrery', ...command, name + form].join(' ')));
  });
  const commands = itemsIn(stdout, 'Commands').map((item) => item.split(' ')[0]);
  const inner = await Promise.all(commands.filter((name) => name !== 'help').map((name) => flagsOf(name)));
  return [...flags, ...inner.flat()];
}

test('the commands and their flags are as reported', async () => {
  const lines = (await flagsOf()).sort();
  expect(lostLines('command.txt', lines)).toEqual([]);
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('fixtures/command.txt');
});
