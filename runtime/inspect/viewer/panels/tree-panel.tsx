import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { formatBytes, formatSeconds } from '../../format.js';
import type { Store } from '../store.js';
import { Badge } from '../widgets/badge.js';
import { Icon } from '../widgets/icons.js';
import { Name } from '../widgets/name.js';
import { Filter, Panel } from '../widgets/panel.js';
import { indexAfterKey, reveal, useViewport } from '../widgets/viewport.js';
import { type Line, matches, type TreeView, unfold } from './tree-lines.js';

const INDENT = { pixels: 11, deepest: 8 };
const OVERSCAN = 200;

function drawLine({ row, depth, position, siblings, isOpen, note, top, height }: Line, selected: number): VNode {
  return (
    <div
      key={row.koid}
      id={`row-${row.koid}`}
      role="treeitem"
      tabIndex={-1}
      class={row.ended ? 'row ended' : 'row'}
      data-type={row.type}
      data-koid={row.koid}
      aria-level={depth + 1}
      aria-posinset={position}
      aria-setsize={siblings}
      aria-expanded={isOpen}
      aria-selected={row.koid === selected}
      style={{
        top: `${top}px`,
        height: `${height}px`,
        '--indent': `${Math.min(depth, INDENT.deepest) * INDENT.pixels}px`,
      }}
    >
      <span class="who" title={`${row.type} ${row.koid} ${row.name}`}>
        <span class="twisty">{isOpen !== undefined && <Icon name="twisty" />}</span>
        <Icon name={row.type} />
        <Name text={row.name || row.type} />
        <small>{row.pid ?? (row.name ? '' : row.koid)}</small>
      </span>
      <Badge row={row} />
      <span class="figure">{row.cpu !== undefined && formatSeconds(row.cpu)}</span>
      <span class="figure">{row.memory !== undefined && !row.ended && formatBytes(row.memory)}</span>
      {note && (
        <span class="note" title={note}>
          {note}
        </span>
      )}
    </div>
  );
}

/** The line that a key leads to from the one at `index`. */
function follow(key: string, lines: readonly Line[], index: number): Line | undefined {
  const line = lines[index];
  if (key === 'ArrowLeft') return lines.find(({ row }) => row.koid === line?.row.parent) ?? line;
  if (key === 'ArrowRight') return line?.isOpen ? lines[index + 1] : line;
  return lines[indexAfterKey(key, index, lines.length) ?? -1];
}

export function TreePanel({ store }: { readonly store: Store }): VNode {
  const { rows, selected } = store;
  const [view, setView] = useState<TreeView>({ filter: '', showsEnded: true, order: undefined, opened: new Map() });
  const lines = useMemo(() => unfold(rows, view, selected), [rows, view, selected]);
  const scroller = useRef<HTMLDivElement>(null);
  const { top, height } = useViewport(scroller);
  const index = lines.findIndex(({ row }) => row.koid === selected);
  const line = lines[index];
  const last = lines.at(-1);

  const fold = ({ row, isOpen }: Line): void =>
    setView({ ...view, opened: new Map(view.opened).set(row.koid, !isOpen) });

  // Only when the selection moves: the user may well scroll away from it.
  useLayoutEffect(() => {
    if (line) reveal(scroller.current, line.top, line.height);
  }, [selected]);

  const onKeyDown = (event: KeyboardEvent): void => {
    const next = follow(event.key, lines, index);
    if (!next) return;
    event.preventDefault();
    if (line && line.isOpen !== undefined && event.key === (line.isOpen ? 'ArrowLeft' : 'ArrowRight')) fold(line);
    else store.select(next.row.koid);
  };

  const onClick = (event: MouseEvent): void => {
    const target = event.target as Element;
    const clicked = lines.find(({ row }) => row.koid === Number(target.closest('.row')?.getAttribute('data-koid')));
    scroller.current?.focus();
    if (clicked?.isOpen !== undefined && target.closest('.twisty')) fold(clicked);
    else if (clicked) store.select(clicked.row.koid);
  };

  const selectMatch = (): void => {
    const match = lines.find(({ row }) => matches(row, view.filter));
    if (!match) return;
    scroller.current?.focus();
    store.select(match.row.koid);
  };

  const inSight = (each: Line): boolean =>
    each === line || (each.top > top - OVERSCAN && each.top < top + height + OVERSCAN);
  const drawSorter = (order: TreeView['order'], name: string): VNode => (
    <button
      type="button"
      class="figure"
      title={`Sort by ${name}`}
      aria-pressed={view.order === order}
      onClick={() => setView({ ...view, order: view.order === order ? undefined : order })}
    >
      {name}
    </button>
  );
  const tools = (
    <>
      <button
        type="button"
        class="toggle kind"
        aria-pressed={view.showsEnded}
        onClick={() => setView({ ...view, showsEnded: !view.showsEnded })}
      >
        Ended
      </button>
      <Filter label="Filter actors" onChange={(filter) => setView({ ...view, filter })} onEnter={selectMatch} />
    </>
  );
  return (
    <Panel area="tree" title="Actors" tools={tools}>
      <div class="tree-head">
        <span aria-hidden="true">Name</span>
        <span aria-hidden="true">State</span>
        {drawSorter('cpu', 'CPU')}
        {drawSorter('memory', 'Memory')}
      </div>
      {rows.size > 0 && !last && <p class="empty">Nothing matches.</p>}
      <div
        ref={scroller}
        class="tree"
        role="tree"
        aria-label="Actors"
        aria-activedescendant={line && `row-${selected}`}
        tabIndex={0}
        onKeyDown={onKeyDown}
        onClick={onClick}
      >
        <div role="presentation" style={{ height: `${last ? last.top + last.height : 0}px` }} />
        {lines.filter(inSight).map((each) => drawLine(each, selected))}
      </div>
    </Panel>
  );
}
