/**
 * What a job is at one moment, as records. It is taken in one step, and refers to the job's bytes and heaps rather than copy
 * them: those stand still until they have been written. Each kind of object makes its own record, in kinds/.
 */

import { HeapWriter, heapOfPin } from '../../engines/vm/image/heap-writer.js';
import type { Account } from '../../kernel/account.js';
import type { Fiber } from '../../kernel/engine.js';
import type { Handle } from '../../kernel/handle.js';
import { type ImageError, unsavable } from '../../kernel/image/error.js';
import type { KernelObject } from '../../kernel/object.js';
import { FUNCTION_KIND, GuestObject, type Pinned } from '../../kernel/values.js';
import type { AddressSpace } from '../../objects/task/address-space.js';
import { Exception } from '../../objects/task/exception.js';
import type { Job } from '../../objects/task/job.js';
import type { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import { syscallAt } from '../../syscalls/table.js';
import { Reference } from '../calls/objects.js';
import type { ScriptParts } from '../script.js';
import { functionPaths } from './bindings.js';
import type { OutgoingLinks } from './document.js';
import { saveUnread } from './kinds/calls.js';
import { refusePinnedMemory } from './kinds/devices.js';
import { SavedFiles } from './kinds/file-nodes.js';
import { KINDS } from './kinds/index.js';
import { saveSpace } from './kinds/processes.js';
import type { HANDLE, JOB_DOCUMENT, OBJECT } from './records.js';
import type { Shaped } from './shapes.js';

export class Picture implements OutgoingLinks {
  readonly top: Job;
  readonly document: Shaped<typeof JOB_DOCUMENT>;
  readonly heaps: HeapWriter[] = [];
  /** The objects of the host's that the job holds. Writing its heaps finds more. */
  readonly references = new Set<Reference>();
  readonly files = new SavedFiles(this);
  /** Those that have not terminated, with each parent before its children. */
  readonly jobs: Job[];
  readonly #jobsByAccount = new Map<Account, Job>();
  readonly #objects = new Set<KernelObject>();
  readonly #handles = new Map<Handle, number>();
  readonly #spaces = new Map<AddressSpace, number>();
  readonly #heapNumbers = new Map<unknown, number>();
  /** The ids that the host knows functions by, by the kernel's. */
  readonly #callbackIds = new Map<number, number>();

  /** Throws `ImageError`. */
  constructor(readonly script: ScriptParts) {
    const { process, crossing } = script;
    const { core, job: top } = process;
    const { offsets } = top.account.namespace;
    this.top = top;
    this.jobs = [top];
    for (const job of this.jobs) {
      this.#jobsByAccount.set(job.account, job);
      for (const child of job.jobs) this.jobs.push(child);
      for (const task of [job, ...job.processes]) this.koidOf(task);
    }
    for (const [id, loan] of crossing.callbacks) this.#callbackIds.set(loan.id, id);
    refusePinnedMemory(top);
    const objects: (Shaped<typeof OBJECT> & object)[] = [];
    for (const object of this.#objects) objects.push(this.#describe(object));
    this.document = {
      main: process.localKoid,
      next: {
        koid: core.next.koid + offsets.koid,
        pid: core.next.pid + offsets.pid,
        handle: core.next.handle + offsets.handle,
        callback: crossing.nextCallback,
      },
      hasFiles: top.surroundings.hasFiles || undefined,
      time: this.localTime(core.clock.peek()),
      objects: objects.sort((one, other) => one.koid - other.koid),
      nodes: this.files.nodes,
      ready: top.group.tickets().flatMap(({ runnable }) => (runnable instanceof Thread ? [runnable.localKoid] : [])),
      spaces: Array.from(this.#spaces.keys(), (space) => saveSpace(space, this)),
      modules: Array.from(top.surroundings.modules, ([name, module]) => ({ name, functions: functionPaths(module) })),
      ...saveUnread(script),
    };
  }

  get spaces(): Iterable<AddressSpace> {
    return this.#spaces.keys();
  }

  /** Takes an object into the picture. Records refer to each other by these numbers. */
  koidOf(object: KernelObject): number {
    this.#objects.add(object);
    return object.localKoid;
  }

  /** Those of a job that has ended are the charges of the nearest that has not. */
  payerOf(account: Account | undefined): number {
    for (let link = account; link; link = link.parent) {
      const job = this.#jobsByAccount.get(link);
      if (job) return job.localKoid;
    }
    return this.top.localKoid;
  }

  handleOf(handle: Handle): Shaped<typeof HANDLE> {
    return {
      id: this.idOf(handle),
      object: this.koidOf(handle.object),
      rights: handle.rights,
      payer: this.payerOf(handle.holder),
    };
  }

  /** By which a port's waits know it. */
  idOf(handle: Handle): number {
    if (!this.#handles.has(handle)) this.#handles.set(handle, this.#handles.size);
    return this.#handles.get(handle) as number;
  }

  spaceOf(space: AddressSpace): number {
    if (!this.#spaces.has(space)) {
      this.#spaces.set(space, this.#spaces.size);
      if (space.hasHeap) this.#addHeap(space);
    }
    return this.#spaces.get(space) as number;
  }

  heapOf(space: AddressSpace): number | undefined {
    return space.hasHeap ? this.#heapNumbers.get(space.heap.native) : undefined;
  }

  fiberOf(fiber: Fiber, { space }: Process): number {
    this.spaceOf(space);
    return (this.heaps[this.heapOf(space) as number] as HeapWriter).addFiber(fiber);
  }

  localTime(kernelTime: number): number {
    return this.top.account.namespace.localTime(kernelTime);
  }

  pinned(pin: Pinned): [number, number] | undefined {
    const heap = this.#heapNumbers.get(heapOfPin(pin));
    return heap === undefined ? undefined : [heap, (this.heaps[heap] as HeapWriter).addPinned(pin)];
  }

  object(object: GuestObject): GuestObject {
    if (object instanceof Reference) this.references.add(object);
    return object.kind === FUNCTION_KIND
      ? new GuestObject(FUNCTION_KIND, this.#callbackIds.get(object.id) ?? 0)
      : object;
  }

  #addHeap({ heap }: AddressSpace): void {
    const surroundings = {
      syscallName: (number: number) => syscallAt(number)[0],
      noteObject: (object: GuestObject) => this.object(object),
    };
    this.#heapNumbers.set(heap.native, this.heaps.push(new HeapWriter(heap, surroundings)) - 1);
  }

  #describe(object: KernelObject): Shaped<typeof OBJECT> {
    const { type, localKoid: koid, name, payer, signals, allowedSignals } = object;
    const kind = KINDS[type];
    if (!kind) throw refuseObject(object);
    return {
      type,
      koid,
      name: name || undefined,
      payer: this.payerOf(payer),
      signals: signals & allowedSignals || undefined,
      state: kind.save(object, this),
    };
  }
}

/** It is one that no handler has let go of yet. */
const refuseObject = (object: KernelObject): ImageError =>
  object instanceof Exception
    ? unsavable('an exception that is being handled', object.thread.position())
    : unsavable(`a ${object.type}`);
