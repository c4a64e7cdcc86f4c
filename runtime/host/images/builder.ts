/**
 * Makes a job's objects from their records, by the operations that programs use. So an image that lies can bring about only
 * what a program could, and a restore that fails halfway leaves a job that can be killed as any other. Until the objects have
 * their own handles, the builder holds one to each.
 */

import type { HeapReader } from '../../engines/vm/image/heap-reader.js';
import type { Stream } from '../../fs/stream.js';
import type { Account } from '../../kernel/account.js';
import { closeAll, Handle, type ObjectClass } from '../../kernel/handle.js';
import { damaged, ensure, TooLarge } from '../../kernel/image/section.js';
import { Namespace } from '../../kernel/namespace.js';
import { KernelObject } from '../../kernel/object.js';
import type { AddressSpace } from '../../objects/task/address-space.js';
import { Job } from '../../objects/task/job.js';
import type { HostModule } from '../../objects/task/platform.js';
import { Process } from '../../objects/task/process.js';
import { Task } from '../../objects/task/task.js';
import { Thread } from '../../objects/task/thread.js';
import { BoundModule } from '../calls/modules.js';
import type { Wiring } from '../hosted-job.js';
import type { StandardStreams } from '../stdio.js';
import { RestoredCalls, restoreUnread } from './kinds/calls.js';
import { RestoredFiles } from './kinds/file-nodes.js';
import { KINDS } from './kinds/index.js';
import { restoreSpace } from './kinds/processes.js';
import type { HANDLE, JOB_DOCUMENT, Kind, OBJECT } from './records.js';
import type { Restoration } from './restoration.js';
import type { Shaped } from './shapes.js';

/** What comes after all objects have been made, in order. */
const PHASES = [
  /** Tasks that had ended do so again, while nobody listens. */
  'end',
  /** Queues, tables and fields. */
  'fill',
  'start',
  /** What would have heard of the starts. */
  'listen',
  /** After this the builder lets go, so objects that nothing holds are closed. */
  'release',
  /** After the waits and timers: threads leave the run queue, and calls get their turns. */
  'block',
  'suspend',
] as const;

type Phase = (typeof PHASES)[number];

export class Builder {
  readonly top: Job;
  readonly files = new RestoredFiles(this);
  readonly calls: RestoredCalls;
  readonly #objects = new Map<number, KernelObject>();
  /** Those that were made with another, before their own records were reached. */
  readonly #early = new Map<number, KernelObject>();
  readonly #holds: Handle[] = [];
  readonly #handles = new Map<number, Handle>();
  readonly #actions = new Map<Phase, (() => void)[]>(PHASES.map((phase) => [phase, []]));
  readonly #waits: { readonly order: number; begin(): void }[] = [];
  readonly #spaces = new Map<number, AddressSpace>();
  readonly #spaceOwners = new Set<Process>();
  /** The restorer's. */
  readonly seed: number | undefined;
  readonly globals: HostModule | undefined;
  #wiring: Wiring | undefined;
  readonly #usedStreams = new Set<Stream>();

  /** @param connect Gives the script's first process its streams and its line to the host. */
  constructor(
    readonly restoration: Restoration,
    readonly document: Shaped<typeof JOB_DOCUMENT>,
    private readonly connect: (main: Process) => Wiring,
  ) {
    this.top = restoration.hosted.job;
    this.calls = new RestoredCalls(this);
    const {
      hosted,
      options: { seed, globals },
    } = restoration;
    this.seed = this.top.core.choices.ask('seed of a restore', () => seed);
    this.globals = globals && new BoundModule(hosted.crossing, undefined, globals);
  }

  get main(): Process {
    return this.find(this.document.main, Process);
  }

  get wiring(): Wiring {
    this.#wiring ??= this.connect(this.main);
    return this.#wiring;
  }

  /** Throws `ImageError`, `TooLarge`, or whatever an operation refuses with. Then call `abandon`. */
  build(): void {
    const { top, document } = this;
    const { core, account } = top;
    const namespace = new Namespace();
    account.namespace = namespace;
    namespace.epoch = { local: document.time, kernel: core.clock.now() };
    for (const record of document.objects) {
      this.restoration.beforeObject?.(record, this);
      this.#make(record);
    }
    for (const counter of ['koid', 'pid', 'handle'] as const)
      namespace.offsets[counter] = document.next[counter] - core.next[counter];
    this.files.restoreNodes();
    for (const [phase, actions] of this.#actions) {
      if (phase === 'block') for (const wait of this.#waits.sort((one, other) => one.order - other.order)) wait.begin();
      for (const action of actions) {
        action();
        this.requireRoom();
      }
      if (phase === 'release') this.#letGo();
    }
    for (const { ticket } of document.ready.map((koid) => this.find(koid, Thread))) {
      if (!ticket.queued) continue;
      ticket.dequeue();
      ticket.enqueue();
    }
    const { main } = this;
    ensure(main.job === top && main.liveThreads.length > 0 && !main.ending && !top.ending, 'its script is not running');
  }

  /** Closes all that killing the job would not. */
  abandon(): void {
    if (this.#wiring) this.#wiring.link.close();
    this.files.release();
    this.#closeUnusedStreams();
    closeAll([...this.#handles.values(), ...this.#holds.splice(0)]);
  }

  later(phase: Phase, action: () => void): void {
    this.#actions.get(phase)?.push(action);
  }

  /** For a wait or a timer. They begin in their old order, once the objects are as they were. */
  inOrder(order: number, begin: () => void): void {
    this.#waits.push({ order, begin });
  }

  find<T extends KernelObject>(koid: number, kind: ObjectClass<T>): T {
    const object = this.#objects.get(koid);
    return object instanceof kind ? (object as T) : damaged(`object ${koid} is missing, or of the wrong kind`);
  }

  accountOf(koid: number): Account {
    return this.find(koid, Job).account;
  }

  /** Keeps an object open until all are made. With a KoID, its record will find it through `madeEarly`. */
  hold<T extends KernelObject>(object: T, koid?: number): T {
    this.#holds.push(new Handle(object));
    if (koid !== undefined) this.#early.set(koid, object);
    return object;
  }

  madeEarly<T extends KernelObject>(koid: number, kind: ObjectClass<T>): T | undefined {
    const object = this.#early.get(koid);
    return object instanceof kind ? (object as T) : undefined;
  }

  /** A new handle. It is the caller's to put somewhere. */
  handle({ id, object, rights, payer }: Shaped<typeof HANDLE>, isCounted = true): Handle {
    ensure(!this.#handles.has(id), 'a handle is in two places');
    const handle = new Handle(this.find(object, KernelObject), rights);
    this.#handles.set(id, handle);
    if (isCounted) handle.chargeTo(this.accountOf(payer));
    return handle;
  }

  /** Undefined if it has been closed. */
  handleWith(id: number): Handle | undefined {
    const handle = this.#handles.get(id);
    return handle?.isOpen ? handle : undefined;
  }

  /** Processes that have the same number share a space. */
  giveSpace(process: Process, number: number): void {
    const saved = this.document.spaces[number] ?? damaged('an address space is missing');
    if (!this.#spaces.has(number)) this.#spaces.set(number, restoreSpace(saved, number, this));
    const space = this.#spaces.get(number) as AddressSpace;
    ensure(space.job === process.job, 'a heap is in two jobs');
    if (process === this.main && this.globals) space.hostGlobals ??= this.globals;
    process.space = space;
    this.#spaceOwners.add(process);
  }

  hasSpace(process: Process): boolean {
    return this.#spaceOwners.has(process);
  }

  heapOf(process: Process): HeapReader | undefined {
    ensure(this.hasSpace(process), 'a process that has not started has a thread that has');
    return this.restoration.readers.get(process.space);
  }

  takeStream(name: keyof StandardStreams): Stream {
    const stream = this.wiring.stdio[name];
    ensure(!this.#usedStreams.has(stream), 'a standard stream is there twice');
    this.#usedStreams.add(stream);
    return stream;
  }

  kernelTime(localTime: number): number {
    const { local, kernel } = this.top.account.namespace.epoch;
    return kernel + (localTime - local);
  }

  #make({ type, koid, name = '', payer, signals = 0, state }: Shaped<typeof OBJECT>): void {
    const kind = Object.hasOwn(KINDS, type) ? (KINDS[type] as Kind) : damaged('an object is of no known kind');
    ensure(!this.#objects.has(koid) && koid < this.document.next.koid, `object ${koid} has an impossible id`);
    const isFirst = this.#objects.size === 0;
    const object = this.hold(
      kind.restore(kind.shape(state, type), this, isFirst ? this.top : this.find(payer, Job), koid),
    );
    ensure(isFirst === (object === this.top), 'it does not begin with its job');
    object.localKoid = koid;
    object.name = name;
    object.updateSignals(0, signals & object.allowedSignals);
    this.#objects.set(koid, object);
    if (object instanceof Task) this.top.account.namespace.restoredKoids.set(koid, object.koid);
    this.requireRoom();
  }

  requireRoom(): void {
    for (let account: Account | undefined = this.top.account; account; account = account.parent) {
      const { used, limits } = account;
      for (const name of ['memory', 'handles'] as const) if (used[name] > limits[name]) throw new TooLarge(name);
    }
  }

  #letGo(): void {
    restoreUnread(this);
    this.files.release();
    this.#closeUnusedStreams();
    closeAll(this.#holds.splice(0));
  }

  #closeUnusedStreams(): void {
    for (const stream of Object.values(this.#wiring?.stdio ?? {})) {
      if (!this.#usedStreams.has(stream)) stream.close();
      this.#usedStreams.add(stream);
    }
  }
}
