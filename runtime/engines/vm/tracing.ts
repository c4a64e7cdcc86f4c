/** Sets the processor up to follow a slice. */
import type { Selection, Slice } from '../../kernel/engine.js';
import type { Tracing } from './machine/cpu.js';
import { Word } from './machine/instructions.js';
import type { Prototype } from './machine/prototype.js';
import { translations } from './translator/translations.js';
import { sourceOf } from './view.js';

/** The answers of a `Selection`, which is asked once about each function. */
class SelectedFunctions {
  readonly #answers = new WeakMap<Prototype, boolean>();
  #translated: readonly Prototype[] = [];
  #translationsSeen = 0;

  constructor(private readonly selection: Selection) {}

  has(prototype: Prototype): boolean {
    let answer = this.#answers.get(prototype);
    if (answer === undefined) {
      const { chunk, code, firstLine: defined } = prototype;
      const hasLine = (line: number): boolean => code.some((word, at) => at % Word.SIZE === Word.LINE && word === line);
      answer = !chunk.isSystem && this.selection({ source: sourceOf(chunk), defined, hasLine });
      this.#answers.set(prototype, answer);
    }
    return answer;
  }

  /** Before each slice, since other slices may have gone back to translated code. */
  interpret(countsLines: boolean): void {
    if (this.#translationsSeen !== translations.added) {
      this.#translationsSeen = translations.added;
      this.#translated = translations.all().filter((prototype) => this.has(prototype));
    }
    for (const prototype of this.#translated) prototype.avoidTranslated(countsLines);
  }
}

const SELECTED = new WeakMap<Selection, SelectedFunctions>();

export function beginTracing({ exact = false, monitor }: Slice): Tracing {
  const { tally, selection } = monitor ?? {};
  if (selection && !SELECTED.has(selection)) SELECTED.set(selection, new SelectedFunctions(selection));
  const selected = selection && SELECTED.get(selection);
  selected?.interpret(tally !== undefined);
  return { isExact: exact, monitor, tally, selected, isSparse: selected !== undefined && !tally, isStopDue: false };
}
