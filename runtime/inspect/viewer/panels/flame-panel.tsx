import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatSeconds } from '../../format.js';
import type { Flame } from '../../protocol.js';
import type { Store } from '../store.js';
import { Panel } from '../widgets/panel.js';

const keyOf = ({ name, place }: Flame): string => `${name} ${place}`;

/** `path` leads from the root to the bar. */
function drawBar(
  bar: Flame,
  path: readonly string[],
  of: Flame,
  whole: number,
  zoom: (path: readonly string[]) => void,
): VNode {
  const { name, place, total, children } = bar;
  const share = `${formatSeconds(total)}, ${((100 * total) / whole).toFixed(1)}%`;
  return (
    <li key={keyOf(bar)} style={{ width: `${(100 * total) / of.total}%` }}>
      <button type="button" title={`${name} ${place}\n${share}`} onClick={() => zoom(path)}>
        <bdi>{name}</bdi> <small>{share}</small>
      </button>
      {children.length > 0 && (
        <ul>{children.map((child) => drawBar(child, [...path, keyOf(child)], bar, whole, zoom))}</ul>
      )}
    </li>
  );
}

/** Callers above their callees, each as wide as its time. A click gives a bar the whole width. */
export function FlamePanel({ store }: { readonly store: Store }): VNode {
  const { flame } = store;
  const [path, setPath] = useState<readonly string[]>([]);
  const top =
    flame &&
    path.reduce((bar, key) => bar.children.find((child) => keyOf(child) === key) ?? bar, { ...flame, name: 'all' });
  const tools = (
    <>
      {path.length > 0 && (
        <button type="button" onClick={() => setPath([])}>
          Show all
        </button>
      )}
      <button type="button" onClick={() => store.command({ type: 'clear-profile' })}>
        Clear
      </button>
    </>
  );
  return (
    <Panel area="flame" title="Flame graph" subtitle="time in Lua while this view is open" tools={tools}>
      {top && flame.total > 0 ? (
        <ul class="flames">{drawBar(top, path, top, flame.total, setPath)}</ul>
      ) : (
        <p class="empty">No Lua has run since this view was opened.</p>
      )}
    </Panel>
  );
}
