import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { shorten } from '../../format.js';
import type { DebugSnapshot } from '../../protocol.js';
import type { Store } from '../store.js';
import { useViewport } from './viewport.js';

const LINE = { height: 19, characters: 2000 };

/** A source's lines. Their numbers set breakpoints. */
export function Listing({
  store,
  source,
}: {
  readonly store: Store;
  readonly source: NonNullable<DebugSnapshot['source']>;
}): VNode {
  const { lines, debug } = store;
  const { id, path, line: current } = source;
  const scroller = useRef<HTMLDivElement>(null);
  const { top, height } = useViewport(scroller);
  useLayoutEffect(() => {
    const element = scroller.current;
    const place = (current - 1) * LINE.height;
    const isHidden =
      element && (place < element.scrollTop || place + 2 * LINE.height > element.scrollTop + element.clientHeight);
    if (current > 0 && isHidden) element.scrollTop = place - element.clientHeight / 2;
  }, [id, current, debug.halt?.serial]);
  const first = Math.floor(top / LINE.height);
  const drawLine = (text: string, offset: number): VNode => {
    const line = first + offset + 1;
    const breakpoint = debug.breakpoints.find((each) => each.path === path && each.line === line);
    return (
      <li key={line} aria-current={line === current} style={{ top: `${(line - 1) * LINE.height}px` }}>
        <button
          type="button"
          aria-label={`Breakpoint at line ${line}`}
          aria-pressed={breakpoint !== undefined}
          onClick={() => store.command({ type: 'breakpoint', path, line, condition: breakpoint ? null : '' })}
        >
          {line}
        </button>
        <code>{shorten(text, LINE.characters)}</code>
      </li>
    );
  };
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it.
    <div class="listing" ref={scroller} tabIndex={0}>
      <ol style={{ height: `${lines.length * LINE.height}px` }}>
        {lines.slice(first, Math.ceil((top + height) / LINE.height) + 1).map(drawLine)}
      </ol>
    </div>
  );
}
