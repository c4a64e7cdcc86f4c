import fs from 'node:fs';
import { join, sep } from 'node:path';
import type { Mount } from '../fs/host-volume.js';
import type { Path } from '../fs/path.js';
import type { Stat } from '../fs/volume.js';
import { fields, must } from '../host/options.js';

export interface HostDirectoryOptions {
  /** Lets programs change the directory. The default is false. */
  readonly writable?: boolean | undefined;
}

const checkOptions = fields({ writable: must('a boolean', (value) => typeof value === 'boolean') });

const { O_RDONLY, O_WRONLY, O_CREAT, O_TRUNC, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = fs.constants;

function fail(code: string): never {
  throw Object.assign(new Error(code), { code });
}

function realDirectory(directory: string | URL): string {
  const real = fs.existsSync(directory) ? fs.realpathSync.native(directory) : undefined;
  if (real && fs.statSync(real).isDirectory()) return real;
  throw new Error(`cannot mount ${directory}: ${real ? 'it is not a directory' : 'there is no such directory'}`);
}

/** A directory of the host's, to be mounted in a job. Symbolic links work as long as they stay inside it. */
export function hostDirectory(directory: string | URL, options: HostDirectoryOptions = {}): Mount {
  checkOptions(options, 'options');
  const root = realDirectory(directory);
  const prefix = root.endsWith(sep) ? root : root + sep;

  function below(base: string, path: Path): string {
    // On Windows a name could otherwise hold a separator, a drive or a stream.
    if (sep !== '/' && path.some((name) => /[\\:]/.test(name))) fail('EINVAL');
    return join(base, ...path);
  }

  /** Follows links a name at a time, so that not even an error tells what lies outside. */
  function resolve(path: Path): string {
    let real = root;
    for (const name of path) {
      real = below(real, [name]);
      if (!fs.lstatSync(real).isSymbolicLink()) continue;
      real = fs.existsSync(real) ? fs.realpathSync.native(real) : fail('EACCES');
      if (real !== root && !real.startsWith(prefix)) fail('EACCES');
    }
    return real;
  }

  /** Where the last name is, or would be. If that is a link, it is not followed. */
  const place = (path: Path): string => (path.length === 0 ? root : below(resolve(path.slice(0, -1)), path.slice(-1)));

  function withFile<T>(file: string, flags: number, action: (descriptor: number) => T): T {
    const descriptor = fs.openSync(file, flags | O_NOFOLLOW | O_NONBLOCK);
    try {
      return fs.fstatSync(descriptor).isFile() ? action(descriptor) : fail('EACCES');
    } finally {
      fs.closeSync(descriptor);
    }
  }

  function stat(path: Path): Stat {
    const stats = fs.lstatSync(resolve(path));
    const type = stats.isFile() ? 'file' : stats.isDirectory() ? 'directory' : 'other';
    return { type, size: type === 'file' ? stats.size : 0, modified: Math.floor(stats.mtimeMs / 1000) };
  }

  return {
    writable: options.writable ?? false,
    stat,
    list: (path) => fs.readdirSync(resolve(path)),
    read: (path, offset, length) =>
      withFile(resolve(path), O_RDONLY, (descriptor) => {
        const buffer = new Uint8Array(length);
        return buffer.slice(0, fs.readSync(descriptor, buffer, 0, length, offset));
      }),
    write: (path, offset, bytes) =>
      withFile(resolve(path), O_WRONLY, (descriptor) => {
        for (let done = 0; done < bytes.length; )
          done += fs.writeSync(descriptor, bytes, done, bytes.length - done, offset + done);
      }),
    create(path, truncate) {
      const exists = fs.lstatSync(place(path), { throwIfNoEntry: false });
      // Even opening a device or a pipe can have effects.
      if (exists && stat(path).type === 'other') fail('EACCES');
      withFile(exists ? resolve(path) : place(path), O_WRONLY | O_CREAT | (truncate ? O_TRUNC : 0), () => {});
    },
    makeDirectory: (path) => void fs.mkdirSync(place(path)),
    remove: (path) => (fs.lstatSync(place(path)).isDirectory() ? fs.rmdirSync : fs.unlinkSync)(place(path)),
    rename: (from, to) => fs.renameSync(place(from), place(to)),
  };
}
