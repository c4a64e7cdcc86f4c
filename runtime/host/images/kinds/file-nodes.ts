/** The files that a job keeps in memory, as one list of nodes. A directory comes before what is in it. */

import { GeneratedVolume } from '../../../fs/generated-volume.js';
import { MemoryFile } from '../../../fs/memory-file.js';
import { type MemoryNode, MemoryVolume, release } from '../../../fs/memory-volume.js';
import { damaged, ensure } from '../../../kernel/image/section.js';
import { FIXED_LIMITS, FOOTPRINT } from '../../../kernel/limits.js';
import type { Endpoint } from '../../../objects/socket/names.js';
import { bindEndpoint } from '../../../objects/socket/names.js';
import { Socket } from '../../../objects/socket/socket.js';
import { Job } from '../../../objects/task/job.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import type { NODE } from '../records.js';
import type { Shaped } from '../shapes.js';

type SavedNode = Shaped<typeof NODE>;

/** Undefined if it has its parent's, or the host's directory is there. */
function ownRoot({ files }: Job): MemoryVolume | undefined {
  const volume = files.mounts.find(({ at, owned }) => owned && at.length === 0)?.volume;
  return volume instanceof MemoryVolume ? volume : undefined;
}

export class SavedFiles {
  readonly nodes: SavedNode[] = [];
  readonly #numbers = new Map<MemoryNode, number>();

  constructor(private readonly picture: Picture) {}

  /** Jobs come before open files, so whatever is not known by then has been removed. */
  addRootOf(job: Job): void {
    const root = ownRoot(job)?.root;
    const directories: [MemoryNode, Partial<SavedNode>][] = root ? [[root, { job: job.localKoid }]] : [];
    for (const [directory, place] of directories) {
      for (const [name, node] of directory.type === 'directory' ? directory.entries : []) {
        // The host may listen there again.
        if (socketOf(node)?.isHosts) continue;
        const number = this.numberOf(node, { ...place, name });
        if (node.type === 'directory') directories.push([node, { directory: number }]);
      }
    }
  }

  numberOf(node: MemoryNode, place?: Partial<SavedNode>): number {
    if (!this.#numbers.has(node)) {
      const { type, payer, modified } = node;
      const socket = socketOf(node);
      const content = type === 'file' && {
        size: node.file.size,
        pages: Array.from(node.file.pages, ([index, { bytes }]) => ({ index, bytes })),
      };
      const saved = {
        type,
        ...place,
        payer: this.picture.payerOf(payer),
        modified,
        ...content,
        socket: socket && this.picture.koidOf(socket),
      };
      this.#numbers.set(node, this.nodes.push(saved) - 1);
    }
    return this.#numbers.get(node) as number;
  }
}

const socketOf = (node: MemoryNode): Socket | undefined =>
  node.type === 'socket' ? (node.endpoint as Endpoint).socket : undefined;

export class RestoredFiles {
  readonly #nodes: MemoryNode[] = [];
  /** Those that lie in no directory, and last only while they are open. */
  readonly #removed: MemoryNode[] = [];

  constructor(private readonly builder: Builder) {}

  nodeAt(number: number): MemoryNode {
    if (this.#nodes.length === 0) this.#makeNodes();
    return this.#nodes[number] ?? damaged('a file is missing');
  }

  /** Before its child jobs are made, which see what it has mounted. */
  addRootOf(job: Job): void {
    const root = ownRoot(job);
    const names = this.builder.document.nodes.flatMap(({ job: koid, name }) => (koid === job.localKoid ? [name] : []));
    if (root?.has(['tmp'])) root.remove(['tmp']);
    // The kernel's own files give way to those that the first host put there.
    job.files.mounts = job.files.mounts.filter(
      ({ at: [first], volume }) => !(volume instanceof GeneratedVolume && names.includes(first)),
    );
  }

  /** Once all jobs and sockets are there. */
  restoreNodes(): void {
    const { builder } = this;
    for (const [number, saved] of builder.document.nodes.entries()) {
      const node = this.nodeAt(number);
      this.#fill(node, saved);
      if (saved.name !== undefined) this.#place(node, saved.name, saved, number);
      if (node.type !== 'socket' || saved.socket === undefined) continue;
      const socket = builder.find(saved.socket, Socket);
      socket.require('bind', 'EINVAL');
      bindEndpoint(node.endpoint as Endpoint, socket, socket.address.name);
    }
  }

  release(): void {
    for (const node of this.#removed.splice(0)) release(node);
  }

  /** They are empty and cost nothing yet. A file that is open may be made before the job that pays for its bytes. */
  #makeNodes(): void {
    for (const { type, modified } of this.builder.document.nodes) {
      const body =
        type === 'file'
          ? { type, file: new MemoryFile() }
          : type === 'socket'
            ? { type, endpoint: { socket: undefined } }
            : { type, entries: new Map() };
      this.#nodes.push({ ...body, payer: undefined, users: 1, modified });
    }
  }

  #fill(node: MemoryNode, { payer, size = 0, pages = [] }: SavedNode): void {
    const account = this.builder.accountOf(payer);
    Object.assign(node, { payer: account });
    account.charge(FOOTPRINT.fileNode);
    this.#removed.push(node);
    if (node.type !== 'file') return;
    node.file.size = size;
    for (const { index, bytes } of pages) {
      ensure(
        !node.file.pages.has(index) && bytes.length <= FIXED_LIMITS.transferBytes,
        'a page of a file is impossible',
      );
      node.file.addPage(index, { bytes, payer: account });
    }
    this.builder.requireRoom();
  }

  #place(node: MemoryNode, name: string, { job, directory = Infinity, type }: SavedNode, number: number): void {
    const { builder } = this;
    const owner = job === undefined ? undefined : builder.find(job, Job);
    const holder = owner
      ? ownRoot(owner)?.root
      : directory < number && builder.document.nodes[directory]?.name !== undefined
        ? this.#nodes[directory]
        : undefined;
    if (owner === builder.top && !holder) {
      if (name === 'tmp' && type === 'directory' && !builder.document.nodes.some((each) => each.directory === number))
        return;
      throw new TypeError("options.mounts: a mount at / would hide the image's files");
    }
    const isName =
      name !== '' && name !== '.' && name !== '..' && !/[/\0]/.test(name) && name.length <= FIXED_LIMITS.fileNameLength;
    ensure(holder?.type === 'directory' && isName && !holder.entries.has(name), 'a file has an impossible place');
    holder.entries.set(name, this.#removed.pop() as typeof node);
  }
}
