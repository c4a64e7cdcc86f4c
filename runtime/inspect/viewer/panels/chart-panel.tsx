import layouts from 'virtual:statecharts';
import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { drawChart } from '../../chart/drawing.js';
import type { Layout } from '../../chart/geometry.js';
import type { Detail } from '../../protocol.js';
import { Panel } from '../widgets/panel.js';

const MARGIN = 24;

/** Not `scrollIntoView`, which would scroll the host's page too. */
function reveal(canvas: HTMLElement): void {
  const state = canvas.querySelector('.current:not(.group)')?.getBoundingClientRect();
  if (!state) return;
  const { top, bottom, left, right } = canvas.getBoundingClientRect();
  const shift = (before: number, after: number): number => Math.min(0, before - MARGIN) + Math.max(0, after + MARGIN);
  canvas.scrollBy(shift(state.left - left, state.right - right), shift(state.top - top, state.bottom - bottom));
}

function Canvas({ machine, row, transitions, layout }: Detail & { readonly layout: Layout }): VNode {
  const canvas = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => void (canvas.current && reveal(canvas.current)), [row.koid, row.state]);
  const lit = transitions.findLast(({ arrows }) => arrows.length > 0)?.arrows ?? [];
  return (
    <div
      class="canvas"
      ref={canvas}
      // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it.
      tabIndex={0}
      style={{ '--width': `${layout.width}px`, '--height': `${layout.height}px` }}
    >
      {drawChart({ layout, current: row.state, lit, title: `The ${machine} machine, in state ${row.state}` })}
    </div>
  );
}

export function ChartPanel({ detail }: { readonly detail: Detail | null }): VNode {
  const layout = detail && layouts[detail.machine];
  return (
    <Panel area="chart" title="Statechart" subtitle={detail ? `${detail.machine} machine` : undefined}>
      {layout ? <Canvas {...detail} layout={layout} /> : <p class="empty">Select an actor.</p>}
    </Panel>
  );
}
