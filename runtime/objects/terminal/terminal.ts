/**
 * The terminal. A `Terminal` takes keys from the host's `Keyboard`, turns some into signals, and gives the rest to its
 * readers, through a `TypedLine` in line mode. Open files reach it as a `TerminalStream`. For programs of ULOS and
 * Monolith, an `EscapeFilter` takes changes of mode out of the output, and `CursorReports` sees that they are told
 * where the cursor is.
 */
import { EMPTY, type Observable, Subject } from 'rxjs';
import { File } from '../../fs/file.js';
import type { Stream } from '../../fs/stream.js';
import { NO_BYTES } from '../../kernel/bytes.js';
import { USERLAND_LIMITS } from '../../kernel/limits.js';
import { Queue } from '../../kernel/queue.js';
import type { Inlet } from '../../kernel/scheduling/scheduler.js';
import type { Errno } from '../../kernel/status.js';
import { type Blocking, waitFor } from '../../kernel/wait.js';
import { callerOf } from '../posix/caller.js';
import { procEntryOf } from '../posix/proc-entry.js';
import { listProcesses, registryOf } from '../posix/registry.js';
import { sendSignal } from '../posix/signals.js';
import type { Job } from '../task/job.js';
import { type Process, STDIO } from '../task/process.js';
import { CursorReports } from './cursor-reports.js';
import { COOKED, EscapeFilter, type Mode } from './escapes.js';
import { KEY, shown, TypedLine } from './line-editing.js';

export interface Size {
  readonly columns: number;
  readonly rows: number;
}

/** What the host pushes: keys, a new size, or null when the terminal has gone. */
export type TerminalInput = Uint8Array | Size | null;

/** Where keys come from. Both methods are called between steps. */
export interface Keyboard {
  readonly size: Size;
  /** A program has first read the terminal or set its mode: from now on, push every key as it is typed. */
  engage?(): void;
  close?(): void;
}

const SIGNAL_KEYS: Readonly<Record<number, 'interrupt' | 'kbdstop' | 'quit'>> = {
  [KEY.interrupt]: 'interrupt',
  [KEY.stop]: 'kbdstop',
  [KEY.quit]: 'quit',
};
/** How long the screen may take to say where its cursor is. */
const REPORT_SECONDS = 1;

/**
 * A keyboard and a screen, shared by processes. Only the foreground group reads. A mode belongs to the process that
 * set it, so it lapses when that process ends or leaves the foreground. Keys are interpreted when they are read, not
 * when they are typed, so each program gets what was typed ahead in the mode that it expects.
 */
export class Terminal {
  size: Size;

  readonly #inlet: Inlet<TerminalInput>;
  readonly #keyboard: Keyboard;
  readonly #keys = new Queue<number>();
  readonly #line = new TypedLine();
  readonly #changes = new Subject<true>();
  /** In the order in which they were set. */
  readonly #modes = new Map<Process, Mode>();
  readonly #reports = new CursorReports();
  readonly #escapes: EscapeFilter | undefined;
  #foreground = 0;
  /** Set once a shell has chosen a foreground. From then on Ctrl-C ends any wait, so nothing is a deadlock. */
  #endJobControl: (() => void) | undefined;
  /** Set while a key has stopped a process, which another key may end. */
  #endStop: (() => void) | undefined;
  #streams = 0;
  #isEngaged = false;
  #hasHungUp = false;

  /** The terminal writes bare line feeds to `screen`, and closes it with its own last stream. */
  constructor(
    readonly job: Job,
    private readonly screen: Stream,
    connect: (push: (input: TerminalInput) => void) => Keyboard,
  ) {
    const { core } = job;
    this.#inlet = core.scheduler.openInlet((input) => this.#accept(input), 'terminal');
    this.#keyboard = connect((input) => this.#inlet.push(input));
    this.size = core.choices.ask('terminal size', () => this.#keyboard.size);
    const { system } = registryOf(job);
    if (system === 'ulos' || system === 'monolith') this.#escapes = this.#createEscapeFilter();
  }

  /** A Ctrl-C that was typed while the shell was starting the group still reaches it. */
  setForeground(group: number): void {
    this.#endJobControl ??= this.job.deadlock.expect();
    this.#foreground = group;
    if (this.#mode.signals) this.#type(this.#keys.extract());
    this.#changes.next(true);
  }

  open(): TerminalStream {
    this.#streams++;
    return new TerminalStream(this, this.screen, () => this.#release());
  }

  modeOf(process: Process): Mode {
    return this.#modes.get(process) ?? COOKED;
  }

  setMode(process: Process, mode: Mode): void {
    if (!this.#modes.delete(process)) process.onTermination(() => this.#modes.delete(process));
    this.#modes.set(process, mode);
    this.#engage();
    this.#changes.next(true);
  }

  *read(): Blocking<Uint8Array> {
    const { core } = this.job;
    const reader = callerOf(core);
    const wait = { kind: 'STREAM', describe: () => 'for the terminal', source: this.#changes } as const;
    this.#engage();
    while (reader && !reader.ending) {
      const mayRead = procEntryOf(reader).group === this.#foreground;
      if (mayRead && this.#reports.isAwaited) {
        const deadline = core.clock.deadline(REPORT_SECONDS);
        if (!(yield* waitFor({ ...wait, deadline, host: 'will' }))) this.#reports.giveUp();
        continue;
      }
      const bytes = mayRead ? this.#take(this.modeOf(reader)) : undefined;
      if (bytes) return bytes;
      if (this.#hasHungUp) break;
      yield* waitFor({ ...wait, host: 'may' });
    }
    return NO_BYTES;
  }

  write(bytes: Uint8Array): void {
    const visible = this.#escapes?.filter(bytes) ?? bytes;
    if (visible.length > 0) this.screen.write?.(visible);
  }

  /** The mode that decides what a key does as it is typed. */
  get #mode(): Mode {
    const inFront = [...this.#modes].filter(
      ([process]) => !process.ending && !process.isSuspended && procEntryOf(process).group === this.#foreground,
    );
    return inFront.at(-1)?.[1] ?? COOKED;
  }

  /** One byte or one line, so that no reader takes what is meant for the next. */
  #take(mode: Mode): Uint8Array | undefined {
    const answer = this.#reports.answer.shift();
    if (answer !== undefined) return Uint8Array.of(answer);
    const echo: number[] = [];
    const isMonolith = registryOf(this.job).system === 'monolith' && !this.#endJobControl;
    let result: Uint8Array | undefined;
    while (!result && this.#keys.length > 0) {
      const typed = this.#keys.shift() as number;
      const key = isMonolith && typed === KEY.enter ? KEY.newline : typed;
      if (!mode.lines) echo.push(...shown(key === KEY.enter ? KEY.newline : key));
      // ULOS and Monolith know Backspace as 8, and terminals send 127.
      const meant = this.#escapes && key === KEY.delete ? KEY.backspace : key;
      result = mode.lines ? this.#line.type(key, echo) : Uint8Array.of(meant);
    }
    // Monolith's terminal only hides what is typed, so Enter still moves its cursor.
    const visible = mode.echo ? echo : echo.filter((byte) => isMonolith && byte === KEY.newline);
    if (visible.length > 0) this.#echo(visible);
    return result;
  }

  #accept(input: TerminalInput): void {
    if (input instanceof Uint8Array) this.#type(this.#reports.sift(input));
    else if (input) this.size = input;
    else {
      this.#hasHungUp = true;
      this.#signalForeground('hangup');
    }
    this.#changes.next(true);
  }

  #type(keys: Iterable<number>): void {
    const mode = this.#mode;
    const hangsUp = registryOf(this.job).system === 'ulos' && !this.#endJobControl;
    for (const key of keys) {
      const signal = key === KEY.endOfFile && hangsUp ? 'hangup' : SIGNAL_KEYS[key];
      if (signal && mode.signals && mode[signal] !== false) {
        this.#keys.extract();
        this.#line.take();
        this.#echo(shown(key));
        this.#signalForeground(signal);
      } else if (this.#keys.length < USERLAND_LIMITS.typedBytes) this.#keys.push(key);
    }
  }

  /** The other systems have no groups: there, the youngest process on the terminal is the one in front. */
  #signalForeground(signal: string): void {
    const group = listProcesses(this.job).filter((process) => procEntryOf(process).group === this.#foreground);
    const byAge = registryOf(this.job).system !== undefined && !this.#endJobControl;
    const targets = byAge ? group.filter((process) => terminalOf(process) === this).slice(-1) : group;
    // As for an orphaned group on Unix: with no shell and no system, nothing could let it go on.
    if (signal === 'kbdstop' && !byAge && !this.#endJobControl) return;
    for (const process of targets) sendSignal(process, signal);
    const isStopped = !this.#hasHungUp && targets.some((process) => process.isSuspended && !process.ending);
    this.#endStop?.();
    this.#endStop = isStopped ? this.job.deadlock.expect() : undefined;
  }

  #echo(bytes: readonly number[]): void {
    try {
      this.screen.write?.(Uint8Array.from(bytes));
    } catch {
      // A screen that has gone shows nothing, and its keys are still to be handled.
    }
  }

  #engage(): void {
    if (!this.#isEngaged) this.job.core.scheduler.exclusively(() => this.#keyboard.engage?.());
    this.#isEngaged = true;
  }

  #release(): void {
    if (--this.#streams > 0) return;
    this.#inlet.close();
    this.#endJobControl?.();
    this.#endStop?.();
    this.screen.close();
    this.job.core.scheduler.exclusively(() => this.#keyboard.close?.());
  }

  #createEscapeFilter(): EscapeFilter {
    const within = (value: number, most: number): number => Math.max(1, Math.min(value, most));
    return new EscapeFilter({
      changeMode: (change) => {
        const writer = callerOf(this.job.core);
        if (writer && !writer.ending) this.setMode(writer, { ...this.modeOf(writer), ...change });
      },
      moveCursor: (row, column) => {
        this.#reports.position = { row: within(row, this.size.rows), column: within(column, this.size.columns) };
      },
      askForCursor: () => {
        this.#engage();
        return this.#reports.ask();
      },
    });
  }
}

/** A terminal as an open file sees it. */
export class TerminalStream implements Stream {
  readonly isTerminal = true;

  constructor(
    readonly terminal: Terminal,
    private readonly screen: Stream,
    readonly close: () => void,
  ) {}

  get written$(): Observable<Uint8Array> {
    return this.screen.written$ ?? EMPTY;
  }

  read(): Blocking<Uint8Array> {
    return this.terminal.read();
  }

  write(bytes: Uint8Array): void {
    this.terminal.write(bytes);
  }

  flush(): Errno | undefined {
    return this.screen.flush?.();
  }

  congestion(): Blocking<void> | undefined {
    return this.screen.congestion?.();
  }
}

/** The terminal behind the first of a process's standard streams that has one. */
export function terminalOf({ table }: Process): Terminal | undefined {
  for (const value of Object.values(STDIO)) {
    const file = table.peek(value)?.object;
    if (file instanceof File && file.stream instanceof TerminalStream) return file.stream.terminal;
  }
  return undefined;
}
