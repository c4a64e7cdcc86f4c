import { COPY_LIMITS } from '../../kernel/limits.js';
import { refuse } from '../../kernel/status.js';
import type { Blocking } from '../../kernel/wait.js';
import type { HostMember, HostModule, Outgoing, Results } from '../../objects/task/platform.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Crossing } from './crossing.js';
import { callHost, type HostCall } from './host-call.js';
import { asTypeError, isPlainObject, type LuaValue } from './values.js';

/** It gets what the guest passes, whatever its parameters claim: check them. It may return a promise. */
// biome-ignore lint/suspicious/noExplicitAny: hosts declare their own parameter types, which `unknown` would refuse.
export type HostFunction = (...args: any[]) => unknown;

/** Functions, constants, and further such objects. Only own enumerable properties are seen. */
export interface ModuleDefinition {
  readonly [name: string]: HostFunction | ModuleDefinition | LuaValue | readonly LuaValue[];
}

/** A module as the host defined it when the job was made. */
export class BoundModule implements HostModule {
  readonly members: HostMember[] = [];
  readonly #functions: HostCall[] = [];

  /** @param name Undefined for globals. */
  constructor(
    private readonly crossing: Crossing,
    private readonly name: string | undefined,
    definition: object,
  ) {
    this.#collect(definition, []);
  }

  call(thread: Thread, member: number, outgoing: Outgoing): Blocking<Results> {
    return callHost(thread, this.crossing, this.#functions[member] ?? refuse('NOT_FOUND'), outgoing);
  }

  #collect(holder: object, keys: readonly string[]): void {
    const { name } = this;
    if (keys.length > COPY_LIMITS.depth) {
      throw new TypeError(`${name === undefined ? 'options.globals' : `module ${name}`} has a cycle, or is too deep`);
    }
    for (const [key, member] of Object.entries(holder)) {
      const path = [...keys, key];
      const label = (name === undefined ? path : [name, ...path]).join('.');
      const isReference = Object(member) === member && this.crossing.objects.isListed(member);
      if (typeof member === 'function' && !isReference) {
        const binding = this.crossing.objects.bind(member);
        const invoke = (args: unknown[]): unknown => {
          if (binding.isRevoked) throw new Error('the function has been revoked');
          return Reflect.apply(member, holder, args);
        };
        this.members.push({ path, call: this.#functions.push({ label, invoke, profile: {} }) - 1 });
      } else if (!isReference && isPlainObject(member) && Object.keys(member).length > 0) {
        this.members.push({ path, value: [] });
        this.#collect(member, path);
      } else this.members.push({ path, value: this.#constant(member, label) });
    }
  }

  #constant(member: unknown, label: string): HostMember['value'] {
    try {
      return this.crossing.importer().copyItem(member);
    } catch (error) {
      throw asTypeError(error, `${this.name === undefined ? 'global' : 'module member'} ${label}`);
    }
  }
}
