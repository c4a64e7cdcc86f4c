/** The functions of a script's that its caller holds, as the worker keeps them. They go by their own ids, which are positive. */
import type { LuaFunction } from '../../host/calls/functions.js';
import type { Started } from '../../host/hosted-job.js';

/** Ids, each followed by a count. */
type Counts = readonly number[];

function* pairsIn(counts: Counts): Generator<[id: number, count: number]> {
  for (let at = 0; at < counts.length; at += 2) yield [counts[at] as number, counts[at + 1] as number];
}

export class Loans {
  /** With how often each was sent: a release may cross the next one on its way. */
  readonly #lent = new Map<number, { readonly run: LuaFunction; sent: number }>();

  get counts(): Counts {
    return [...this.#lent].flatMap(([id, { sent }]) => [id, sent]);
  }

  lend(run: LuaFunction): number {
    this.#lent.set(run.id, { run, sent: (this.#lent.get(run.id)?.sent ?? 0) + 1 });
    return run.id;
  }

  find(id: number): LuaFunction | undefined {
    return this.#lent.get(id)?.run;
  }

  /** Takes how often the caller has had each. */
  takeBack(counts: Counts): void {
    for (const [id, count] of pairsIn(counts)) {
      const loan = this.#lent.get(id);
      if (loan) loan.sent -= count;
      if (loan && loan.sent <= 0 && this.#lent.delete(id)) loan.run.release();
    }
  }

  /** Takes another worker's `counts`. Those of a process that has ended are in no image. */
  adopt(counts: Counts, { script, crossing }: Started): void {
    for (const [id, sent] of pairsIn(counts))
      if (crossing.callbacks.has(id)) this.#lent.set(id, { run: script.callback(id), sent });
  }
}
