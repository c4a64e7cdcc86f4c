import type { VNode } from 'preact';
import { isWithin } from './describe.js';
import { curveThrough, type Layout, type PlacedArrow, type PlacedState, TYPE } from './geometry.js';

export interface DrawingProps {
  readonly layout: Layout;
  readonly title: string;
  /** The state to light, such as `running.blocked`. */
  readonly current?: string;
  /** The keys of the arrows to light. */
  readonly lit?: readonly string[];
}

function drawState({ path, key, kind, x, y, width, height, lines, isInitial }: PlacedState, current: string): VNode {
  return (
    <g
      class={`state ${kind}${kind !== 'any' && isWithin(current, path) ? ' current' : ''}`}
      data-state={path}
      transform={`translate(${x} ${y})`}
    >
      <rect width={width} height={height} rx={8} />
      {kind === 'final' && <rect class="rim" x={3} y={3} width={width - 6} height={height - 6} rx={5} />}
      {isInitial && <circle cy={TYPE.titleBar / 2} r={4} />}
      <text class="title" x={14} y={18.5}>
        {key}
      </text>
      {lines.map((line, index) => (
        <text x={14} y={TYPE.titleBar + 8 + index * TYPE.line}>
          {line}
        </text>
      ))}
    </g>
  );
}

function drawLabel({ key, label, lines }: PlacedArrow, lit: readonly string[]): VNode {
  return (
    <g class={lit.includes(key) ? 'label lit' : 'label'} transform={`translate(${label.x} ${label.y})`}>
      <rect width={label.width} height={label.height} rx={3} />
      {lines.map((line, index) => (
        <text class={line.startsWith('[') ? 'guard' : undefined} x={label.width / 2} y={10.5 + index * TYPE.line}>
          {line}
        </text>
      ))}
    </g>
  );
}

const drawHead = (id: string): VNode => (
  <marker id={id} refX={7.5} refY={4} markerWidth={8} markerHeight={8} markerUnits="userSpaceOnUse" orient="auto">
    <path d="M0 .5L8 4L0 7.5z" />
  </marker>
);

/** A statechart as SVG. It holds no component, so that the manual's pictures can be written from it as it is. */
export function drawChart({ layout, title, current = '', lit = [] }: DrawingProps): VNode {
  const { width, height, states, arrows } = layout;
  return (
    <svg
      class="chart"
      xmlns="http://www.w3.org/2000/svg"
      viewBox={`0 0 ${width} ${height}`}
      width={width}
      height={height}
      role="img"
      aria-label={title}
    >
      <defs>{[drawHead('head'), drawHead('lit-head')]}</defs>
      {states.map((state) => drawState(state, current))}
      {arrows.map(({ key, points }) => (
        <path class={lit.includes(key) ? 'arrow lit' : 'arrow'} data-arrow={key} d={curveThrough(points)} />
      ))}
      {arrows.map((arrow) => drawLabel(arrow, lit))}
    </svg>
  );
}
