import type { Access, Engine, Position } from '../../../kernel/engine.js';
import type { Thread } from '../../../objects/task/thread.js';
import { writeView } from '../../lua-text.js';
import type { Moment, Scene } from '../../trace/format.js';
import type { Syscall } from '../reduction/syscall-footprints.js';
import type { FaultLog } from '../run/fault-injector.js';

const MOST = { told: 30, notes: 6, callers: 8, scenes: 2000 };

/** For the calls that send something: which argument that is. */
const SENT: Readonly<Record<string, number>> = {
  channel_write: 1,
  channel_call: 1,
  port_queue: 1,
  socket_send: 1,
  host_send: 0,
};

/** Something that a thread did on its way, such as `reads balance = 0`. */
export interface FailureNote {
  readonly file?: string;
  readonly line?: number;
  readonly text: string;
}

/** One thread's stretch of a failing run, the firing of a timer, or a fault. */
export interface FailureStep {
  /** Such as `thread 1031 (started at app.lua:9)`, `thread 1040 "main" of "worker" (pid 2)` or `a timer`. */
  readonly thread: string;
  /** Where the stretch ended, in the program's own file if a function of that is running. A timer has no place. */
  readonly file?: string;
  readonly line?: number;
  /** How it ended, such as `is pre-empted`. */
  readonly action: string;
  /** Where other functions than that one were running: all of them as `file:line`, innermost first. */
  readonly stack?: readonly string[];
  /** The last shared values that it read and wrote, and messages that it sent. */
  readonly notes?: readonly FailureNote[];
}

interface Timed {
  readonly moment: Moment;
}

interface Segment extends Timed {
  readonly actor: number;
  /** The number of its first step. */
  readonly first: number;
  readonly step: FailureStep;
  readonly notes: readonly (FailureNote & Timed)[];
}

const fileAndLineOf = (position: Position | undefined): Pick<FailureNote, 'file' | 'line'> =>
  position ? { file: position.source, line: position.line } : {};

const show = ({ source, line }: Position): string => `${source}:${line}`;
const prefixOf = ({ file, line }: Pick<FailureNote, 'file' | 'line'>): string =>
  file === undefined ? '' : `${file}:${line}: `;

/** Tells a run as its switches between threads. */
export class Story implements FaultLog {
  /** By how many seconds in all the clock was put forward while threads were ready. */
  secondsEarly = 0;
  /** Set by the run. */
  now: () => Moment = () => [0, '', 0];
  #segments: Segment[] = [];
  #notes: (FailureNote & Timed)[] = [];
  #steps = 0;
  #running: Thread | undefined;
  readonly #stacks = new Map<Thread, readonly Position[]>();
  readonly #starts = new Map<Thread, Position | undefined>();

  constructor(
    private readonly engine: Engine,
    /** The instructions through which threads meet. */
    private readonly sharedInstructions: ReadonlySet<number>,
  ) {}

  get steps(): FailureStep[] {
    return this.#segments.map(({ step, notes }) =>
      notes.length === 0 ? step : { ...step, notes: notes.map(({ moment, ...note }) => note) },
    );
  }

  /** For a trace. */
  get scenes(): Scene[] {
    const scenes = this.#segments.flatMap(({ actor, step, notes, moment }) => {
      const common = {
        thread: Math.max(actor, 0),
        ...(step.file !== undefined && { file: step.file, line: step.line as number }),
      };
      return [
        { ...common, text: `${step.thread} ${step.action}`, isNote: false, moment },
        ...notes.map((note) => ({ thread: common.thread, ...note, isNote: true })),
      ];
    });
    return scenes.length > MOST.scenes ? scenes.toSpliced(MOST.scenes / 2, scenes.length - MOST.scenes) : scenes;
  }

  noteAccess(access: Access): void {
    const named = this.sharedInstructions.has(access.instructionId) ? this.engine.nameAccess?.() : undefined;
    if (named) this.#addNote(`${access.isWrite ? 'writes' : 'reads'} ${named.name} = ${writeView(named.value)}`, named);
  }

  noteCall({ thread, name, target, args }: Syscall): void {
    this.#running = thread;
    const own = this.#ownLine(this.#stackOf(thread));
    const content = Object.hasOwn(SENT, name) ? args.view?.(SENT[name] as number) : undefined;
    const text = content && writeView(content);
    if (text && text !== '{}') this.#addNote(`sends ${text} to ${target?.peer ?? target ?? 'the host'}`, own);
  }

  note(text: string): void {
    this.#addNote(text, this.#running && this.#ownLine(this.#stackOf(this.#running)));
  }

  noteBetweenSteps(thread: string, action: string, early = 0): void {
    this.secondsEarly += early;
    this.#segments.push({ actor: 0, first: this.#steps, step: { thread, action }, notes: [], moment: this.now() });
  }

  /** Call it before each step with the threads that are ready. */
  noteReady(threads: readonly Thread[]): void {
    const starter = this.#running && this.#ownLine(this.#stacks.get(this.#running) ?? []);
    for (const thread of threads) if (!this.#starts.has(thread)) this.#starts.set(thread, starter);
    this.#running = undefined;
  }

  /** `early` is by how many seconds, if threads were ready. */
  addTimer(early: number | undefined): void {
    this.#steps++;
    this.noteBetweenSteps(
      'a timer',
      early === undefined ? 'fires' : 'fires before the threads that are ready have run',
      early,
    );
  }

  addStep(thread: Thread, call: string | undefined): void {
    const { koid: actor, process } = thread;
    this.#running = thread;
    const earlier = this.#segments.at(-1)?.actor === actor ? this.#segments.pop() : undefined;
    const notes = [...(earlier?.notes ?? []), ...this.#notes.splice(0)].slice(-MOST.notes);
    const stack = this.#stackOf(thread);
    const start = this.#starts.get(thread);
    const origin = start ? ` (started at ${show(start)})` : '';
    const step = {
      thread: `${thread}${origin}${process.parentPid === 0 ? '' : ` of "${process.name}" (pid ${process.pid})`}`,
      ...fileAndLineOf(this.#ownLine(stack) ?? start),
      action: describe(thread, call),
      ...(stack.length > 1 && { stack: stack.map(show) }),
    };
    // A thread that is being freed has no stack to show.
    const moment = earlier && thread.isTerminated ? earlier.moment : this.now();
    this.#segments.push({ actor, first: earlier?.first ?? this.#steps + 1, step, notes, moment });
    this.#steps++;
  }

  /** Drops what began after the step of that number. */
  cutAfter(step: number): void {
    this.#segments = this.#segments.filter(({ first, actor }) => (actor === 0 ? first < step : first <= step));
  }

  toString(): string {
    const lines = this.#segments.map(({ step, notes }, index) => {
      const way = step.stack ? [`in ${step.stack.join(', from ')}`] : [];
      const details = [...notes.map((note) => prefixOf(note) + note.text), ...way];
      const heading = `  ${index + 1}. ${prefixOf(step)}${step.thread} ${step.action}`;
      return [heading, ...details].join('\n       ');
    });
    const untold = lines.length - MOST.told;
    if (untold > 0) lines.splice(MOST.told / 2, untold, `  (${untold} more steps)`);
    return lines.join('\n');
  }

  #addNote(text: string, position: Position | undefined): void {
    if (this.#notes.push({ ...fileAndLineOf(position), text, moment: this.now() }) > MOST.notes) this.#notes.shift();
  }

  /** The thread's stack, or the last that it had. */
  #stackOf(thread: Thread): readonly Position[] {
    const stack = thread.fiber?.locations(MOST.callers) ?? [];
    if (stack.length > 0) this.#stacks.set(thread, stack);
    return this.#stacks.get(thread) ?? [];
  }

  /** The innermost place in the file that the thread began in. */
  #ownLine(stack: readonly Position[]): Position | undefined {
    return stack.find(({ source }) => source === stack.at(-1)?.source);
  }
}

function describe(thread: Thread, call: string | undefined): string {
  const reason = thread.process.ending?.reason ?? 'exited';
  if (reason === 'deadlock') return 'starts to wait, and no thread can run';
  if (reason !== 'exited' && reason !== 'killed') return 'fails';
  if (thread.isDying || thread.isTerminated) return 'ends';
  if (thread.whyNotRunning) return thread.whyNotRunning;
  if (thread.isInSyscall) return 'yields';
  return call ? `is pre-empted after ${call}` : 'is pre-empted';
}
