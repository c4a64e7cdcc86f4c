/** Writes the manual's statecharts from the machines, and fails if the files differ. `npm run statecharts` renews them. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import layouts from 'virtual:statecharts';
import { transform } from 'esbuild';
import * as exported from 'orrery-kernel/machines';
import { describe, expect, test } from 'vitest';
import { describeMachine, statesOf } from '../../runtime/inspect/chart/describe.js';
import { drawChart } from '../../runtime/inspect/chart/drawing.js';
import { root } from '../support/command.js';
import { markup } from './svg.js';

const machines = { ...exported };

const TITLES = {
  jobMachine: 'Job',
  processMachine: 'Process',
  threadMachine: 'Thread',
  exceptionMachine: 'Exception',
  socketEndMachine: 'Socket end',
  btiMachine: 'BTI',
  pmtMachine: 'PMT',
};

/** With its columns aligned, as the formatter would leave it. */
function table(head, ...rows) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((cells) => cells[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |\n`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('');
}

const INTRODUCTION = `# Statecharts

Every job, process, thread, exception, socket end, BTI and PMT is a live XState actor, and its state machine decides which
operations are legal. This page is generated from those machines. \`orrery-kernel/machines\` exports them, the
[inspector](inspector.md) shows them as they run, and the [glossary](glossary.md) explains the names.

${table(
  ['Mark', 'Meaning'],
  ['A dot', 'The state that is entered first.'],
  ['A double border', 'A final state. The actor stops.'],
  ['A dashed border', 'A group of states. An arrow from it holds in each of them.'],
  ['`↻ event`', 'An event that can be taken without leaving the state.'],
  ['`[guard]`', 'A condition. Of the rows for one state and event, the first whose guard holds is taken.'],
  ['`always`', 'Taken as soon as its guard holds.'],
)}`;

const code = (...names) => names.flatMap((name) => (name ? `\`${name}\`` : [])).join(', ');
const imageOf = (name) => `images/${name.replace('Machine', '').replace('End', '-end')}.svg`;

function rowsOf({ path, entry, exit, transitions }) {
  const rows = [
    ...(entry.length > 0 ? [['on entry', '', '', code(...entry)]] : []),
    ...transitions.map(({ event, guard, target, actions }) => [
      code(event) || 'always',
      code(guard),
      code(target),
      code(...actions),
    ]),
    ...(exit.length > 0 ? [['on exit', '', '', code(...exit)]] : []),
  ];
  return rows.map((cells) => [code(path) || 'any', ...cells]);
}

function sectionOf([name, title]) {
  const rows = statesOf(describeMachine(machines[name]).root).flatMap(rowsOf);
  const head = ['State', 'Event', 'Guard', 'Next state', 'Actions'];
  return `\n## ${title}\n\n![The states of ${name}](${imageOf(name)})\n\n${table(head, ...rows)}`;
}

/** In the light theme on its own background, and in CSS that any viewer of SVG knows. */
async function pictureStyle() {
  const [theme, chart] = ['theme.css', 'chart/chart.css'].map((file) =>
    readFileSync(join(root, 'runtime/inspect', file), 'utf8'),
  );
  const values = new Map(
    [...theme.matchAll(/(--[\w-]+): (?:light-dark\((#\w+),.*|(.*));/g)].map(([, name, light, plain]) => [
      name,
      light ?? plain,
    ]),
  );
  const css = `${chart} .chart { background: var(--panel) }`.replace(/var\((.*?)\)/g, (_, name) => values.get(name));
  return (await transform(css, { loader: 'css', minify: true, supported: { nesting: false } })).code;
}

test('docs/statecharts.md is what the seven machines give', async () => {
  expect(Object.keys(machines).sort()).toEqual(Object.keys(TITLES).sort());
  await expect(INTRODUCTION + Object.entries(TITLES).map(sectionOf).join('')).toMatchFileSnapshot(
    join(root, 'docs/statecharts.md'),
  );
});

describe.each(Object.keys(TITLES))('the picture of %s', (name) => {
  const layout = layouts[machines[name].id];

  test('is current', async () => {
    const svg = markup(drawChart({ layout, title: `The states of ${name}` })).replace(
      '<defs>',
      `\n<style>${await pictureStyle()}</style><defs>`,
    );
    await expect(`${svg}\n`).toMatchFileSnapshot(join(root, 'docs', imageOf(name)));
  });

  test('has no label or state on top of another', () => {
    const boxes = [...layout.states.filter(({ kind }) => kind !== 'group'), ...layout.arrows.map(({ label }) => label)];
    const overlap = (a, b) =>
      a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
    expect(boxes.filter((a) => boxes.some((b) => a !== b && overlap(a, b)))).toEqual([]);
  });

  test('has each arrow run from the border of its source to that of its target', () => {
    const touches = ({ x, y }, path) => {
      const box = layout.states.find((state) => state.path === path);
      return (
        x >= box.x && x <= box.x + box.width && Math.min(Math.abs(y - box.y), Math.abs(y - box.y - box.height)) <= 1
      );
    };
    const astray = ({ key, points }) =>
      !touches(points[0], key.split('>')[0]) || !touches(points.at(-1), key.split('>')[1]);
    expect(layout.arrows.filter(astray)).toEqual([]);
  });
});
