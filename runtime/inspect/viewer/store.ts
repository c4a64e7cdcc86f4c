import { type Detail, type Entry, HISTORY, type Request, type Row, type Update } from '../protocol.js';

export interface Link {
  send(request: Request): void;
  close(): void;
}

export type Connect = (listener: { onUpdate(update: Update): void; onLoss(): void }) => Link;

const MILLISECONDS_BETWEEN_LOOKS = 120;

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

  readonly #link: Link;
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
    this.#look();
  }

  get isLive(): boolean {
    return this.status === 'running' || this.status === 'paused';
  }

  select(koid: number): void {
    this.selected = koid;
    this.#isChosenByUser = true;
    this.draw();
    this.#look();
  }

  command(request: Request): void {
    if (!this.isLive) return;
    this.#link.send(request);
    this.#look();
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

  #look(): void {
    clearTimeout(this.#timer);
    this.#isStale = this.#isAwaiting;
    if (this.#isAwaiting || this.status === 'disconnected') return;
    this.#isAwaiting = true;
    this.#link.send({ type: 'look', selected: this.selected });
  }

  #lookLater(): void {
    this.#timer = setTimeout(() => (document.hidden ? this.#lookLater() : this.#look()), MILLISECONDS_BETWEEN_LOOKS);
  }

  #accept({ status, time, steps, rows, removed, entries, output, detail }: Update): void {
    if (this.status === 'disconnected') return;
    Object.assign(this, { status, time, steps, detail });
    if (rows.length + removed.length > 0) {
      const next = new Map(this.rows);
      for (const row of rows) next.set(row.koid, row);
      for (const koid of removed) next.delete(koid);
      this.rows = next;
    }
    if (entries.length > 0) this.entries = [...this.entries, ...entries].slice(-HISTORY.entries);
    this.#unshownOutput = (this.#unshownOutput + output).slice(-HISTORY.output);
    this.#chooseForUser();
    this.#isAwaiting = false;
    this.draw();
    if (this.#isStale) this.#look();
    else this.#lookLater();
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
