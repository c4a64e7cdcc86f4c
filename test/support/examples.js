/**
 * Runs the examples of the README and the manual.
 *
 * A `lua` or `js` block is a whole program, and the `text` block after it is its output. In a `console` block, each
 * line that starts with `$ ` is run, and the lines after it are its output. In any output, `...`
 * stands for any text. A block with a second word, such as `js browser`, is run by the test of that feature, and an
 * `sh` block holds commands that install, build or wait for a person.
 */
import { expect } from 'vitest';
import { shell } from './command.js';
import { run } from './kernel.js';
import { codeBlocks } from './markdown.js';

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
  async js(code, output, bash) {
    const { status, stdout, stderr } = await bash('node --input-type=module', { input: code });
    expect(status, stderr).toBe(0);
    expectOutput(stdout, output ?? '');
  },
  async console(session, _, bash) {
    const commands = session.match(/^\$ .*/gm).map((line) => line.slice(2));
    const { stdout } = await bash(`exec 2>&1\n${commands.join('\n')}`);
    expectOutput(stdout, session.replace(/^\$ .*\n/gm, ''));
  },
};

/** Each with its line. `check` takes a stand-in for `shell`. */
export function examplesIn(page) {
  const blocks = codeBlocks(page);
  return blocks.flatMap(({ language, code, line }, index) => {
    const output = blocks[index + 1]?.language === 'text' ? blocks[index + 1].code : undefined;
    return language in runners ? [{ line, check: (bash = shell) => runners[language](code, output, bash) }] : [];
  });
}
