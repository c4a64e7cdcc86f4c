import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Entry, EntryKind, Row } from '../protocol.js';
import { Filter, Panel } from './panel.js';
import { SequenceDiagram } from './sequence-diagram.js';
import type { Store } from './store.js';

const KINDS: readonly (readonly [EntryKind, string])[] = [
  ['message', 'Messages'],
  ['signal', 'Signals'],
  ['exception', 'Exceptions'],
  ['lifecycle', 'Lifecycle'],
];

/** The process that a row is or lies in; failing that, the row itself. */
function scopeOf(koid: number, rows: ReadonlyMap<number, Row>): number {
  for (let row = rows.get(koid); row; row = rows.get(row.parent)) if (row.type === 'process') return row.koid;
  return koid;
}

function liesIn(koid: number, scope: number, rows: ReadonlyMap<number, Row>): boolean {
  for (let row = rows.get(koid); row; row = rows.get(row.parent)) if (row.koid === scope) return true;
  return false;
}

export function SequencePanel({ store }: { readonly store: Store }): VNode {
  const { entries, rows, selected } = store;
  const [hidden, setHidden] = useState<readonly EntryKind[]>([]);
  const [filter, setFilter] = useState('');
  const [onlySelected, setOnlySelected] = useState(false);
  const scope = scopeOf(selected, rows);
  const shown = useMemo(() => {
    const passes = ({ kind, from, to, label }: Entry): boolean =>
      !hidden.includes(kind) &&
      (!onlySelected || liesIn(from.koid, scope, rows) || liesIn(to.koid, scope, rows)) &&
      (!filter || `${from.name} ${to.name} ${label}`.toLowerCase().includes(filter));
    return entries.filter(passes);
  }, [entries, hidden, filter, onlySelected && scope]);

  const toggle = (kind: EntryKind): void =>
    setHidden(hidden.includes(kind) ? hidden.filter((each) => each !== kind) : [...hidden, kind]);
  const filters = (
    <>
      {KINDS.map(([kind, name]) => (
        <button
          type="button"
          class={`toggle kind ${kind}`}
          aria-pressed={!hidden.includes(kind)}
          onClick={() => toggle(kind)}
        >
          {name}
        </button>
      ))}
      <button
        type="button"
        class="toggle"
        aria-pressed={onlySelected}
        title="Only what concerns the selected process or job"
        onClick={() => setOnlySelected(!onlySelected)}
      >
        Selected
      </button>
    </>
  );
  return (
    <Panel
      area="sequence"
      title="Sequence"
      tools={<Filter label="Filter the sequence" onChange={setFilter} />}
      filters={filters}
    >
      {shown.length > 0 ? (
        <SequenceDiagram entries={shown} current={scope} onSelect={(koid) => rows.has(koid) && store.select(koid)} />
      ) : (
        <p class="empty">
          {entries.length > 0 ? 'Nothing matches.' : 'Messages, signals and exceptions will appear here.'}
        </p>
      )}
    </Panel>
  );
}
