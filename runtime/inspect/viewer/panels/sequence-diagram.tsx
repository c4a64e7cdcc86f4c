import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Entry, Lane } from '../../protocol.js';
import { useViewport } from '../widgets/viewport.js';

const SIZE = { row: 26, head: 32, gutter: 58, narrowestLane: 64, widestLane: 240, steadyLane: 84 };

interface DiagramProps {
  readonly entries: readonly Entry[];
  /** The KoID of the lane to mark. */
  readonly current: number;
  onSelect(koid: number): void;
  /** In a replay. */
  readonly onGoTo: ((serial: number) => void) | undefined;
}

function lanesOf(entries: readonly Entry[]): Lane[] {
  const lanes = new Map<number, Lane>();
  for (const { from, to } of entries) lanes.set(from.koid, from).set(to.koid, to);
  return [...lanes.values()].sort((a, b) => a.koid - b.koid);
}

const px = (value: number): string => `${Math.round(value)}px`;

function drawEntry(
  { serial, time, kind, from, to, label: what, content, depth = 0 }: Entry,
  top: number,
  xOf: (lane: Lane) => number,
  width: number,
  onGoTo: DiagramProps['onGoTo'],
): VNode {
  const label = `${what}${content ? `: ${content}` : ''}${depth > 1 ? ` (${depth} unread)` : ''}`;
  const [start, end] = [xOf(from), xOf(to)];
  const left = Math.min(start, end);
  const shape = start === end ? 'own' : start > end ? 'leftward' : '';
  // A caption starts at the arrow's left end, unless there is more room on the other side and it needs that.
  const right = Math.max(start, end);
  const isFlipped = label.length * 6 > width - left - 12 && right - SIZE.gutter > width - left;
  const place = isFlipped
    ? { right: px(width - right + 8), maxWidth: px(right - SIZE.gutter - 12) }
    : { left: px(left + 8), maxWidth: px(width - left - 12) };
  return (
    <li key={serial} class={`entry ${kind} ${shape}`} style={{ top: px(top) }}>
      <time>{time.toFixed(time < 1000 ? 3 : 0)}</time>
      <span class="spoken">{start === end ? from.name : `${from.name} to ${to.name}`}: </span>
      <span class="caption" title={label} style={place}>
        {label}
      </span>
      {onGoTo && (
        <button
          type="button"
          class="goto"
          aria-label={`Go to ${label}`}
          title={`Go to ${label}`}
          onClick={() => onGoTo(serial)}
        />
      )}
      <span class="shaft" style={start === end ? { left: px(left) } : { left: px(left), width: px(right - left) }} />
    </li>
  );
}

/** It follows the newest entry. Scrolled away from the end, it holds still until it is scrolled back. */
export function SequenceDiagram({ entries: live, current, onSelect, onGoTo }: DiagramProps): VNode {
  const scroller = useRef<HTMLDivElement>(null);
  const viewport = useViewport(scroller);
  const [held, setHeld] = useState<readonly Entry[] | undefined>(undefined);
  const entries = held ?? live;
  const height = SIZE.head + entries.length * SIZE.row + 6;
  const top = held ? viewport.top : Math.max(0, height - viewport.height);

  useLayoutEffect(() => {
    if (!held && scroller.current) scroller.current.scrollTop = height;
  }, [held, height, viewport.height]);

  const onScroll = (): void => {
    const { scrollTop = 0, clientHeight = 0, scrollHeight = 0 } = scroller.current ?? {};
    setHeld(scrollTop + clientHeight >= scrollHeight - 4 ? undefined : entries);
  };

  const first = Math.floor(top / SIZE.row);
  const inSight = entries.slice(first, Math.ceil((top + viewport.height) / SIZE.row));
  const room = viewport.width - SIZE.gutter;
  // Lanes keep their places if all of them fit; otherwise there are lanes only for what is in sight.
  const every = lanesOf(entries);
  const lanes = every.length * SIZE.steadyLane <= room ? every : lanesOf(inSight);
  const pitch = Math.max(SIZE.narrowestLane, Math.min(SIZE.widestLane, room / lanes.length));
  const width = Math.max(viewport.width, Math.floor(SIZE.gutter + pitch * lanes.length));
  const xOf = ({ koid }: Lane): number => SIZE.gutter + (lanes.findIndex((lane) => lane.koid === koid) + 0.5) * pitch;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it.
    <div class="sequence" ref={scroller} tabIndex={0} onScroll={onScroll}>
      <div class="sheet" style={{ height: px(height), width: px(width) }}>
        {lanes.map((lane) => (
          <span key={lane.koid} class="lifeline" style={{ left: px(xOf(lane)) }} />
        ))}
        <div class="lanes">
          {lanes.map((lane) => (
            <button
              key={lane.koid}
              type="button"
              tabIndex={-1}
              title={lane.name}
              aria-current={lane.koid === current}
              style={{ left: px(xOf(lane)), maxWidth: px(pitch - 4) }}
              onClick={() => onSelect(lane.koid)}
            >
              <bdi>{lane.name.slice(lane.name.lastIndexOf('/') + 1)}</bdi>
              {lane.pid > 0 && <small>{lane.pid}</small>}
            </button>
          ))}
        </div>
        <ol>
          {inSight.map((entry, index) => drawEntry(entry, SIZE.head + (first + index) * SIZE.row, xOf, width, onGoTo))}
        </ol>
      </div>
    </div>
  );
}
