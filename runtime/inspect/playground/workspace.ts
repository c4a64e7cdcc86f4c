import examples from 'virtual:examples';
import type { Mount } from '../../fs/host-volume.js';
import type { Path } from '../../fs/path.js';
import { encode } from '../../kernel/bytes.js';

const STORAGE_PREFIX = 'orrery-playground/';

function fail(code: string): never {
  throw Object.assign(new Error(code), { code });
}

/** The browser's storage, which a user may have turned off or filled. Edits then last as long as the page. */
function withStorage<T>(action: (storage: Storage) => T): T | undefined {
  try {
    return action(localStorage);
  } catch {
    return undefined;
  }
}

/** The examples, with the user's edits. */
export class Workspace {
  readonly originals: ReadonlyMap<string, string> = new Map(
    Object.entries(examples).map(([path, source]) => [`${path.slice('examples/'.length)}.lua`, source]),
  );
  readonly #edited = new Map<string, string>();

  /** Programs see the files as they are in the editor now. */
  readonly mount: Mount = {
    writable: false,
    stat: (path) =>
      this.#list(path).length > 0
        ? { type: 'directory', size: 0, modified: 0 }
        : { type: 'file', size: this.#bytes(path).length, modified: 0 },
    list: (path) => (this.#list(path).length > 0 ? this.#list(path) : fail('ENOTDIR')),
    read: (path, offset, length) => this.#bytes(path).slice(offset, offset + length),
    write: () => fail('EROFS'),
    create: () => fail('EROFS'),
    makeDirectory: () => fail('EROFS'),
    remove: () => fail('EROFS'),
    rename: () => fail('EROFS'),
  };

  read(name: string): string {
    const edited = this.#edited.get(name) ?? withStorage((storage) => storage.getItem(STORAGE_PREFIX + name));
    return edited ?? this.originals.get(name) ?? '';
  }

  write(name: string, text: string): void {
    this.#edited.set(name, text);
    const key = STORAGE_PREFIX + name;
    withStorage((storage) =>
      text === this.originals.get(name) ? storage.removeItem(key) : storage.setItem(key, text),
    );
  }

  #list(folder: Path): string[] {
    const paths = [...this.originals.keys()].map((name) => name.split('/'));
    const inside = paths.filter((path) => folder.every((part, index) => path[index] === part));
    return [...new Set(inside.flatMap((path) => path[folder.length] ?? []))];
  }

  #bytes(path: Path): Uint8Array {
    return this.originals.has(path.join('/')) ? encode(this.read(path.join('/'))) : fail('ENOENT');
  }
}
