import { readFileSync } from 'node:fs';
import * as machines from 'orrery-kernel/machines';
import { describe, expect, test } from 'vitest';
import { TransitionCache } from '../../runtime/kernel/actors/transition-cache.ts';
import { deadEnds, drive, edgesOf, graphOf, uncovered } from './graph.js';
import { OBJECT_SUBJECTS } from './object-subjects.js';
import { sabotage } from './rig.js';
import { TASK_SUBJECTS } from './task-subjects.js';

const SUBJECTS = [...TASK_SUBJECTS, ...OBJECT_SUBJECTS];

/** These are written once for several states, and need a quarantine, which an active BTI never has. */
const UNREACHABLE = { bti: ['bti.active: pagesReturned', 'bti.active: close'] };

/** The kernel never rests in `routing`, and the end of a job closes a BTI's handles before it unplugs the device. */
const BEYOND_PROGRAMS = {
  exception: ['exception.routing: clear'],
  bti: ['bti.active: pagesReturned', 'bti.active: unplug', 'bti.active: close', 'bti.fault: unplug'],
};

const manual = readFileSync(new URL('../../docs/architecture.md', import.meta.url), 'utf8').replace(/ +/g, ' ');

test('every machine is checked', () => {
  expect(new Set(SUBJECTS.map(({ machine }) => machine))).toEqual(new Set(Object.values(machines)));
});

describe.each(SUBJECTS)('the machine of a $type', (subject) => {
  const { type, machine, inputs = [undefined], fault } = subject;
  const graphs = inputs.map((input) => graphOf(subject, input));
  const legal = (edges) => edges.filter(({ isLegal }) => isLegal);

  test('has no state or transition that cannot be reached, and can always stop', () => {
    expect(uncovered(machine, legal(graphs.flatMap(edgesOf)))).toEqual(UNREACHABLE[type] ?? []);
    expect(graphs.flatMap(deadEnds)).toEqual([]);
  });

  test('and its cache of transitions agree on every edge, when learned and when remembered', () => {
    const cache = new TransitionCache(machine);
    const scope = { self: {}, system: { _sendInspectionEvent() {} }, defer() {}, stopChild() {} };
    const outline = ({ value, context, status }, actions) => [value, context, status, actions.map(({ type }) => type)];
    for (const input of inputs) {
      const reached = new Set([cache.start(scope, input).next]);
      for (const state of reached) {
        for (const event of subject.events.filter((each) => subject.isWithinBounds?.(state.context, each) ?? true)) {
          const actions = [];
          const next = machine.transition(state, event, { ...scope, actionExecutor: (each) => actions.push(each) });
          for (const answer of [cache.after(state, event, scope), cache.after(state, event, scope)]) {
            expect(outline(answer.next, answer.actions)).toEqual(outline(next, actions));
            if (answer.next.status === 'active' && reached.size < 400) reached.add(answer.next);
          }
          expect(cache.can(state, event)).toBe(state.can(event));
        }
      }
    }
    const { next: first } = cache.start(scope, inputs[0]);
    for (let serial = 0; serial < 5000; serial++) cache.after(first, { type: 'unknown', serial }, scope);
    expect(cache.size).toBeLessThan(4096);
  });

  test('and the running kernel agree on every path, as many as the manual says', () => {
    const driven = inputs.flatMap((input) => drive(subject, input));
    expect.soft(uncovered(machine, legal(driven))).toEqual(BEYOND_PROGRAMS[type] ?? []);
    const states = graphs.flatMap(Object.keys).length;
    const counts = [
      states,
      legal(graphs.flatMap(edgesOf)).length,
      legal(driven).length,
      driven.length - legal(driven).length,
    ];
    const row = `| \`${machine.id}Machine\` | ${counts.join(' | ')} |`;
    expect(manual.includes(row), `docs/architecture.md should have ${row}`).toBe(true);
  });

  test('is caught when it is broken, though the model is broken with it', () => {
    sabotage(type, fault);
    const broken = { ...subject, machine: machine.provide(fault(machine.implementations.actions)) };
    expect(() => inputs.map((input) => drive(broken, input))).toThrow(/^what is seen after/);
  });
});

test('a state that cannot be reached, or cannot be left, is caught', () => {
  const [job, process] = TASK_SUBJECTS;
  const stuck = { ...job, machine: job.machine.provide({ guards: { isEmpty: () => false } }) };
  expect(deadEnds(graphOf(stuck))).not.toEqual([]);
  const machine = process.machine.provide({ guards: { isSuspended: () => false } });
  expect(uncovered(machine, edgesOf(graphOf({ ...process, machine })))).toContain('process.new: resume');
});
