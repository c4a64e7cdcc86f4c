/** One restore: the image's heaps are read in slices, and its other objects are then made in one step. */

import { HeapReader } from '../../engines/vm/image/heap-reader.js';
import {
  type ByteReader,
  damaged,
  ensure,
  readSection,
  type SectionReader,
  type Slices,
  TooLarge,
} from '../../kernel/image/section.js';
import { Refusal } from '../../kernel/status.js';
import { FUNCTION_KIND, GuestObject, type Pinned } from '../../kernel/values.js';
import { registryOf } from '../../objects/posix/registry.js';
import { AddressSpace } from '../../objects/task/address-space.js';
import type { Job } from '../../objects/task/job.js';
import { LuaError } from '../calls/lua-error.js';
import type { Reference } from '../calls/objects.js';
import { OBJECT_KIND } from '../calls/objects.js';
import type { HostedJob, Launch, Started } from '../hosted-job.js';
import { presentInstance } from '../instance.js';
import { allowOnly } from '../libraries.js';
import type { ProcessOptions, RestoreOptions } from '../options.js';
import { systemLua } from '../platform.js';
import { RenumberedModule, renumberMembers } from './bindings.js';
import { Builder } from './builder.js';
import { unseal } from './container.js';
import { readDocument } from './document.js';
import { generationNamed } from './generations.js';
import { HOST_DOCUMENT, JOB_DOCUMENT, type OBJECT } from './records.js';
import type { Shaped } from './shapes.js';

/** An image whose checksum is right, read as far as is needed to make its job. */
export interface OpenImage {
  readonly bytes: Uint8Array;
  readonly host: Shaped<typeof HOST_DOCUMENT>;
  readonly rest: ByteReader;
}

export function* openImage(bytes: Uint8Array, room: number): Slices<OpenImage> {
  const rest = yield* unseal(bytes);
  const host = HOST_DOCUMENT(readDocument(yield* readSection(rest, room), room), 'first section');
  return { bytes, host, rest };
}

/** Tells restored heaps apart, in all kernels. Any other heap has a KoID. */
let lastSpaceId = 0;

export class Restoration {
  /** In the image's order. */
  readonly heaps: { readonly space: AddressSpace; readonly reader: HeapReader }[] = [];
  /** Stand for the functions that the host held, by its ids for them. Each gets the kernel's id once it has been lent again. */
  readonly callbacks = new Map<number, { id: number }>();
  /** Of the heaps that have been taken. */
  readonly readers = new Map<AddressSpace, HeapReader>();
  /** Known once the heaps have been read. */
  options: RestoreOptions = {};
  /** For a checkpoint, which gives the objects their old kernel-wide ids. Called before each is made. */
  beforeObject: ((record: Shaped<typeof OBJECT>, builder: Builder) => void) | undefined;
  #jobSection: SectionReader | undefined;

  /** @param references The host's objects that have come back, by id. A replay has none. */
  constructor(
    readonly hosted: HostedJob,
    readonly image: OpenImage,
    private readonly references: ReadonlyMap<number, Reference>,
  ) {}

  get #room(): number {
    const { account } = this.hosted.job;
    return account.memoryLimit - account.used.memory;
  }

  /** The heaps are the top-level job's, until their own has been made. */
  *readHeaps(): Slices {
    const {
      hosted: { job },
      image: { host, rest },
    } = this;
    const generation = generationNamed(host.generation);
    if (generation) useGeneration(job, generation);
    this.#jobSection = yield* readSection(rest, this.#room);
    ensure(host.heaps <= rest.left, 'a count is too large');
    if (host.heaps > job.account.limits.processes) throw new TooLarge('processes');
    for (let left = host.heaps; left > 0; left--) {
      const [code, data] = [yield* readSection(rest, this.#room), yield* readSection(rest, this.#room)];
      this.#requireJob();
      const space = new AddressSpace(job, --lastSpaceId, 0, true);
      const reader = new HeapReader(space.heap, (object) => this.#objectFor(object));
      space.freeze();
      this.heaps.push({ space, reader });
      for (const _ of reader.read(code, data)) {
        yield;
        this.#requireJob();
      }
      if (left % 16 === 0) yield;
    }
    ensure(rest.left === 0, 'it does not end where it should');
  }

  /** As `HostedJob.spawn`. */
  start(options: RestoreOptions & Pick<ProcessOptions, 'env'>, launch: Launch): Started {
    const { hosted, image } = this;
    let builder: Builder | undefined;
    try {
      this.#requireJob();
      const links = {
        pinned: (heap: number, number: number): Pinned =>
          (this.heaps[heap] ?? damaged('a heap is missing')).reader.pin(number),
        object: (object: GuestObject) => this.#objectFor(object),
      };
      const document = JOB_DOCUMENT(
        readDocument(this.#jobSection as SectionReader, hosted.job.account.memoryLimit, links),
        'second section',
      );
      this.options = options;
      bindModules(hosted, document.modules);
      renumberMembers(hosted.crossing, image.host.members);
      if (document.hasFiles) Object.assign(hosted.job.surroundings, { hasFiles: true });
      hosted.crossing.nextCallback = document.next.callback;
      builder = new Builder(this, document, (main) => hosted.connect(main, options, launch));
      builder.build();
      builder.main.environment = new Map([...builder.main.environment, ...Object.entries(options.env ?? {})]);
      return this.#present(builder, options, launch);
    } catch (error) {
      const isFull = error instanceof Refusal && error.status === 'NO_RESOURCES';
      const failure = isFull ? new TooLarge(scarcest(hosted.job)) : error;
      builder?.abandon();
      throw failure;
    } finally {
      this.dispose();
    }
  }

  /** For one of the image's address spaces. Without a number, it had no heap yet. */
  takeSpace(heap: number | undefined, reseeds: boolean): AddressSpace {
    if (heap === undefined) return new AddressSpace(this.hosted.job, --lastSpaceId, 0, true);
    const { space, reader } = this.heaps[heap] ?? damaged('a heap is missing');
    ensure(!this.readers.has(space), 'a heap is there twice');
    this.readers.set(space, reader);
    if (reseeds) reader.reseed();
    return space;
  }

  /** Frees the heaps that no process has taken. */
  dispose(): void {
    for (const { space } of this.heaps.splice(0)) space.thaw();
  }

  #present({ main, wiring, calls, top }: Builder, options: RestoreOptions, { ownsJob }: Launch): Started {
    const started = this.hosted.present(main, wiring, options, ownsJob, calls.pending);
    const script = this.image.host.isInstance ? presentInstance(started, main.name) : started.script;
    for (const process of top.allProcesses()) {
      process.hostScript = script;
      const [thread] = process.liveThreads;
      process.hostContext = started.process.hostContext;
      if (!thread) continue;
      for (const [name, source] of this.readers.get(process.space)?.loaded.splice(0) ?? [])
        process.space.onLoad(name, source, thread);
    }
    return started;
  }

  #requireJob(): void {
    const { ending } = this.hosted.job;
    if (ending) throw new LuaError(ending.reason, ending.message ?? 'the job has ended');
  }

  #objectFor(object: GuestObject): GuestObject {
    const { kind, id } = object;
    if (kind === OBJECT_KIND) return this.references.get(id) ?? object;
    if (kind !== FUNCTION_KIND) return object;
    if (!this.callbacks.has(id)) this.callbacks.set(id, new GuestObject(FUNCTION_KIND, -1));
    return this.callbacks.get(id) as GuestObject;
  }
}

function scarcest({ account: { used, limits } }: Job): TooLarge['limit'] {
  return (['processes', 'threads'] as const).find((name) => used[name] >= limits[name]) ?? 'handles';
}

export function useGeneration(job: Job, generation: Readonly<Record<string, string>>): void {
  const { platform, surroundings } = job;
  job.platform = { ...platform, ...systemLua(generation), generation };
  const { libraries } = surroundings;
  if (libraries)
    Object.assign(surroundings, {
      libraries: allowOnly(libraries.names, registryOf(job).system !== undefined, generation),
    });
}

function bindModules({ job: { surroundings } }: HostedJob, saved: Shaped<typeof JOB_DOCUMENT>['modules']): void {
  const modules = new Map(surroundings.modules);
  for (const { name, functions } of saved)
    modules.set(name, new RenumberedModule(name, functions, surroundings.modules.get(name)));
  Object.assign(surroundings, { modules });
}
