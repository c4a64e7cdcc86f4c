/** All that crosses between the host and one top-level job: data, functions, objects, and the calls that carry them. */

import { replaysBefore } from '../../kernel/scheduling/choices.js';
import { GuestError, refuse } from '../../kernel/status.js';
import { CALLABLE_KIND, type GuestObject, type Result } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';
import type { Job } from '../../objects/task/job.js';
import type { HostBridge, Outgoing, Results } from '../../objects/task/platform.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import type { JobOptions } from '../options.js';
import type { CallClient } from './call-client.js';
import type { ExportOptions, Sliced } from './exporter.js';
import type { Loan } from './functions.js';
import { callHost } from './host-call.js';
import { collectHostGarbage } from './host-collector.js';
import { Importer } from './importer.js';
import { appeal } from './memory-appeal.js';
import type { HostFunctionProfile } from './nesting.js';
import { classIndexOf, FunctionReference, OBJECT_KIND, ObjectTable, Reference } from './objects.js';
import { OutgoingValues } from './outgoing.js';
import { asTypeError } from './values.js';

const USES = ['methods', 'get', 'set'] as const;

interface Member {
  readonly classIndex: number;
  readonly use: (typeof USES)[number];
  readonly name: string;
  readonly label: string;
  readonly profile: HostFunctionProfile;
  /** Whether an image has it, and the restorer has not listed it. */
  readonly isMissing?: boolean;
}

export const NOT_GIVEN = 'the script was restored without it';

let crossingsMade = 0;

export class Crossing implements HostBridge {
  /** Tells jobs apart, in all kernels, and keeps none alive. */
  readonly id = crossingsMade++;
  readonly objects: ObjectTable;
  members: readonly Member[];
  /** The functions that its job has lent to the host, by their public ids. */
  readonly callbacks = new Map<number, Loan>();
  nextCallback = 1;
  /** While its job's image is being written: does the rest at once, or gives false if it cannot. */
  finishSave: (() => boolean) | undefined;
  /** Called at the moment that an image of its job shows. A pool's worker then notes what is under way. */
  onPicture: (() => void) | undefined;
  /** Whether a trace from before version 3 is being replayed. */
  readonly replaysOldTrace: boolean;
  readonly exportOptions: ExportOptions;
  /** A pool's worker replaces it, since the callbacks there are held by another JavaScript. */
  collectHostGarbage: () => Promise<unknown> = collectHostGarbage;
  /** Its job, while that lives. `collect` starts a collection of all the job's heaps. */
  owner: { readonly job: Job; collect(): void } | undefined;
  /** The crossings whose scripts' functions its job has been given, by `id`. */
  lenders: Set<number> | undefined;
  #isClosed = false;
  #exportsUnderWay = 0;

  constructor(
    readonly callClient: CallClient,
    { classes, values }: JobOptions,
  ) {
    this.objects = new ObjectTable(classes);
    this.replaysOldTrace = replaysBefore(callClient.core.choices, 3);
    const functionFor = (id: number): unknown => callClient.functions.find(id);
    this.exportOptions = { ...values, functionFor, allowsImplicitMethods: this.replaysOldTrace };
    this.members = this.objects.classes.flatMap((definition, classIndex) =>
      USES.flatMap((use) =>
        (definition[use] ?? []).map((name) => ({
          classIndex,
          use,
          name,
          label: `${definition.class.name}.${name}`,
          profile: {},
        })),
      ),
    );
  }

  /** Lua's own functions can go back only to the heap of `destination`. */
  importer(destination?: Process): Importer {
    return new Importer({
      null: this.exportOptions.null,
      referenceTo: (value) =>
        typeof value === 'function' ? this.#referenceToFunction(value, destination) : this.objects.referenceTo(value),
    });
  }

  #referenceToFunction(value: object, destination: Process | undefined): GuestObject | undefined {
    const { functions: areShared = false } = this.exportOptions;
    return (
      this.callClient.functions.referenceTo(value, destination, areShared) ??
      this.objects.referenceTo(value) ??
      (areShared ? this.#share(value) : undefined)
    );
  }

  #share(value: object): GuestObject {
    const { functions } = this.callClient;
    const lender = functions.lenderOf(value);
    if (lender !== undefined && !this.#isClosed) {
      this.lenders ??= new Set();
      this.lenders.add(lender);
      functions.borrowers.add(this);
    }
    return this.objects.referenceToFunction(value);
  }

  /** Called when its job has terminated. */
  close(): void {
    this.#isClosed = true;
    this.owner = undefined;
    for (const loan of this.callbacks.values()) loan.kept = undefined;
    this.callClient.functions.borrowers.delete(this);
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

  /**
   * Converts so many values for a syscall that does not wait. The job is not charged for the copy meanwhile, since a value need
   * not fit in its memory twice, unless it `willBeKept` at the job's expense, or another is under way already.
   */
  *export(
    values: OutgoingValues,
    { account }: Job,
    outgoing: Outgoing,
    count: number,
    willBeKept = false,
  ): Sliced<unknown[]> {
    const slices = values.convert(outgoing, count);
    const first = slices.next();
    if (first.done) return first.value;
    const charged = this.#exportsUnderWay++ > 0 || willBeKept ? values.bytes : 0;
    account.charge(charged);
    try {
      yield first.value;
      return yield* slices;
    } finally {
      slices.return([]);
      account.release(charged);
      this.#exportsUnderWay--;
    }
  }

  resultOf({ process }: Thread, name: string, outgoing: Outgoing, wantsAll: boolean): Blocking<unknown[]> {
    const describe = (index: number): string => `${name}: ${wantsAll ? `result #${index + 1}` : 'the result'}`;
    const count = wantsAll ? outgoing.args.count - outgoing.first : 1;
    return this.export(new OutgoingValues(this, process, describe), process.job, outgoing, count);
  }

  appeal(job: Job, ratio: number, recount: () => void): boolean {
    return appeal(this, job, ratio, recount);
  }

  describeClass(object: GuestObject): Result {
    const classIndex = classIndexOf(object);
    const definition = (object.kind === OBJECT_KIND && this.objects.classes[classIndex]) || refuse('WRONG_TYPE');
    const numbered = (use: Member['use']): Result =>
      Object.fromEntries(
        this.members.flatMap((member, number) =>
          member.classIndex === classIndex && member.use === use && !member.isMissing ? [[member.name, number]] : [],
        ),
      );
    return { name: definition.class.name, methods: numbered('methods'), get: numbered('get'), set: numbered('set') };
  }

  apply(thread: Thread, callable: GuestObject, outgoing: Outgoing): Blocking<Results> {
    if (callable.kind !== CALLABLE_KIND) refuse('WRONG_TYPE');
    const reference = callable instanceof FunctionReference ? callable : undefined;
    const invoke = (args: unknown[]): unknown => {
      if (!reference?.target) throw new Error('the function has been revoked');
      return this.callClient.functions.callForLua(reference.target, args);
    };
    // A replay does not know its name.
    return callHost(thread, this, { label: 'a host function', invoke, profile: reference?.profile ?? {} }, outgoing);
  }

  useMember(thread: Thread, object: GuestObject, number: number, outgoing: Outgoing): Blocking<Results> {
    const { classIndex, use, name, label, profile, isMissing } = this.members[number] ?? refuse('NOT_FOUND');
    if (object.kind !== OBJECT_KIND || classIndexOf(object) !== classIndex) {
      throw new GuestError(`${label}: called on an object of another class`, null);
    }
    if (isMissing) throw new GuestError(`${label}: ${NOT_GIVEN}`, null);
    const invoke = (args: unknown[]): unknown => {
      const target = object instanceof Reference ? (object.target as Record<string, unknown>) : undefined;
      if (!target) throw new Error('the object has been revoked');
      if (use === 'get') return target[name];
      if (use === 'methods') return Reflect.apply(target[name] as () => unknown, target, args);
      target[name] = args[0];
      return undefined;
    };
    return callHost(thread, this, { label, invoke, profile }, outgoing);
  }
}
