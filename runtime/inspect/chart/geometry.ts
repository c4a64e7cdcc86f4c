/** A chart with a place for everything in it. Its text is monospaced, so no page is needed to measure it. */

export const TYPE = { title: 13, note: 11, line: 14, widthPerSize: 0.602, titleBar: 28 } as const;

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Box extends Point {
  readonly width: number;
  readonly height: number;
}

export interface PlacedState extends Box {
  readonly path: string;
  readonly key: string;
  readonly kind: 'leaf' | 'final' | 'group' | 'any';
  readonly isInitial: boolean;
  /** The events that it takes without being left. */
  readonly lines: readonly string[];
}

export interface PlacedArrow {
  readonly key: string;
  readonly points: readonly Point[];
  readonly label: Box;
  readonly lines: readonly string[];
}

export interface Layout {
  readonly width: number;
  readonly height: number;
  /** Parents first. */
  readonly states: readonly PlacedState[];
  readonly arrows: readonly PlacedArrow[];
}

const CORNER_RADIUS = 8;

/** An SVG path along the points, with its corners rounded. */
export function curveThrough(points: readonly Point[]): string {
  const at = ({ x, y }: Point): string => `${Math.round(x * 10) / 10} ${Math.round(y * 10) / 10}`;
  const toward = (from: Point, to: Point): Point => {
    const share = Math.min(0.5, CORNER_RADIUS / (Math.hypot(to.x - from.x, to.y - from.y) || 1));
    return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
  };
  const parts = points.map((point, index) => {
    const [before, after] = [points[index - 1], points[index + 1]];
    if (!before) return `M${at(point)}`;
    return after ? `L${at(toward(point, before))}Q${at(point)} ${at(toward(point, after))}` : `L${at(point)}`;
  });
  return parts.join('');
}
