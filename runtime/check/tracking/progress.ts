/**
 * How far a thread has got in one turn, told in marks: things that its program does, which stay the same when a release
 * changes what they cost. A mark is a syscall's name, `<name> resumed`, or one of these.
 */
export const MARK = {
  /** It came to the start of a line. Lines are counted only while it shares its heap. */
  line: 'line',
  /** Its entry returned or raised. */
  end: 'end',
  /** The kernel did something for it and ran no Lua: sent an exception, or freed its state. */
  kernel: 'kernel',
} as const;

export interface StopPoint {
  /** The last mark that the thread passed; empty if there was none. */
  readonly mark: string;
  /** How often it passed that mark in the turn. */
  readonly count: number;
  /** 0 if it stopped right at the mark. Otherwise the instructions since the last line start, or the turn's. */
  readonly instructions: number;
}

export class Progress {
  /** Instructions since the last line start, or since the turn began. */
  instructions = 0;
  /** All the instructions of the turn. */
  work = 0;
  #mark = '';
  #isAtMark = true;
  #overshoot = 0;
  #lines = 0;
  readonly #counts = new Map<string, number>();

  get stopPoint(): StopPoint {
    const instructions = this.#isAtMark ? 0 : this.instructions - this.#overshoot;
    return { mark: this.#mark, count: this.count(this.#mark), instructions };
  }

  copy(): Progress {
    const copy = Object.assign(new Progress(), this);
    copy.#mark = this.#mark;
    copy.#isAtMark = this.#isAtMark;
    copy.#overshoot = this.#overshoot;
    copy.#lines = this.#lines;
    for (const [mark, count] of this.#counts) copy.#counts.set(mark, count);
    return copy;
  }

  count(mark: string): number {
    return mark === MARK.line ? this.#lines : (this.#counts.get(mark) ?? 0);
  }

  pass(mark: string, times = 1): void {
    this.#mark = mark;
    this.#isAtMark = true;
    if (mark !== MARK.line) this.#counts.set(mark, this.count(mark) + times);
    else {
      this.#lines += times;
      this.instructions = 0;
    }
  }

  spend(instructions: number): void {
    this.instructions += instructions;
    this.work += instructions;
  }

  /**
   * Notes that the thread has run on past its last mark. What it used beyond its fuel is no part of its place: it is the
   * same fuel that takes an engine to the same instruction.
   */
  leaveMark(overshoot = 0): void {
    this.#overshoot = overshoot;
    this.#isAtMark = false;
  }
}
