/** Runs the examples of the README and the manual, in the checkout. package.test.js runs the tutorial's where its reader does. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { root } from './support/command.js';
import { examplesIn } from './support/examples.js';

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

describe.each(pages)('%s', (page) => {
  const text = readFileSync(join(root, page), 'utf8');
  for (const { line, check } of page === 'docs/tutorial.md' ? [] : examplesIn(text))
    test(`the example at line ${line} does what it says`, () => check());

  test('its links lead somewhere', () => {
    const targets = [...text.matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) =>
      join(root, page, '..', target),
    );
    expect(targets.filter((target) => !existsSync(target))).toEqual([]);
  });
});
