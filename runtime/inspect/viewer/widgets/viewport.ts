import type { RefObject } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';

export interface Viewport {
  readonly top: number;
  readonly height: number;
  readonly width: number;
}

/** The part of a scrolling element that is in sight. Long lists draw nothing else. */
export function useViewport(ref: RefObject<HTMLElement | null>): Viewport {
  const [viewport, setViewport] = useState({ top: 0, height: 0, width: 0 });
  useLayoutEffect(() => {
    const element = ref.current;
    if (!element) return;
    const measure = (): void =>
      setViewport({ top: element.scrollTop, height: element.clientHeight, width: element.clientWidth });
    const observer = new ResizeObserver(measure);
    observer.observe(element);
    element.addEventListener('scroll', measure, { passive: true });
    return () => {
      observer.disconnect();
      element.removeEventListener('scroll', measure);
    };
  }, [ref]);
  return viewport;
}

/** Scrolls just far enough for a line to be in sight. */
export function reveal(element: HTMLElement | null, top: number, height: number): void {
  if (element) element.scrollTop = Math.min(top, Math.max(element.scrollTop, top + height - element.clientHeight));
}

const PAGE = 15;
const STEPS: Readonly<Record<string, number>> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: PAGE,
  PageUp: -PAGE,
  End: Infinity,
  Home: -Infinity,
};

/** The line of a list that a key leads to, if it is such a key. */
export function indexAfterKey(key: string, index: number, count: number): number | undefined {
  const step = STEPS[key];
  return step && Math.max(0, Math.min(count - 1, index + step));
}
