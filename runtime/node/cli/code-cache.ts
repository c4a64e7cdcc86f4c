/**
 * V8's compiled code for the command, kept in the user's cache folder. V8 runs it unchecked, so it is used only from
 * where no other user can write. The cache only saves time: whatever goes wrong with it, the command does without.
 */
import fs from 'node:fs';
import { isAbsolute, join } from 'node:path';

/** One is needed for each version of Orrery and of Node in use. */
const MOST_FILES = 8;
const WRITABLE_BY_OTHERS = 0o022;

const isOurs = ({ uid }: fs.Stats): boolean => uid === process.geteuid?.();
const isPrivate = (stats: fs.Stats): boolean => isOurs(stats) && (stats.mode & WRITABLE_BY_OTHERS) === 0;

function findFolder(): string | undefined {
  const { XDG_CACHE_HOME, HOME, NODE_DISABLE_COMPILE_CACHE } = process.env;
  const base = XDG_CACHE_HOME || HOME;
  // Under sudo, it may be another user's.
  if (NODE_DISABLE_COMPILE_CACHE || !base || !isAbsolute(base) || !isOurs(fs.statSync(base))) return undefined;
  return join(base, XDG_CACHE_HOME ? '' : '.cache', 'orrery-kernel');
}

function isPrivateFolder(folder: string): boolean {
  const stats = fs.lstatSync(folder);
  return stats.isDirectory() && isPrivate(stats);
}

/** V8 dies on damaged code. So a file holds it twice: comparing takes far less time than loading a checksum's module. */
function undamaged(file: Buffer): Buffer | undefined {
  const code = file.subarray(0, file.length >> 1);
  return code.equals(file.subarray(code.length)) ? code : undefined;
}

export function readCode(name: string): Buffer | undefined {
  try {
    const folder = findFolder();
    if (!folder || !isPrivateFolder(folder)) return undefined;
    const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
    const descriptor = fs.openSync(join(folder, name), O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    try {
      const stats = fs.fstatSync(descriptor);
      return stats.isFile() && isPrivate(stats) ? undamaged(fs.readFileSync(descriptor)) : undefined;
    } finally {
      fs.closeSync(descriptor);
    }
  } catch {
    return undefined;
  }
}

export function writeCode(name: string, make: () => Buffer): void {
  try {
    const folder = findFolder();
    if (!folder) return;
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    if (!isPrivateFolder(folder)) return;
    removeOldest(folder);
    // It gets its name only once it is whole and on the disk.
    const draft = join(folder, `${name}.${process.pid}`);
    const descriptor = fs.openSync(draft, 'wx', 0o600);
    const code = make();
    fs.writeFileSync(descriptor, Buffer.concat([code, code]));
    fs.fsyncSync(descriptor);
    fs.closeSync(descriptor);
    fs.renameSync(draft, join(folder, name));
  } catch {
    // Such as a read-only home, or a full disk.
  }
}

function removeOldest(folder: string): void {
  const files = fs.readdirSync(folder).map((name) => join(folder, name));
  const newestFirst = files.sort((a, b) => fs.lstatSync(b).mtimeMs - fs.lstatSync(a).mtimeMs);
  for (const file of newestFirst.slice(MOST_FILES - 1)) fs.rmSync(file, { force: true });
}
