import type { Row } from '../../protocol.js';
import { headline } from '../widgets/badge.js';

const HEIGHT = { plain: 24, withNote: 39 };

/** A row in its place in the unfolded tree. */
export interface Line {
  readonly row: Row;
  readonly depth: number;
  readonly position: number;
  readonly siblings: number;
  /** Undefined if it has no children. */
  readonly isOpen: boolean | undefined;
  /** What a thread waits on. */
  readonly note: string | undefined;
  readonly top: number;
  readonly height: number;
}

export interface TreeView {
  /** In lower case. */
  readonly filter: string;
  readonly showsEnded: boolean;
  /** What puts a row before its siblings, if not its age. */
  readonly order: 'cpu' | 'memory' | undefined;
  /** What the user has folded or unfolded, by KoID. */
  readonly opened: ReadonlyMap<number, boolean>;
}

/** A row, then its parent, and so on up to the root. */
export function ancestry(koid: number, rows: ReadonlyMap<number, Row>): Row[] {
  const row = rows.get(koid);
  return row ? [row, ...ancestry(row.parent, rows)] : [];
}

export const matches = (row: Row, filter: string): boolean =>
  `${row.type} ${row.name} ${row.pid ?? row.koid} ${row.state} ${row.note ?? ''}`.toLowerCase().includes(filter);

/** Those that match, those inside them, and the way down to them. */
function survivors(rows: ReadonlyMap<number, Row>, { filter, showsEnded }: TreeView): Row[] {
  const candidates = [...rows.values()].filter(({ ended }) => showsEnded || !ended);
  if (!filter) return candidates;
  const found = new Set(candidates.filter((row) => matches(row, filter)));
  const kept = new Set(
    candidates
      .map(({ koid }) => ancestry(koid, rows))
      .filter((way) => way.some((row) => found.has(row)))
      .flat(),
  );
  return candidates.filter((row) => kept.has(row));
}

/** What has ended starts folded, unless the selection is inside it. */
export function unfold(rows: ReadonlyMap<number, Row>, view: TreeView, selected: number): Line[] {
  const way = new Set(ancestry(rows.get(selected)?.parent ?? 0, rows).map(({ koid }) => koid));
  const shown = survivors(rows, view);
  const koids = new Set(shown.map(({ koid }) => koid));
  const children = new Map<number, Row[]>();
  for (const row of shown) {
    const parent = koids.has(row.parent) ? row.parent : 0;
    if (!children.get(parent)?.push(row)) children.set(parent, [row]);
  }
  const { order } = view;
  const lines: Line[] = [];
  let top = 0;
  const visit = (parent: number, depth: number): void => {
    const siblings = children.get(parent) ?? [];
    if (order) siblings.sort((a, b) => (b[order] ?? 0) - (a[order] ?? 0));
    for (const [index, row] of siblings.entries()) {
      const startsOpen = view.filter !== '' || !row.ended || way.has(row.koid);
      const isOpen = children.has(row.koid) ? (view.opened.get(row.koid) ?? startsOpen) : undefined;
      const note = row.type === 'thread' && headline(row) !== 'suspended' ? row.note : undefined;
      const height = note ? HEIGHT.withNote : HEIGHT.plain;
      lines.push({ row, depth, position: index + 1, siblings: siblings.length, isOpen, note, top, height });
      top += height;
      if (isOpen) visit(row.koid, depth + 1);
    }
  };
  visit(0, 0);
  return lines;
}
