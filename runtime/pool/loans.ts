/** The functions of a script's that its caller holds, as the worker keeps them. Their ids are positive. */
import type { LuaFunction } from '../host/calls/functions.js';

export class Loans {
  /** With how often each was sent: a release may cross the next one on its way. */
  readonly #lent = new Map<number, { readonly run: LuaFunction; sent: number }>();
  readonly #ids = new WeakMap<object, number>();
  #lastId = 0;

  lend(run: LuaFunction): number {
    const id = this.#ids.get(run) ?? ++this.#lastId;
    const loan = this.#lent.get(id) ?? { run, sent: 0 };
    loan.sent++;
    this.#ids.set(run, id);
    this.#lent.set(id, loan);
    return id;
  }

  find(id: number): LuaFunction | undefined {
    return this.#lent.get(id)?.run;
  }

  /** Takes ids, each followed by how often the caller has had it. */
  takeBack(counts: readonly number[]): void {
    for (let at = 0; at < counts.length; at += 2) {
      const id = counts[at] as number;
      const loan = this.#lent.get(id);
      if (loan) loan.sent -= counts[at + 1] as number;
      if (loan && loan.sent <= 0 && this.#lent.delete(id)) loan.run.release();
    }
  }
}
