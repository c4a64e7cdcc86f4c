/** A finished story, as data, as text and for a trace. Of each step's notes it keeps those that lead to the cause. */
import type { Moment, Scene } from '../../trace/format.js';
import type { StaleRead } from './stale-reads.js';

const MOST = { told: 30, notes: 6, markedNotes: 8, scenes: 2000 };

/** Something that a thread did on its way, such as `reads balance = 0`. */
export interface FailureNote {
  readonly file?: string;
  readonly line?: number;
  readonly text: string;
  /** On a read that went stale, the write that made it so, and what the reader did next. It names another's step. */
  readonly remark?: string;
}

/** One stretch of a thread or a call in a failing run, a step of the host's, the firing of a timer, or a fault. */
export interface FailureStep {
  /** Such as `thread 1031 (started at app.lua:9)`, `call 2 (withdraw)`, `the host` or `a timer`. */
  readonly thread: string;
  /** Where the stretch ended, in the program's own file if a function of that is running. A timer has no place. */
  readonly file?: string;
  readonly line?: number;
  /** How it ended, such as `is pre-empted`. */
  readonly action: string;
  /** Where other functions than that one were running: all of them as `file:line`, innermost first. */
  readonly stack?: readonly string[];
  /** Shared values that it read and wrote, messages that it sent, and host functions that it called. */
  readonly notes?: readonly FailureNote[];
}

export interface Note extends FailureNote {
  text: string;
  readonly moment: Moment;
}

export interface Segment {
  readonly character?: object;
  /** That of its thread; 0 for none. */
  readonly koid: number;
  /** The number of its first step. */
  readonly first: number;
  readonly step: FailureStep;
  readonly notes: Note[];
  readonly moment: Moment;
}

const prefixOf = ({ file, line }: Pick<FailureNote, 'file' | 'line'>): string =>
  file === undefined ? '' : `${file}:${line}: `;

const withRemark = ({ text, remark }: FailureNote): string => (remark ? `${text}  <- ${remark}` : text);

/** Those with a remark, and the last of the others. A loop's are told once. */
function selected(notes: readonly Note[]): Note[] {
  const marked = notes.filter(({ remark }) => remark).slice(0, MOST.markedNotes);
  const isRepeat = (note: Note, at: number): boolean =>
    note.text === notes[at - 1]?.text && note.line === notes[at - 1]?.line;
  const others = notes.filter((note, at) => !note.remark && !isRepeat(note, at)).slice(-MOST.notes);
  return notes.filter((note) => marked.includes(note) || others.includes(note));
}

export class Telling {
  readonly #segments: readonly Segment[];

  constructor(segments: readonly Segment[], staleReads: readonly StaleRead<Note>[]) {
    const numbers = new Map(segments.flatMap(({ notes }, index) => notes.map((note) => [note, index + 1] as const)));
    const remarks = new Map<Note, string>();
    for (const { read, overwrite: write, act } of staleReads) {
      if (!numbers.has(read) || !numbers.has(write)) continue;
      remarks.set(read, `stale after step ${numbers.get(write)}`);
      remarks.set(write, `makes the read in step ${numbers.get(read)} stale`);
      if (act) remarks.set(act, `follows the stale read in step ${numbers.get(read)}`);
    }
    const remarked = (note: Note): Note =>
      remarks.has(note) ? { ...note, remark: remarks.get(note) as string } : note;
    this.#segments = segments.map((segment) => ({ ...segment, notes: selected(segment.notes.map(remarked)) }));
  }

  get steps(): FailureStep[] {
    return this.#segments.map(({ step, notes }) =>
      notes.length === 0 ? step : { ...step, notes: notes.map(({ moment, ...note }) => note) },
    );
  }

  /** For a trace. */
  get scenes(): Scene[] {
    const scenes = this.#segments.flatMap(({ koid: thread, step, notes, moment }) => {
      const place = step.file !== undefined && { file: step.file, line: step.line as number };
      return [
        { thread, ...place, text: `${step.thread} ${step.action}`, isNote: false, moment },
        ...notes.map(({ remark, ...note }, at) => ({
          thread,
          ...note,
          text: withRemark(notes[at] as Note),
          isNote: true,
        })),
      ];
    });
    return scenes.length > MOST.scenes ? scenes.toSpliced(MOST.scenes / 2, scenes.length - MOST.scenes) : scenes;
  }

  toString(): string {
    const lines = this.#segments.map(({ step, notes }, index) => {
      const way = step.stack ? [`in ${step.stack.join(', from ')}`] : [];
      const details = [...notes.map((note) => prefixOf(note) + withRemark(note)), ...way];
      const heading = `  ${index + 1}. ${prefixOf(step)}${step.thread} ${step.action}`;
      return [heading, ...details].join('\n       ');
    });
    const untold = lines.length - MOST.told;
    if (untold > 0) lines.splice(MOST.told / 2, untold, `  (${untold} more steps)`);
    return lines.join('\n');
  }
}
