/** Source patches to fengari. They run when it is bundled, never in the package. */

/** Changes one file's text, or throws if the text is not as expected. */
export type Edit = (source: string) => string;

export interface Correction {
  readonly name: string;
  readonly reason: string;
  /** By file of fengari's `src` folder, applied in order. */
  readonly edits: Readonly<Record<string, readonly Edit[]>>;
}

export function applyCorrections(
  files: ReadonlyMap<string, string>,
  corrections: readonly Correction[],
): Map<string, string> {
  const corrected = new Map(files);
  for (const { name, edits } of corrections) {
    for (const [file, list] of Object.entries(edits)) {
      try {
        const source = list.reduce((text, edit) => edit(text), corrected.get(file) ?? '');
        corrected.set(file, source);
      } catch (error) {
        throw new Error(`The correction "${name}" no longer fits fengari's ${file}: ${(error as Error).message}`);
      }
    }
  }
  return corrected;
}

function find(source: string, text: string): number {
  const at = source.indexOf(text);
  if (at < 0 || source.includes(text, at + 1)) throw new Error(`expected exactly one "${text}"`);
  return at;
}

/** Replaces the one place where `text` stands. `$&` in the replacement is that text. */
export function replace(text: string, replacement: string): Edit {
  return (source) => {
    find(source, text);
    return source.replace(text, replacement);
  };
}

/** Replaces every match of a global pattern; there must be one at least. */
export function replaceAll(pattern: RegExp, replacement: string | ((...match: string[]) => string)): Edit {
  return (source) => {
    if (source.search(pattern) < 0) throw new Error(`nothing matches ${pattern}`);
    return source.replace(pattern, replacement as string);
  };
}

/** Applies edits to the text from the one `start` up to the first `end` after it. */
function between(start: string, end: string, ...edits: Edit[]): Edit {
  return (source) => {
    const from = find(source, start);
    const to = source.indexOf(end, from + start.length);
    if (to < 0) throw new Error(`no "${end}" after "${start}"`);
    return source.slice(0, from) + edits.reduce((text, edit) => edit(text), source.slice(from, to)) + source.slice(to);
  };
}

/** Applies edits inside one top-level function. */
export function inFunction(name: string, ...edits: Edit[]): Edit {
  return between(`\nconst ${name} = function`, '\n};', ...edits);
}
