/** All that crosses between the host and one top-level job: data, functions, objects, and the calls that carry them. */
import type { FunctionExporter } from '../../kernel/engine.js';
import { GuestError, refuse } from '../../kernel/status.js';
import { CopyError, footprintOf, type GuestObject, type Result } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';
import type { HostBridge, Outgoing, Results } from '../../objects/task/platform.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import type { JobOptions } from '../options.js';
import type { CallClient } from './call-client.js';
import { callHost } from './host-call.js';
import { classIndexOf, OBJECT_KIND, ObjectTable, Reference } from './objects.js';
import { asTypeError, type Conversion, Importer, toHost } from './values.js';

const USES = ['methods', 'get', 'set'] as const;

interface Member {
  readonly classIndex: number;
  readonly use: (typeof USES)[number];
  readonly name: string;
  readonly label: string;
}

export class Crossing implements HostBridge {
  readonly objects: ObjectTable;
  readonly #members: Member[];
  readonly #outward: Conversion;

  constructor(
    readonly callClient: CallClient,
    { classes, values }: JobOptions,
  ) {
    this.objects = new ObjectTable(classes);
    this.#outward = { ...values, functionFor: (id) => callClient.functions.find(id) };
    this.#members = this.objects.classes.flatMap((definition, classIndex) =>
      USES.flatMap((use) =>
        (definition[use] ?? []).map((name) => ({ classIndex, use, name, label: `${definition.class.name}.${name}` })),
      ),
    );
  }

  /** Lua's own functions can go back only to the heap of `destination`. */
  importer(destination?: Process): Importer {
    return new Importer({
      null: this.#outward.null,
      referenceTo: (value) =>
        typeof value === 'function'
          ? this.callClient.functions.referenceTo(value, destination)
          : this.objects.referenceTo(value),
    });
  }

  /** Throws a `TypeError` that starts with `what`. */
  import(value: unknown, what: string, destination?: Process): Result {
    try {
      return this.importer(destination).copy(value);
    } catch (error) {
      throw asTypeError(error, what);
    }
  }

  /** As `import`, for the arguments of a call. */
  importAll(values: readonly unknown[], what: string, destination: Process): Result[] {
    let importer: Importer | undefined;
    return values.map((value, at) => {
      if (typeof value === 'boolean' || Number.isSafeInteger(value)) return value as Result;
      importer ??= this.importer(destination);
      try {
        return importer.copy(value);
      } catch (error) {
        throw asTypeError(error, `${what}: argument #${at + 1}`);
      }
    });
  }

  /** Copies a syscall's argument out of its heap. The host holds any function in it from now on. */
  copy({ process }: Thread, { args, first }: Outgoing, offset = 0): ReturnType<Outgoing['args']['copy']> {
    const lend: FunctionExporter = (identity, pin) => this.callClient.functions.lend(process, this, identity, pin);
    lend.takesText = true;
    const value = first + offset < args.count ? args.copy(first + offset, lend) : undefined;
    process.job.account.noteHandled(footprintOf(value));
    return value;
  }

  toHost(value: Parameters<typeof toHost>[0]): unknown {
    return toHost(value, this.#outward);
  }

  /** The arguments of a call of a host function. */
  exportAll(thread: Thread, label: string, outgoing: Outgoing): unknown[] {
    const values: unknown[] = [];
    try {
      while (outgoing.first + values.length < outgoing.args.count) {
        values.push(this.toHost(this.copy(thread, outgoing, values.length)));
      }
    } catch (error) {
      throw blamed(error, `${label}: argument #${values.length + 1}`);
    }
    return values;
  }

  resultOf(thread: Thread, name: string, outgoing: Outgoing): unknown {
    try {
      return this.toHost(this.copy(thread, outgoing));
    } catch (error) {
      throw blamed(error, `${name}: the result`);
    }
  }

  describeClass(object: GuestObject): Result {
    const classIndex = classIndexOf(object);
    const definition = (object.kind === OBJECT_KIND && this.objects.classes[classIndex]) || refuse('WRONG_TYPE');
    const numbered = (use: Member['use']): Result =>
      Object.fromEntries(
        this.#members.flatMap((member, number) =>
          member.classIndex === classIndex && member.use === use ? [[member.name, number]] : [],
        ),
      );
    return { name: definition.class.name, methods: numbered('methods'), get: numbered('get'), set: numbered('set') };
  }

  useMember(thread: Thread, object: GuestObject, number: number, outgoing: Outgoing): Blocking<Results> {
    const { classIndex, use, name, label } = this.#members[number] ?? refuse('NOT_FOUND');
    if (object.kind !== OBJECT_KIND || classIndexOf(object) !== classIndex) {
      throw new GuestError(`${label}: called on an object of another class`, null);
    }
    const invoke = (args: unknown[]): unknown => {
      const target = object instanceof Reference ? (object.target as Record<string, unknown>) : undefined;
      if (!target) throw new Error('the object has been revoked');
      if (use === 'get') return target[name];
      if (use === 'methods') return Reflect.apply(target[name] as () => unknown, target, args);
      target[name] = args[0];
      return undefined;
    };
    return callHost(thread, this, { label, invoke, args: this.exportAll(thread, label, outgoing) });
  }
}

const blamed = (error: unknown, what: string): unknown =>
  error instanceof CopyError ? new GuestError(`${what}: ${error.message}`, null) : error;
