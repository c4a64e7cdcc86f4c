import type { Scene } from '../../check/trace/format.js';
import {
  type CallRow,
  type Calls,
  type DebugSnapshot,
  type DebugState,
  type Detail,
  type Entry,
  type Flame,
  type Focus,
  HISTORY,
  type Move,
  type Request,
  type Row,
  type Update,
} from '../protocol.js';

export interface Link {
  send(request: Request): void;
  close(): void;
}

export type Connect = (listener: { onUpdate(update: Update): void; onLoss(): void }) => Link;

export type ViewName = 'actors' | 'calls' | 'debugger' | 'profile';

const POLL_MILLISECONDS = 120;
/** With so many instances the tree no longer fits on a screen, so the page opens on their calls. */
const MANY_INSTANCES = 5;
const CLEAR_SCREEN = '\x1bc';

/** The viewer's copy of the kernel's state. It asks for news only when it has drawn the last, and can be seen. */
export class Store {
  status: Update['status'] | 'connecting' | 'disconnected' = 'connecting';
  time = 0;
  steps = 0;
  /** Replaced whenever it changes, as `entries` is. */
  rows: ReadonlyMap<number, Row> = new Map();
  entries: readonly Entry[] = [];
  selected = 0;
  detail: Detail | null = null;
  view: ViewName = 'actors';
  hasThreadLanes = false;
  debug: DebugState = { halt: null, breakpoints: [], failures: 'never', isReplay: false };
  focus: Focus = { thread: 0, frame: 0, source: 0, opened: [['Locals'], ['Upvalues']] };
  sight: DebugSnapshot | undefined;
  /** Of the source that is shown. */
  lines: readonly string[] = [];
  story: readonly Scene[] = [];
  /** The index of the one that the user went to, until they move on. */
  scene: number | undefined;
  flame: Flame | undefined;

  readonly #link: Link;
  /** The failed call that the user has picked, and the index of one of its frames. */
  #picked: { readonly call: CallRow; readonly frame: number } | undefined;
  /** The ids of the sources that the last request asked for, and that `sight` is the answer for. */
  #askedSource = 0;
  #answeredSource = 0;
  #unshownOutput = '';
  #isChosenByUser = false;
  #isAwaiting = false;
  #isStale = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    connect: Connect,
    private readonly draw: () => void,
  ) {
    this.#link = connect({ onUpdate: (update) => this.#accept(update), onLoss: () => this.#lose() });
    this.#poll();
  }

  get isLive(): boolean {
    return this.status === 'running' || this.status === 'paused';
  }

  get instances(): Row[] {
    return [...this.rows.values()].filter(({ calls }) => calls !== undefined);
  }

  /** Of the selected instance. */
  get calls(): Calls | undefined {
    return this.detail?.calls;
  }

  /** The one whose line is shown: the last, until the user picks another. */
  get failedCall(): CallRow | undefined {
    return this.#picked?.call ?? this.calls?.failed.at(-1);
  }

  get failedFrame(): number {
    return this.#picked?.frame ?? 0;
  }

  get callPlace(): { readonly source: number; readonly line: number } {
    const { failedCall, failedFrame, calls } = this;
    const place = failedCall ? failedCall.failure?.frames[failedFrame] : { source: calls?.source ?? 0, line: 0 };
    return place ?? { source: 0, line: 0 };
  }

  /** Whether the kernel has yet to say if it has the text of `callPlace`. */
  get awaitsCallSource(): boolean {
    const { source } = this.callPlace;
    return source !== 0 && source !== this.#answeredSource;
  }

  showCall(call: CallRow, frame = 0): void {
    this.#picked = { call, frame };
    this.show({});
  }

  select(koid: number): void {
    if (koid !== this.selected) this.#picked = undefined;
    this.selected = koid;
    this.#isChosenByUser = true;
    this.show(
      this.rows.get(koid)?.type === 'thread' ? { focus: { ...this.focus, thread: koid, frame: 0, source: 0 } } : {},
    );
  }

  show(changes: Partial<Pick<Store, 'view' | 'hasThreadLanes' | 'focus'>>): void {
    Object.assign(this, changes);
    this.draw();
    this.#poll();
  }

  /** A replay that has ended can still go back. */
  command(request: Request): void {
    if (!this.isLive && !(this.status === 'ended' && this.debug.isReplay)) return;
    if (request.type === 'goto') this.scene = request.to === 'scene' ? request.index : undefined;
    if (['move', 'step', 'resume'].includes(request.type)) this.scene = undefined;
    this.#link.send(request);
    this.#poll();
  }

  move(move: Move): void {
    this.command({ type: 'move', move, thread: this.focus.thread });
  }

  takeOutput(): string {
    const output = this.#unshownOutput;
    this.#unshownOutput = '';
    return output;
  }

  close(): void {
    this.status = 'disconnected';
    clearTimeout(this.#timer);
    this.#link.close();
  }

  #poll(): void {
    clearTimeout(this.#timer);
    this.#isStale = this.#isAwaiting;
    if (this.#isAwaiting || this.status === 'disconnected') return;
    this.#isAwaiting = true;
    const { selected, view, focus, hasThreadLanes: wantsThreads } = this;
    this.#askedSource = view === 'calls' ? this.callPlace.source : 0;
    this.#link.send({
      type: 'look',
      selected,
      wantsThreads,
      wantsFlame: view === 'profile',
      ...(view === 'debugger' && { focus }),
      ...(view === 'calls' && { focus: { thread: 0, frame: 0, source: this.#askedSource, opened: [] } }),
    });
  }

  #pollLater(): void {
    this.#timer = setTimeout(() => (document.hidden ? this.#pollLater() : this.#poll()), POLL_MILLISECONDS);
  }

  #accept(update: Update): void {
    if (this.status === 'disconnected') return;
    const { status, time, steps, rows, removed, entries, output, detail, fresh, flame } = update;
    const isFirst = this.status === 'connecting';
    if (fresh) this.#picked = undefined;
    if (fresh && !isFirst) this.#unshownOutput = CLEAR_SCREEN;
    if (fresh) Object.assign(this, { rows: new Map(), entries: [], story: fresh.story });
    Object.assign(this, { status, time, steps, detail, flame });
    this.#acceptDebug(update);
    if (rows.length + removed.length > 0) {
      const next = new Map(this.rows);
      for (const row of rows) next.set(row.koid, row);
      for (const koid of removed) next.delete(koid);
      this.rows = next;
    }
    if (entries.length > 0) this.entries = [...this.entries, ...entries].slice(-HISTORY.entries);
    this.#unshownOutput = (this.#unshownOutput + output).slice(-HISTORY.output);
    this.#chooseForUser();
    if (isFirst && this.view === 'actors' && this.instances.length >= MANY_INSTANCES) this.view = 'calls';
    this.#isStale ||= this.view === 'calls' && this.callPlace.source !== this.#askedSource;
    this.#isAwaiting = false;
    this.draw();
    if (this.#isStale) this.#poll();
    else this.#pollLater();
  }

  /** Each new halt takes the focus, and brings the debugger forward unless the user only paused. */
  #acceptDebug({ debug, sight }: Update): void {
    const { halt } = debug;
    const isNew = halt !== null && halt.serial !== this.debug.halt?.serial;
    this.debug = debug;
    if (sight?.source?.text !== undefined) this.lines = sight.source.text.split(/\r\n|\r|\n/);
    // What was seen with the old focus would only flicker.
    if (sight && !(isNew && this.sight)) {
      this.sight = sight;
      this.#answeredSource = this.#askedSource;
    }
    if (!isNew) return;
    this.focus = { ...this.focus, thread: halt.thread, frame: 0, source: 0 };
    if (halt.reason !== 'pause') this.view = 'debugger';
    this.#isStale = true;
  }

  /** Until the user has chosen, or once their choice is forgotten: the first process, a live one if there is any. */
  #chooseForUser(): void {
    const current = this.rows.get(this.selected);
    if (current && (this.#isChosenByUser || (current.type === 'process' && !current.ended))) return;
    const rows = [...this.rows.values()];
    const processes = rows.filter(({ type }) => type === 'process');
    const kept = current?.type === 'process' ? current : undefined;
    const koid = (processes.find(({ ended }) => !ended) ?? kept ?? processes[0] ?? rows[0])?.koid ?? 0;
    this.#isStale ||= koid !== this.selected;
    this.#isChosenByUser = false;
    this.selected = koid;
  }

  #lose(): void {
    if (this.status === 'disconnected') return;
    this.status = 'disconnected';
    clearTimeout(this.#timer);
    this.draw();
  }
}
