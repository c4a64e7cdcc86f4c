/** Puts an editor's breakpoints on lines that have code, and tells it which of them can be hit. */
import { basename } from 'node:path';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { linesWithCode } from '../../engines/vm/compiler/code-lines.js';
import { parseHitCondition } from '../../inspect/debug/breakpoints.js';
import { problemWith } from '../../inspect/debug/expression.js';
import type { EditorBreakpoint } from '../../inspect/editor/session.js';
import type { Target } from './target.js';
import { hasText, readSource, type Workspace } from './workspace.js';

/** A file of the editor's, or the id of a source that it was sent. */
export type Place = string | number;

/** What the editor asked for in one place, and what it was last told. */
interface Group {
  readonly wanted: readonly EditorBreakpoint[];
  paths: readonly string[];
  told: readonly Dap.Breakpoint[];
}

type Obstacle = Required<Pick<Dap.Breakpoint, 'reason' | 'message'>>;

const failed = (message: string): Obstacle => ({ reason: 'failed', message });
const NOT_LOADED: Obstacle = { reason: 'pending', message: 'No script has loaded this file yet.' };
const CHANGED: Obstacle = { reason: 'pending', message: 'The file has changed since it was loaded.' };
const NOT_STARTED: Obstacle = { reason: 'pending', message: 'Nothing has been launched yet.' };

const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

function linesOf(path: string, text: string): readonly number[] | Obstacle {
  try {
    return linesWithCode(basename(path), text);
  } catch (error) {
    return failed(`The file does not compile: ${(error as Error).message}`);
  }
}

/** What is wrong with it on any line. */
function flawOf({ condition, hitCondition }: EditorBreakpoint): Obstacle | undefined {
  if (hitCondition && !parseHitCondition(hitCondition))
    return failed('A hit count is a whole number, alone or after ==, >, >=, <, <= or %, that some hit can meet.');
  const problem = condition && problemWith(condition);
  return problem ? failed(`The condition does not compile: ${problem}`) : undefined;
}

function placeOne({ line }: EditorBreakpoint, lines: readonly number[] | Obstacle): number | Obstacle {
  if ('reason' in lines) return lines;
  return lines.find((each) => each >= line) ?? failed('There is no code on this line or after it.');
}

/** Lines count from 1 here. */
export class Binder {
  readonly #groups = new Map<Place, Group>();
  #lastId = 0;
  #session: { readonly target: Target; readonly workspace: Workspace } | undefined;

  /** `onChange` hears of each breakpoint that is no longer as the editor was told. */
  constructor(private readonly onChange: (breakpoint: Dap.Breakpoint) => void) {}

  async begin(target: Target, workspace: Workspace): Promise<void> {
    this.#session = { target, workspace };
    for (const place of this.#groups.keys()) await this.#rebind(place);
  }

  /** An editor sends all of a file's breakpoints whenever one changes. The others keep their ids. */
  async set(place: Place, asked: readonly Omit<EditorBreakpoint, 'id'>[]): Promise<readonly Dap.Breakpoint[]> {
    const { wanted: earlier = [], told = [] } = this.#groups.get(place) ?? {};
    const unclaimed = new Map(earlier.map((each, at) => [each, told[at]?.line]));
    const wanted = asked.map((each) => {
      const [same] =
        [...unclaimed].find(([{ id, ...old }, line]) => isSame(old, each) || isSame({ ...old, line }, each)) ?? [];
      return same && unclaimed.delete(same) ? same : { ...each, id: ++this.#lastId };
    });
    const group: Group = { wanted, paths: [], told: [] };
    await this.#bind(place, group);
    this.#groups.set(place, group);
    return group.told;
  }

  async noteLoad(path: string): Promise<void> {
    for (const [place, { paths }] of this.#groups) if (paths.includes(path)) await this.#rebind(place);
  }

  async #rebind(place: Place): Promise<void> {
    const group = this.#groups.get(place) as Group;
    const { told } = group;
    await this.#bind(place, group);
    for (const [at, breakpoint] of group.told.entries()) if (!isSame(breakpoint, told[at])) this.onChange(breakpoint);
  }

  async #bind(place: Place, group: Group): Promise<void> {
    const { wanted } = group;
    if (!this.#session) {
      group.told = wanted.map(({ id, line }) => ({ id, line, verified: false, ...NOT_STARTED }));
      return;
    }
    const { paths, lines, doubt, awaitsText } = await this.#survey(
      place,
      this.#session.target,
      this.#session.workspace,
    );
    const placed = wanted.map((each) => flawOf(each) ?? placeOne(each, lines));
    const breakpoints = wanted.flatMap((each, at) => {
      const line = placed[at];
      if (typeof line === 'number') return [{ ...each, line }];
      return awaitsText && !flawOf(each) ? [{ ...each, isUnplaced: true }] : [];
    });
    const { ids } = await this.#session.target.ask('setBreakpoints', { paths, breakpoints });
    group.paths = paths;
    group.told = wanted.map(({ id, line: asked }, at) => {
      const line = placed[at] as number | Obstacle;
      if (typeof line !== 'number') return { id, line: asked, verified: false, ...line };
      const obstacle = ids.includes(id) ? doubt : failed('There are too many breakpoints.');
      return { id, line, verified: !obstacle, ...obstacle };
    });
  }

  /**
   * With a `doubt` they are set all the same, so that none is missed when the file is loaded. With `awaitsText`, so are
   * those that have no line now: the file may be written before it is loaded.
   */
  async #survey(
    place: Place,
    target: Target,
    workspace: Workspace,
  ): Promise<{
    paths: string[];
    lines: readonly number[] | Obstacle;
    doubt?: Obstacle | undefined;
    awaitsText?: boolean;
  }> {
    if (typeof place === 'number') {
      const { source } = await target.ask('findSource', { id: place });
      return { paths: [source.path], lines: linesOf(source.path, source.text) };
    }
    const paths = workspace.pathsOf(place);
    const { source } = await target.ask('findFile', { paths });
    const isInside = workspace.contains(place);
    if (target.kind === 'program' && !isInside && !source)
      return { paths, lines: failed(`The program can only load files that are in ${workspace.folder}.`) };
    const text = readSource(place) ?? source?.text;
    if (text === undefined)
      return {
        paths,
        lines: target.kind === 'attached' ? NOT_LOADED : failed('The file cannot be read.'),
        awaitsText: true,
      };
    const lines = linesOf(place, text);
    if (source) return { paths, lines, doubt: hasText(source, text) ? undefined : CHANGED };
    return { paths, lines, doubt: target.kind === 'attached' || !isInside ? NOT_LOADED : undefined, awaitsText: true };
  }
}
