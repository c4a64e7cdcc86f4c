/** Puts objects back as they were, in place. */
export class UndoLog {
  readonly #saved = new Set<object>();
  readonly #steps: (() => void)[] = [];

  has(object: object): boolean {
    return this.#saved.has(object);
  }

  /** Saves each one's own fields, items or entries, and nothing that those lead to. Only the first time counts. */
  save(...objects: readonly (object | null | undefined)[]): void {
    for (const object of objects) {
      if (!object || this.#saved.has(object)) continue;
      this.#saved.add(object);
      this.#steps.push(restorerOf(object));
    }
  }

  /** Saves an object with the arrays and maps that its fields hold. */
  saveWithParts(object: object | null | undefined): void {
    const isPart = (field: unknown): field is object =>
      Array.isArray(field) || field instanceof Map || field instanceof Int32Array;
    if (object) this.save(object, ...Object.values(object).filter(isPart));
  }

  undo(): void {
    for (const step of this.#steps) step();
  }
}

function restorerOf(object: object): () => void {
  if (object instanceof Map) {
    const entries = [...object];
    return () => {
      object.clear();
      for (const [key, value] of entries) object.set(key, value);
    };
  }
  if (Array.isArray(object)) {
    const items = object.slice();
    return () => {
      if (object.length !== items.length) object.length = items.length;
      for (let at = 0; at < items.length; at++) if (!Object.is(object[at], items[at])) object[at] = items[at];
    };
  }
  if (object instanceof Int32Array) {
    const items = object.slice();
    return () => object.set(items);
  }
  const fields = { ...object };
  return () => Object.assign(object, fields);
}
