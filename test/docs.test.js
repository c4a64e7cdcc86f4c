/**
 * Runs the examples of the README and the manual.
 *
 * A `lua` or `js` block is a whole program, and the `text` block after it is its output. In a `console` block, each
 * line that starts with `$ ` is run in the checkout, and the lines after it are its output. In any output, `...`
 * stands for any text. A block with a second word, such as `js browser`, is run by the test of that feature, and an
 * `sh` block holds commands that install, build or wait for a person.
 */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { root, shell } from './support/command.js';
import { run } from './support/kernel.js';
import { codeBlocks } from './support/markdown.js';

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

function expectOutput(actual, expected) {
  if (!expected.includes('...')) return expect(actual).toBe(expected);
  const pattern = expected
    .split('...')
    .map((part) => part.replace(/[^\w\s]/g, '\\$&'))
    .join('[^]*?');
  expect(actual).toMatch(new RegExp(`^${pattern}$`));
}

const runners = {
  async lua(code, output) {
    const { reason, message, stdout } = await run(code, { name: 'example.lua' });
    expect(reason, message).toBe('exited');
    expectOutput(stdout, output ?? '');
  },
  async js(code, output) {
    const { status, stdout, stderr } = await shell('node --input-type=module', { input: code });
    expect(status, stderr).toBe(0);
    expectOutput(stdout, output ?? '');
  },
  async console(session) {
    const commands = session.match(/^\$ .*/gm).map((line) => line.slice(2));
    const { stdout } = await shell(`exec 2>&1\n${commands.join('\n')}`);
    expectOutput(stdout, session.replace(/^\$ .*\n/gm, ''));
  },
};

describe.each(pages)('%s', (page) => {
  const text = readFileSync(join(root, page), 'utf8');
  const blocks = codeBlocks(text);
  for (const [index, { language, code, line }] of blocks.entries()) {
    const output = blocks[index + 1]?.language === 'text' ? blocks[index + 1].code : undefined;
    if (language in runners)
      test(`the example at line ${line} does what it says`, () => runners[language](code, output));
  }

  test('its links lead somewhere', () => {
    const targets = [...text.matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) =>
      join(root, page, '..', target),
    );
    expect(targets.filter((target) => !existsSync(target))).toEqual([]);
  });
});
