import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { formatBytes, formatCount, formatSeconds } from '../../format.js';
import type { Row } from '../../protocol.js';
import type { Store } from '../store.js';
import { Name } from '../widgets/name.js';
import { Filter, Panel } from '../widgets/panel.js';
import { indexAfterKey, reveal, useViewport } from '../widgets/viewport.js';

const HEIGHT = 24;

const COLUMNS = [
  ['calls', 'Calls', formatCount],
  ['failedCalls', 'Failed', formatCount],
  ['cpu', 'CPU', formatSeconds],
  ['memory', 'Memory', formatBytes],
] as const;

type Order = (typeof COLUMNS)[number][0];

function drawInstance(row: Row, index: number, count: number, selected: number): VNode {
  return (
    <div
      key={row.koid}
      id={`instance-${row.koid}`}
      role="option"
      tabIndex={-1}
      class={row.ended ? 'row instance ended' : 'row instance'}
      data-koid={row.koid}
      aria-posinset={index + 1}
      aria-setsize={count}
      aria-selected={row.koid === selected}
      style={{ top: `${index * HEIGHT}px` }}
    >
      <span class="who" title={`${row.name}, process ${row.pid}`}>
        <Name text={row.name} />
        <small>{row.ended ? row.note : row.pid}</small>
      </span>
      {COLUMNS.map(([key, , format]) => (
        <span class={key === 'failedCalls' && row[key] ? 'figure failed' : 'figure'}>{format(row[key] ?? 0)}</span>
      ))}
    </div>
  );
}

/** The processes that the host calls, one to a line. */
export function InstancesPanel({ store }: { readonly store: Store }): VNode {
  const { rows, selected } = store;
  const [filter, setFilter] = useState('');
  const [order, setOrder] = useState<Order | undefined>(undefined);
  const shown = useMemo(() => {
    const matching = store.instances.filter(({ name, pid }) => `${name} ${pid}`.toLowerCase().includes(filter));
    return order ? matching.sort((a, b) => (b[order] ?? 0) - (a[order] ?? 0)) : matching;
  }, [rows, filter, order]);
  const scroller = useRef<HTMLDivElement>(null);
  const { top, height } = useViewport(scroller);
  const index = shown.findIndex(({ koid }) => koid === selected);
  const first = Math.floor(top / HEIGHT);
  const end = Math.ceil((top + height) / HEIGHT) + 1;

  useLayoutEffect(() => reveal(scroller.current, Math.max(0, index) * HEIGHT, HEIGHT), [selected, filter]);

  const choose = (row: Row | undefined): void => {
    scroller.current?.focus();
    if (row) store.select(row.koid);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const next = indexAfterKey(event.key, index, shown.length);
    if (next === undefined) return;
    event.preventDefault();
    choose(shown[next]);
  };
  const onClick = ({ target }: MouseEvent): void =>
    choose(rows.get(Number((target as Element).closest('.row')?.getAttribute('data-koid'))));
  const sortBy = (key: Order): void => {
    setOrder(order === key ? undefined : key);
    scroller.current?.scrollTo({ top: 0 });
  };

  const tools = <Filter label="Find an instance" onChange={setFilter} onEnter={() => shown[0] && choose(shown[0])} />;
  return (
    <Panel area="instances" title="Instances" subtitle={formatCount(shown.length)} tools={tools}>
      <div class="tree-head instance">
        <span aria-hidden="true">Name</span>
        {COLUMNS.map(([key, name]) => (
          <button
            type="button"
            class="figure"
            title={`Sort by ${name}`}
            aria-pressed={order === key}
            onClick={() => sortBy(key)}
          >
            {name}
          </button>
        ))}
      </div>
      {shown.length === 0 && (
        <p class="empty">{filter ? 'Nothing matches.' : 'The scripts that the application calls appear here.'}</p>
      )}
      <div
        ref={scroller}
        class="tree"
        role="listbox"
        aria-label="Instances"
        aria-activedescendant={index < 0 ? undefined : `instance-${selected}`}
        tabIndex={0}
        onKeyDown={onKeyDown}
        onClick={onClick}
      >
        <div role="presentation" style={{ height: `${shown.length * HEIGHT}px` }} />
        {shown.flatMap((row, at) =>
          at === index || (at >= first && at < end) ? drawInstance(row, at, shown.length, selected) : [],
        )}
      </div>
    </Panel>
  );
}
