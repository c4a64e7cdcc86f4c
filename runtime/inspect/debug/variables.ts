/** A frame's variables as a tree, and expressions in it. A node is known by the names that lead to it. */
import { type EvaluationOutcome, evaluateInHeap } from '../../check/evaluate.js';
import { writeKey, writeView } from '../../check/lua-text.js';
import { OPERATION } from '../../host/calls/operation.js';
import type { Member, Variables, View } from '../../kernel/engine.js';
import type { Thread } from '../../objects/task/thread.js';
import { chunkFor, problemWith } from './expression.js';
import type { Undo } from './undo.js';

/** Of one table. An expression reaches the rest. */
const MOST_MEMBERS = 500;

export const SCOPES = ['Locals', 'Upvalues', 'Globals'] as const;

export interface Variable {
  readonly name: string;
  readonly type: string;
  readonly value: string;
  readonly hasMembers: boolean;
}

type Named = ReadonlyMap<string, View>;

/** A system function shows no more than a built-in does. */
const opens = (view: View): boolean => view.type === 'table' || view.origin?.startsWith('[') === false;

export const describeVariable = (name: string, view: View): Variable => ({
  name,
  type: view.type,
  value: writeView(view),
  hasMembers: opens(view) && !view.members()[Symbol.iterator]().next().done,
});

function byName(members: Iterable<Member>): Named {
  const named = new Map<string, View>();
  for (const [key, value] of members) {
    const name = writeKey(key);
    if (named.size > MOST_MEMBERS) break;
    named.set(named.has(name) ? `${name} #${named.size + 1}` : name, value);
  }
  return named;
}

/** Of two locals with one name, the later is the one in scope. */
export function scopeOf({ locals, self }: Variables, scope: string, globals: View | undefined): Named {
  if (scope === 'Locals') return new Map(locals);
  const upvalues = new Map(byName(self.members()));
  const environment = new Map(locals).get('_ENV') ?? upvalues.get('_ENV') ?? globals;
  upvalues.delete('_ENV');
  return scope === 'Upvalues' ? upvalues : byName(environment?.type === 'table' ? environment.members() : []);
}

/** The members of the node at `path`. */
export function listVariables(root: Named, path: readonly string[]): Variable[] {
  const members = path.reduce((named, name) => {
    const view = named.get(name);
    return byName(view && opens(view) ? view.members() : []);
  }, root);
  const listed = [...members].map(([name, view]) => describeVariable(name, view));
  return listed.length > MOST_MEMBERS
    ? listed.with(-1, { name: '…', type: '', value: 'more', hasMembers: false })
    : listed;
}

/** The frame's variables are copied in, so an expression can change tables and globals. One that sets a copy is refused. */
export function evaluate<Answer>(
  thread: Thread,
  variables: Variables | undefined,
  expression: string,
  take: (result: View) => Answer,
  undo: Undo | undefined,
): EvaluationOutcome<Answer> {
  const monitor = undo?.cover(thread.process.space);
  const words = new Set(['_ENV', ...(expression.match(/[A-Za-z_]\w*/g) ?? [])]);
  const inScope = [...new Map([...byName(variables?.self.members() ?? []), ...(variables?.locals ?? [])])];
  const used = inScope.filter(([name]) => words.has(name));
  const names = used.map(([name]) => name);
  const problem = problemWith(expression, names);
  if (problem) return { problem };
  const pins = used.map(([, view]) => view.pin());
  const source = chunkFor(expression, names);
  const outcome = evaluateInHeap(thread, [OPERATION.evaluate, source, ...pins], take, monitor);
  for (const pin of pins) pin.release();
  return 'problem' in outcome ? { problem: outcome.problem.replace(/^\(expression\):\d+: /, '') } : outcome;
}
