/**
 * What a restored job has of its new host. Heaps know the host's functions and members by number, so an image keeps the names
 * behind those numbers, and the restorer's are found by name. Only what the restorer has listed can be reached.
 */

import type { Slices } from '../../kernel/image/section.js';
import { damaged, ensure } from '../../kernel/image/section.js';
import { CALL_LIMITS } from '../../kernel/limits.js';
import { GuestError, refuse } from '../../kernel/status.js';
import { CopyError, type Value } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';
import type { HostMember, HostModule, Outgoing, Results } from '../../objects/task/platform.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Crossing } from '../calls/crossing.js';
import { NOT_GIVEN } from '../calls/crossing.js';
import { Exporter, finish } from '../calls/exporter.js';
import { Importer } from '../calls/importer.js';
import { type ClassDefinition, classIndexOf, OBJECT_KIND, Reference } from '../calls/objects.js';
import { asTypeError } from '../calls/values.js';
import type { HOST_DOCUMENT } from './records.js';
import type { Shaped } from './shapes.js';

type Path = readonly string[];
type HostDocument = Shaped<typeof HOST_DOCUMENT>;

/** So many of the host's objects are saved or restored in one slice. */
const OBJECTS_PER_SLICE = 256;

export const functionPaths = (module: HostModule): readonly Path[] =>
  module instanceof RenumberedModule
    ? module.paths
    : (module.members ?? []).flatMap(({ path, call }) => (call === undefined ? [] : [path]));

/** A module whose functions have the numbers that they had in an image, and after those any new ones. */
export class RenumberedModule implements HostModule {
  readonly paths: Path[];
  readonly members: readonly HostMember[] | undefined;
  /** The numbers that the given module has for them. */
  readonly #given = new Map<number, number>();

  /** @param name Undefined for globals. */
  constructor(
    private readonly name: string | undefined,
    saved: readonly Path[],
    private readonly module: HostModule | undefined,
  ) {
    const numbers = new Map(saved.map((path, number) => [JSON.stringify(path), number]));
    this.paths = [...saved];
    this.members = module?.members?.map((member) => {
      if (member.call === undefined) return member;
      const call = numbers.get(JSON.stringify(member.path)) ?? this.paths.push(member.path) - 1;
      this.#given.set(call, member.call);
      return { ...member, call };
    });
  }

  call(thread: Thread, member: number, outgoing: Outgoing): Blocking<Results> {
    const given = this.#given.get(member);
    if (this.module && given !== undefined) return this.module.call(thread, given, outgoing);
    const path = this.paths[member] ?? refuse('NOT_FOUND');
    throw new GuestError(`${(this.name === undefined ? path : [this.name, ...path]).join('.')}: ${NOT_GIVEN}`, null);
  }
}

const nameOf = (definition: ClassDefinition): string => definition.name ?? definition.class.name;

/** The classes at the places that the ids of their objects tell. One that the restorer lacks has no instances. */
export function classesInOrder(saved: readonly string[], given: readonly ClassDefinition[] = []): ClassDefinition[] {
  const others = [...given];
  const ordered = saved.map((name) => {
    const at = others.findIndex((definition) => nameOf(definition) === name);
    return at < 0 ? { class: class {}, name } : (others.splice(at, 1)[0] as ClassDefinition);
  });
  ensure(ordered.length + others.length <= CALL_LIMITS.classes, 'it has too many classes');
  return [...ordered, ...others];
}

export function renumberMembers(crossing: Crossing, saved: HostDocument['members']): void {
  const keyOf = ({ classIndex, use, name }: (typeof saved)[number]): string => `${classIndex} ${use} ${name}`;
  const others = new Map(crossing.members.map((member) => [keyOf(member), member]));
  const renumbered = saved.map((member) => {
    const given = others.get(keyOf(member));
    const definition = crossing.objects.classes[member.classIndex] ?? damaged('a member has no class');
    others.delete(keyOf(member));
    return given ?? { ...member, label: `${nameOf(definition)}.${member.name}`, profile: {}, isMissing: true };
  });
  crossing.members = [...renumbered, ...others.values()];
}

/** Calls the classes' `save`. */
export function* saveClasses(
  { objects, members }: Crossing,
  references: Iterable<Reference>,
): Slices<Pick<HostDocument, 'classes' | 'members' | 'objectsMade' | 'objects'>> {
  const saved: HostDocument['objects'][number][] = [];
  for (const reference of references) {
    const definition = reference.kind === OBJECT_KIND ? objects.classes[classIndexOf(reference)] : undefined;
    const data = reference.target && definition?.save?.(reference.target);
    if (data === undefined) continue;
    try {
      saved.push({ id: reference.id, data: new Importer({}).copyItem(data) as Value });
    } catch (error) {
      throw asTypeError(error, `what the save of class ${nameOf(definition as ClassDefinition)} gave`);
    }
    if (saved.length % OBJECTS_PER_SLICE === 0) yield;
  }
  return {
    classes: objects.classes.map(nameOf),
    members: members.map(({ classIndex, use, name }) => ({ classIndex, use, name })),
    objectsMade: objects.made,
    objects: saved,
  };
}

/** Calls the classes' `restore`, and gives the references by id. */
export function* restoreObjects({ objects }: Crossing, saved: HostDocument): Slices<Map<number, Reference>> {
  const references = new Map<number, Reference>();
  objects.made = saved.objectsMade;
  for (const [at, { id, data }] of saved.objects.entries()) {
    const reference = new Reference(id, undefined);
    const definition = objects.classes[classIndexOf(reference)];
    const value = definition?.restore && toHostData(data);
    reference.target = definition?.restore?.(value) ?? undefined;
    if (definition && reference.target !== undefined) {
      if (!(reference.target instanceof definition.class))
        throw new TypeError(`the restore of class ${nameOf(definition)} must give one of its instances, or undefined`);
      references.set(id, objects.add(reference.target, reference));
    }
    if (at % OBJECTS_PER_SLICE === OBJECTS_PER_SLICE - 1) yield;
  }
  return references;
}

function toHostData(data: Value): unknown {
  try {
    return finish(new Exporter({ maps: true }).convert(data));
  } catch (error) {
    throw error instanceof CopyError ? damaged(error.message) : error;
  }
}
