/** Turning a syscall's arguments into the entry of a thread. */
import { resolvePath } from '../../fs/path.js';
import { readScript } from '../../fs/script.js';
import { Refusal, refuse, type Status } from '../../kernel/status.js';
import { type Entry, type Program, programEntry } from '../../objects/task/entry.js';
import type { Process } from '../../objects/task/process.js';
import { anything, mismatch, type Parameter, path, requireFewArguments, rest, typeAt } from './basic.js';

const STATUS_OF_ERRNO: Partial<Record<Status, Status>> = {
  ENOENT: 'NOT_FOUND',
  ENOTDIR: 'NOT_FOUND',
  EISDIR: 'NOT_FILE',
  EACCES: 'ACCESS_DENIED',
  EFBIG: 'OUT_OF_RANGE',
  EIO: 'IO',
};

/** Reads a program from `reader`'s files. Refuses with Zircon's statuses, as the calls that use it do. */
export function loadProgram(reader: Process, name: string): Program {
  try {
    return { name, source: readScript(reader.job.files, resolvePath(reader.directory, name), reader.job.account) };
  } catch (error) {
    if (error instanceof Refusal) refuse(STATUS_OF_ERRNO[error.status] ?? 'INVALID_ARGS');
    throw error;
  }
}

/**
 * A function or a program's path, then its arguments; it must be the last parameter. Call the result once nothing can
 * be refused any more, and before any `yield`: it pins values, which the entry's taker must release.
 */
export const entry: Parameter<(onReturn: Entry['onReturn']) => Entry> = {
  shape: { either: ['function', 'path'] },
  read(args, first, thread) {
    const type = typeAt(args, first);
    const owner = thread.process;
    if (type === 'string') {
      const program = loadProgram(owner, path.read(args, first, thread));
      const values = rest(anything).read(args, first + 1, thread);
      return (onReturn) => (onReturn === 'restore' ? refuse('INVALID_ARGS') : programEntry(program, values));
    }
    if (type !== 'function') mismatch('function or path', type);
    requireFewArguments(args, first);
    return (onReturn) => ({
      args: Array.from({ length: args.count - first }, (_, at) => args.pin(first + at)),
      onReturn,
      owner,
    });
  },
};
