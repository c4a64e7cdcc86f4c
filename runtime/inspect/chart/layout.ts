/** Places a chart's states and arrows. It runs when the package is built, so ELK, which is large, is not shipped. */
import elk, { type ElkExtendedEdge, type ElkNode, type ElkShape } from 'elkjs';
import { arrowKey, type Chart, type ChartState, type ChartTransition, statesOf } from './describe.js';
import { type Box, type Layout, type PlacedArrow, type PlacedState, TYPE } from './geometry.js';

const SPACING = {
  'elk.spacing.nodeNode': '20',
  'elk.spacing.edgeNode': '12',
  'elk.spacing.edgeEdge': '9',
  'elk.layered.spacing.nodeNodeBetweenLayers': '10',
  'elk.layered.spacing.edgeNodeBetweenLayers': '12',
  'elk.layered.spacing.edgeEdgeBetweenLayers': '8',
  'elk.layered.nodePlacement.strategy': 'NETWORK_SIMPLEX',
};

const OPTIONS = {
  'elk.algorithm': 'layered',
  'elk.direction': 'DOWN',
  'elk.hierarchyHandling': 'INCLUDE_CHILDREN',
  'elk.json.shapeCoords': 'ROOT',
  'elk.json.edgeCoords': 'ROOT',
  'elk.layered.thoroughness': '50',
  ...SPACING,
};

const idOf = (path: string): string => `#${path}`;

const widthOf = (text: readonly string[], size: number): number =>
  Math.max(0, ...text.map((line) => Math.ceil(line.length * size * TYPE.widthPerSize)));

/** Guards go on lines of their own, which keeps labels narrow. None is shown if the event leads here without one too. */
function caption(transitions: readonly ChartTransition[]): string[] {
  return [...new Set(transitions.map(({ event }) => event))].flatMap((event) => {
    const guards = transitions.filter((each) => each.event === event).map(({ guard }) => guard);
    return [event || 'always', ...(guards.every(Boolean) ? guards.map((guard) => `[${guard}]`) : [])];
  });
}

function ownLines({ path, transitions }: ChartState): string[] {
  const staying = transitions.filter(({ target }) => target === undefined || target === path);
  return [...new Set(staying.map(({ event }) => `↻ ${event || 'always'}`))];
}

function nodeFor(state: ChartState): ElkNode {
  const lines = ownLines(state);
  const width = Math.max(widthOf([state.key], TYPE.title), widthOf(lines, TYPE.note), 48) + 28;
  const height = TYPE.titleBar + (lines.length > 0 ? lines.length * TYPE.line + 6 : 0);
  if (state.children.length === 0) return { id: idOf(state.path), width, height };
  // The title has a corner to itself, so that no arrow crosses it.
  const layoutOptions = { ...SPACING, 'elk.padding': `[top=12,left=${width - 6},bottom=12,right=12]` };
  return { id: idOf(state.path), layoutOptions, children: state.children.map(nodeFor) };
}

interface Arrow {
  readonly source: string;
  readonly target: string;
  readonly lines: readonly string[];
  /** ELK is given it the other way round, so that states run down the page in the order in which they are written. */
  readonly isBackward: boolean;
}

function arrowsAmong(states: readonly ChartState[]): Arrow[] {
  return states.flatMap(({ path: source, transitions }, from) =>
    states.flatMap(({ path: target }, to) => {
      const lines = caption(transitions.filter((each) => each.target === target));
      return from !== to && lines.length > 0 ? [{ source, target, lines, isBackward: to < from }] : [];
    }),
  );
}

function edgeFor({ source, target, lines, isBackward }: Arrow): ElkExtendedEdge {
  const size = { width: widthOf(lines, TYPE.note) + 6, height: lines.length * TYPE.line };
  return {
    id: arrowKey(source, target),
    sources: [idOf(isBackward ? target : source)],
    targets: [idOf(isBackward ? source : target)],
    labels: [{ ...size, text: lines.join(' '), layoutOptions: { 'elk.edgeLabels.inline': 'true' } }],
  };
}

function boxOf({ x = 0, y = 0, width = 0, height = 0 }: ElkShape = {}): Box {
  return { x: Math.round(x), y: Math.round(y), width: Math.round(width), height: Math.round(height) };
}

function placeStates(parent: ChartState, { children = [] }: ElkNode): PlacedState[] {
  return parent.children.flatMap((state, index) => {
    const { path, key } = state;
    const node = children[index] as ElkNode;
    const kind = state.final ? 'final' : path === '' ? 'any' : state.children.length > 0 ? 'group' : 'leaf';
    const placed = {
      ...boxOf(node),
      path,
      key,
      kind,
      isInitial: path === parent.initial,
      lines: ownLines(state),
    } as const;
    return [placed, ...placeStates(state, node)];
  });
}

function placeArrow({ lines, isBackward }: Arrow, { id, sections = [], labels = [] }: ElkExtendedEdge): PlacedArrow {
  const points = sections
    .flatMap(({ startPoint, bendPoints = [], endPoint }) => [startPoint, ...bendPoints, endPoint])
    .map(({ x, y }) => ({ x: Math.round(x), y: Math.round(y) }));
  return { key: id, points: isBackward ? points.reverse() : points, label: boxOf(labels[0]), lines };
}

/** The machine's own transitions, which hold in every state, are drawn from a box of their own. */
function withAnyState(root: ChartState): ChartState {
  if (root.transitions.length === 0) return root;
  return { ...root, children: [{ ...root, key: 'any state', children: [] }, ...root.children] };
}

export async function layOut(chart: Chart): Promise<Layout> {
  const root = withAnyState(chart.root);
  const arrows = arrowsAmong(statesOf(root).slice(1));
  const children = root.children.map(nodeFor);
  const graph = await new elk.default().layout({
    id: 'chart',
    layoutOptions: OPTIONS,
    children,
    edges: arrows.map(edgeFor),
  });
  const { width, height } = boxOf(graph);
  const placed = arrows.map((arrow, index) => placeArrow(arrow, graph.edges?.[index] as ElkExtendedEdge));
  return { width, height, states: placeStates(root, graph), arrows: placed };
}
