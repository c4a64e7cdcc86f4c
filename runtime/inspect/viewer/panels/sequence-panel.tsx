import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Entry, EntryKind, Lane } from '../../protocol.js';
import type { Store } from '../store.js';
import { Filter, Panel } from '../widgets/panel.js';
import { SequenceDiagram } from './sequence-diagram.js';
import { ancestry } from './tree-lines.js';

const KINDS: readonly (readonly [EntryKind, string])[] = [
  ['message', 'Messages'],
  ['signal', 'Signals'],
  ['exception', 'Exceptions'],
  ['lifecycle', 'Lifecycle'],
];

export function SequencePanel({ store }: { readonly store: Store }): VNode {
  const { entries, rows, selected, hasThreadLanes } = store;
  const [hidden, setHidden] = useState<readonly EntryKind[]>([]);
  const [filter, setFilter] = useState('');
  const [onlySelected, setOnlySelected] = useState(false);
  const scope = ancestry(selected, rows).find(({ type }) => type === 'process')?.koid ?? selected;
  const isInScope = ({ koid }: Lane): boolean => ancestry(koid, rows).some((row) => row.koid === scope);
  const criteria = JSON.stringify([hidden, filter, onlySelected && scope, hasThreadLanes]);
  const shown = useMemo(() => {
    const passes = ({ kind, from, to, label, content = '', isOfThread }: Entry): boolean =>
      (hasThreadLanes || !isOfThread) &&
      !hidden.includes(kind) &&
      (!onlySelected || isInScope(from) || isInScope(to)) &&
      (!filter || `${from.name} ${to.name} ${label} ${content}`.toLowerCase().includes(filter));
    const kept = entries.filter(passes);
    return hasThreadLanes
      ? kept.map((entry) => ({ ...entry, from: entry.fromThread ?? entry.from, to: entry.toThread ?? entry.to }))
      : kept;
  }, [entries, criteria]);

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
      <button
        type="button"
        class="toggle"
        aria-pressed={hasThreadLanes}
        title="A lane for each thread"
        onClick={() => store.show({ hasThreadLanes: !hasThreadLanes })}
      >
        Threads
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
        <SequenceDiagram
          key={criteria}
          entries={shown}
          current={hasThreadLanes ? selected : scope}
          onGoTo={store.debug.isReplay ? (index) => store.command({ type: 'goto', to: 'entry', index }) : undefined}
          onSelect={(koid) => rows.has(koid) && store.select(koid)}
        />
      ) : (
        <p class="empty">
          {entries.length > 0 ? 'Nothing matches.' : 'Messages, signals and exceptions will appear here.'}
        </p>
      )}
    </Panel>
  );
}
