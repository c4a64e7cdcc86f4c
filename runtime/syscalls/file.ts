/** What Lua's `io`, `os` and `require` stand on. Failures come back as they do from C: nil, a message, an errno. */

import { File } from '../fs/file.js';
import { readNumeral } from '../fs/numeral.js';
import { type Path, resolvePath } from '../fs/path.js';
import { decodeScript, readScript } from '../fs/script.js';
import { type OpenMode, OVERWRITE } from '../fs/volume.js';
import { concatBytes, decode } from '../kernel/bytes.js';
import { FIXED_LIMITS, SCHEDULING } from '../kernel/limits.js';
import type { Progress } from '../kernel/progress.js';
import { RIGHTS } from '../kernel/rights.js';
import { GuestError, Refusal, refuse } from '../kernel/status.js';
import type { GuestObject } from '../kernel/values.js';
import { type Blocking, PAUSE } from '../kernel/wait.js';
import { located } from '../objects/task/endings.js';
import type { Results } from '../objects/task/platform.js';
import { type Process, STDIO } from '../objects/task/process.js';
import type { Thread } from '../objects/task/thread.js';
import {
  bound,
  bytes,
  type Field,
  field,
  handleValue,
  mismatch,
  oneOf,
  optional,
  type Parameter,
  path,
  refine,
  rest,
  text,
  typeAt,
} from './parameters/basic.js';
import { either } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

const NEWLINE = 0x0a;
/** C would not hold back a write of this size, nor any to standard error, so its failure shows at once. */
const C_BUFFER = 4096;
/** A visit to the file system, which may be the host's. */
export const FILE_COST = SCHEDULING.taskCost / 4;

/** The same refusal with C's message, which starts with the file's name if there is one. */
function inCTerms(error: unknown, name?: string): unknown {
  if (!(error instanceof Refusal)) return error;
  const { status, text } = error.status === 'NO_RESOURCES' ? new Refusal('EMFILE') : error;
  return new Refusal(status, name === undefined ? text : `${name.replace(/\0$/, '')}: ${text}`, error.outOfHandles);
}

function translated<T>(action: () => T, name?: string): T {
  try {
    return action();
  } catch (error) {
    throw inCTerms(error, name);
  }
}

/** Runs `action` on a path of the process's, and reports a refusal as C does. */
export const onPath = <T>(process: Process, name: string, action: (path: Path) => T): T =>
  translated(() => action(resolvePath(process.directory, name)), name);

function* onStream(work: Blocking<Results>): Blocking<Results> {
  try {
    return yield* work;
  } catch (error) {
    throw inCTerms(error);
  }
}

const isStandard = (value: number): boolean => value >= STDIO.stdin && value <= STDIO.stderr;

/**
 * A file, and the guest's own value for it. As in Lua, the use of a closed one raises an error, while a standard stream
 * that the process was never given counts as open, and every use of it fails.
 */
function file(rights = 0): Field<{ readonly value: GuestObject; readonly file: File }> {
  const convert = (value: GuestObject, { process }: { process: Process }): { value: GuestObject; file: File } => {
    if (value.kind !== 'file') mismatch('FILE*', value.kind);
    if (!process.table.peek(value.id))
      throw isStandard(value.id)
        ? inCTerms(new Refusal('EBADF'))
        : new GuestError('attempt to use a closed file', null);
    return { value, file: process.table.get(value.id, File, rights).object };
  };
  return field({ handle: File.name }, 'userdata', convert, 'FILE*');
}

const openMode = refine(
  optional(text, 'r'),
  (mode): OpenMode => {
    const [, letter, plus] = /^([rwa])(\+?)b*$/.exec(mode) ?? [];
    if (!letter) throw new GuestError('invalid mode');
    const update = plus === '+';
    return {
      read: letter === 'r' || update,
      write: letter !== 'r' || update,
      create: letter !== 'r',
      truncate: letter === 'w',
      append: letter === 'a',
    };
  },
  { oneOf: ['r', 'w', 'a', 'r+', 'w+', 'a+'] },
);

const printable: Parameter<Uint8Array> = {
  shape: 'string',
  read(args, index) {
    const written = args.bytes(index) ?? mismatch('string', typeAt(args, index));
    // Unlike `tostring`, `write` does not mark a whole float with ".0".
    return args.type(index) === 'number' && decode(written).endsWith('.0') ? written.subarray(0, -2) : written;
  },
};

function* read(
  { process: { job }, progress: { parts } }: Thread,
  source: File,
  format: number | 'n' | 'l' | 'L' | 'a',
): Blocking<Results> {
  // A call that is made again after a restore begins from the start.
  source.unread(parts.splice(0));
  if (format === 'n') return [yield* readNumeral(source, parts)];
  if (format === 'a') return [yield* source.read(job.account, parts, Infinity)];
  if (format === 0) return [(yield* source.peek()).length > 0 ? '' : undefined];
  const isCount = typeof format === 'number';
  const data = yield* isCount
    ? source.read(job.account, parts, format < 0 ? Infinity : format)
    : source.read(job.account, parts, Infinity, NEWLINE);
  if (data.length === 0) return [undefined];
  return [format === 'l' && data.at(-1) === NEWLINE ? data.subarray(0, -1) : data];
}

function* write(target: File, parts: Uint8Array[], result: GuestObject, progress: Progress): Blocking<Results> {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  // One piece, so that the lines of different threads do not mix.
  if (length <= FIXED_LIMITS.transferBytes) yield* target.write(concatBytes(parts), progress);
  else {
    let skipped = progress.written;
    for (const part of parts) {
      yield* target.write(part.subarray(skipped), progress);
      skipped = Math.max(0, skipped - part.length);
      yield PAUSE;
    }
  }
  if (length >= C_BUFFER) target.flush();
  else if (result.id === STDIO.stderr) target.flush('flush stderr');
  return [result];
}

export const fileSyscalls: Family = {
  file_open: syscall(
    [path, openMode],
    ({ process }, name, mode) => {
      const { table, core, job } = process;
      return onPath(process, name, (at) => [
        table.create(() => new File(core, job.account, job.files.open(at, mode, job.account))),
      ]);
    },
    FILE_COST,
  ),

  file_close: syscall([file()], ({ process }, { file, value }) => {
    try {
      translated(() => file.flush('flush to close'));
    } finally {
      process.table.remove(value.id).close();
    }
  }),

  file_is_open: syscall([handleValue], ({ process }, value) => [
    isStandard(value) || process.table.peek(value) !== undefined,
  ]),

  file_is_terminal: syscall([file()], (_, { file }) => [file.stream.isTerminal === true]),

  // For "n" it gives the text of the numeral, which Lua converts.
  file_read: syscall(
    [file(RIGHTS.READ), either('number', bound, oneOf(['n', 'l', 'L', 'a']))],
    (thread, { file }, format) => onStream(read(thread, file, format)),
  ),

  file_write: syscall(
    [file(RIGHTS.WRITE), rest(printable)],
    ({ progress }, { file, value }, parts) => onStream(write(file, parts, value, progress)),
    FILE_COST / 4,
  ),

  file_flush: syscall([file()], (_, { file, value }) => {
    translated(() => file.flush());
    return [value];
  }),

  file_seek: syscall([file(), oneOf(['set', 'cur', 'end']), optional(bound, 0)], (_, { file }, whence, offset) => [
    translated(() => file.seek(whence, offset)),
  ]),

  file_exists: syscall(
    [path],
    ({ process }, name) =>
      onPath(process, name, (at) => (process.job.files.stat(at).type === 'directory' ? refuse('EISDIR') : [true])),
    FILE_COST,
  ),

  // A new KoID makes the name unique without a search.
  file_create_temporary: syscall(
    [],
    ({ process }) => {
      const { job } = process;
      const name = `/tmp/lua_${job.newLocalKoid()}`;
      return onPath(process, name, (at) => {
        job.files.open(at, { ...OVERWRITE, truncate: false }, job.account).close();
        return [name];
      });
    },
    FILE_COST,
  ),

  file_remove: syscall(
    [path],
    ({ process }, name) => onPath(process, name, (at) => process.job.files.remove(at)),
    FILE_COST,
  ),

  file_rename: syscall(
    [path, path],
    ({ process: { job, directory } }, from, to) =>
      translated(() => job.files.rename(resolvePath(directory, from), resolvePath(directory, to))),
    FILE_COST,
  ),

  script_read: syscall(
    [path],
    ({ process }, name) => onPath(process, name, (at) => [readScript(process.job.files, at, process.job.account)]),
    FILE_COST,
  ),

  script_decode: syscall([bytes], (_, saved) => {
    if (saved.length > FIXED_LIMITS.scriptBytes) throw new GuestError('the script is too large');
    return [decodeScript(saved)];
  }),

  // The dynamic loader's debug trap.
  module_loading: syscall([text], (thread, name) => {
    const address = thread.process.breakOnLoad;
    if (address !== 0)
      thread.fault({ type: 'SW_BREAKPOINT', message: located(thread.position(), `loading ${name}`), address });
  }),
};
