/** The reloads that a new copy of an instance runs after its main chunk, to catch up with the others. */
import type { ReloadOptions } from '../../host/instance.js';

/** So many of the latest are always kept. Of the earlier ones, only the last of each program that succeeded is. */
const RECENT = 32;
const MOST = 256;

interface Reload {
  readonly number: number;
  readonly options: ReloadOptions;
  hasSucceeded: boolean;
}

const programOf = ({ options }: Reload): string | undefined => options.path ?? options.name;

export class Reloads implements Iterable<ReloadOptions> {
  #kept: Reload[] = [];
  #added = 0;

  add(options: ReloadOptions, outcome: Promise<unknown>): void {
    const reload = { number: ++this.#added, options, hasSucceeded: false };
    const noteEnd = (hasSucceeded: boolean) => (): void => {
      reload.hasSucceeded = hasSucceeded;
      this.#prune(reload.number - RECENT);
    };
    this.#kept.push(reload);
    outcome.then(noteEnd(true), noteEnd(false));
  }

  /** It also gives those that are added meanwhile. */
  *[Symbol.iterator](): Iterator<ReloadOptions> {
    for (let last = 0; ; ) {
      const next = this.#kept.find(({ number }) => number > last);
      if (!next) return;
      last = next.number;
      yield next.options;
    }
  }

  #prune(lastOld: number): void {
    const latest = new Map(this.#kept.filter((each) => each.hasSucceeded).map((each) => [programOf(each), each]));
    this.#kept = this.#kept
      .filter((each) => each.number > lastOld || latest.get(programOf(each)) === each)
      .slice(-MOST);
  }
}
