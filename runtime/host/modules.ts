import { Subject } from 'rxjs';
import type { Core } from '../kernel/core.js';
import { COPY_LIMITS } from '../kernel/limits.js';
import { GuestError, refuse } from '../kernel/status.js';
import type { Value } from '../kernel/values.js';
import { type Blocking, waitFor, YIELD } from '../kernel/wait.js';
import type { HostModule, Results } from '../objects/task/platform.js';
import { importValue, isPlainObject, type LuaValue, toGuest, toHost } from './values.js';

/** It gets `LuaValue`s, whatever its parameters claim: check them. It may return a promise. */
// biome-ignore lint/suspicious/noExplicitAny: hosts declare their own parameter types, which `unknown` would refuse.
export type HostFunction = (...args: any[]) => unknown;

/** Functions, constants, and further such objects. Only own enumerable properties are seen. */
export interface ModuleDefinition {
  readonly [name: string]: HostFunction | ModuleDefinition | LuaValue | readonly LuaValue[];
}

type Answer = ({ readonly value: Value } | { readonly error: string }) & {
  /** The function also did something to the kernel, such as a kill, which must arrive before its caller goes on. */
  readonly acted?: true;
};

/** Only the message crosses: a stack would show the guest the host's paths. */
function describeThrow(error: unknown): Answer {
  try {
    return { error: String((error as { message?: unknown } | undefined)?.message ?? error) };
  } catch {
    return { error: 'the host function failed' };
  }
}

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as { then?: unknown } | undefined)?.then === 'function';

/** A module as the host defined it when the job was made. */
export class BoundModule implements HostModule {
  readonly members: HostModule['members'][number][] = [];
  readonly #functions: { readonly label: string; readonly invoke: (args: LuaValue[]) => unknown }[] = [];

  constructor(
    private readonly core: Core,
    private readonly name: string,
    definition: ModuleDefinition,
  ) {
    this.#collect(definition, []);
  }

  *call(member: number, args: readonly Value[]): Blocking<Results> {
    const { label, invoke } = this.#functions[member] ?? refuse('NOT_FOUND');
    const hostArgs = args.map(toHost);
    const late = new Subject<Answer>();
    const inlet = this.core.scheduler.openInlet((answer: Answer) => late.next(answer), 'answer');
    const begin = (): Answer | undefined => {
      try {
        const result = invoke(hostArgs);
        if (!isThenable(result)) return { value: toGuest(result) };
        Promise.resolve(result)
          .then((value) => ({ value: toGuest(value) }))
          .catch(describeThrow)
          .then(inlet.push);
        return undefined;
      } catch (error) {
        return describeThrow(error);
      }
    };
    const beginAndNote = (): Answer | undefined => {
      const answer = begin();
      return answer && this.core.scheduler.hasArrivals ? { ...answer, acted: true } : answer;
    };
    try {
      const describe = (): string => `for the host's ${label}`;
      const answer =
        this.core.choices.ask(`call ${label}`, beginAndNote) ??
        (yield* waitFor({ kind: 'HOST', describe, source: late, host: 'will' }));
      if (answer?.acted) yield YIELD;
      if (answer && 'error' in answer) throw new GuestError(`${label}: ${answer.error}`);
      return [answer?.value];
    } finally {
      inlet.close();
    }
  }

  #collect(holder: object, keys: readonly string[]): void {
    const label = (path: readonly string[]): string => [this.name, ...path].join('.');
    if (keys.length > COPY_LIMITS.depth) throw new TypeError(`module ${this.name} has a cycle, or is too deep`);
    for (const [key, member] of Object.entries(holder)) {
      const path = [...keys, key];
      if (typeof member === 'function') {
        const invoke = (args: LuaValue[]): unknown => Reflect.apply(member, holder, args);
        this.members.push({ path, call: this.#functions.push({ label: label(path), invoke }) - 1 });
      } else if (isPlainObject(member)) {
        this.members.push({ path, value: [] });
        this.#collect(member, path);
      } else {
        this.members.push({ path, value: importValue(member, `module member ${label(path)}`) });
      }
    }
  }
}
