/** The host's objects, as Lua holds them: opaque references that have the listed members and no others. */
import { CALL_LIMITS } from '../../kernel/limits.js';
import { CALLABLE_KIND, GuestObject } from '../../kernel/values.js';
import type { HostFunctionProfile } from './nesting.js';

export interface ClassDefinition {
  /** Its instances cross as references, and so do those of its subclasses. */
  readonly class: abstract new (
    ...args: never[]
  ) => object;
  readonly methods?: readonly string[] | undefined;
  /** The properties that Lua may read, and those that it may assign to. */
  readonly get?: readonly string[] | undefined;
  readonly set?: readonly string[] | undefined;
  /** What images know it by. The default is the class's own name, which a minifier may change. */
  readonly name?: string | undefined;
  /** Gives the data from which `restore` finds or makes the object. Without these, its references come back revoked. */
  save?(object: object): unknown;
  restore?(data: unknown): object | undefined | null;
}

export const OBJECT_KIND = 'object';

/** The object lives for as long as a heap or a message holds this. A replay has only the `GuestObject`. */
export class Reference extends GuestObject {
  /** Another reference to its object. A class's `restore` may give one object for several. */
  twin: Reference | undefined;

  constructor(
    id: number,
    /** Undefined once it has been revoked. */
    public target: object | undefined,
    kind = OBJECT_KIND,
  ) {
    super(kind, id);
  }
}

/** The same for a function that crosses as a value. */
export class FunctionReference extends Reference {
  readonly profile: HostFunctionProfile = {};

  constructor(id: number, target: object) {
    super(id, target, CALLABLE_KIND);
  }
}

/** Ids lie below -1, where no handle's does, and tell their class. `programs/lib/class/object.lua` reads them too. */
const idOf = (serial: number, classIndex: number): number => -2 - serial * CALL_LIMITS.classes - classIndex;
export const classIndexOf = ({ id }: GuestObject): number => (-2 - id) % CALL_LIMITS.classes;

const NO_CLASSES: ReadonlyMap<object, number> = new Map();

/** The references of one top-level job. */
export class ObjectTable {
  readonly #classIndexes: ReadonlyMap<object, number>;
  #references: WeakMap<object, Reference> | undefined;
  /** The functions of globals and modules, which Lua reaches by their paths. */
  #bindings: WeakMap<object, { isRevoked: boolean }> | undefined;
  made = 0;

  constructor(readonly classes: readonly ClassDefinition[] = []) {
    this.#classIndexes =
      classes.length > 0 ? new Map(classes.map((each, index) => [each.class.prototype, index])) : NO_CLASSES;
  }

  /** Undefined unless it is an instance of a listed class. The nearest of those counts. */
  referenceTo(object: object): Reference | undefined {
    const known = this.#references?.get(object);
    const classIndex = known ? undefined : this.#classIndexOf(object);
    if (classIndex === undefined) return known;
    return this.add(object, new Reference(idOf(this.made++, classIndex), object));
  }

  /** For one that has no reference yet. */
  referenceToFunction(target: object): Reference {
    return this.add(target, new FunctionReference(idOf(this.made++, 0), target));
  }

  isListed(object: object): boolean {
    return this.#classIndexOf(object) !== undefined;
  }

  bind(member: object): { readonly isRevoked: boolean } {
    this.#bindings ??= new WeakMap();
    const binding = this.#bindings.get(member) ?? { isRevoked: false };
    this.#bindings.set(member, binding);
    return binding;
  }

  revoke(object: object): void {
    const binding = this.#bindings?.get(object);
    if (binding) binding.isRevoked = true;
    this.#bindings?.delete(object);
    for (let reference = this.#references?.get(object); reference; reference = reference.twin)
      reference.target = undefined;
    this.#references?.delete(object);
  }

  add(object: object, reference: Reference): Reference {
    this.#references ??= new WeakMap();
    reference.twin = this.#references.get(object);
    this.#references.set(object, reference);
    return reference;
  }

  #classIndexOf(object: object): number | undefined {
    // The kernel's own values pass through here in a replay.
    if (this.classes.length === 0 || object instanceof GuestObject) return undefined;
    let ancestor = Object.getPrototypeOf(object);
    // Plain data is copied, even if `Object` or `Array` is listed.
    if (ancestor === Object.prototype || ancestor === Array.prototype) return undefined;
    while (ancestor && !this.#classIndexes.has(ancestor)) ancestor = Object.getPrototypeOf(ancestor);
    return this.#classIndexes.get(ancestor);
  }
}
