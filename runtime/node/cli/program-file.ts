import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import type { SpawnOptions } from '../../host/options.js';
import { hasSignature } from '../../kernel/image/signature.js';
import { FIXED_LIMITS } from '../../kernel/limits.js';
import { ERRNO } from '../../kernel/status.js';
import { hostDirectory } from '../host-directory.js';
import { reasonFor, UsageError } from './usage.js';

/** Reads a file that the user named. Not being able to is a usage error. */
export function readUserFile(file: string): Uint8Array {
  try {
    return fs.readFileSync(file === '-' ? 0 : file);
  } catch (error) {
    throw new UsageError(`cannot read ${file}: ${reasonFor(error)}`);
  }
}

/** FILE as a program: its folder is /app, which is the working directory. `-` is standard input, and has no folder. */
export function programFile(file: string, args: readonly string[], source = readUserFile(file)): SpawnOptions {
  if (hasSignature(source))
    throw new UsageError(`${file} is an image, not a program; go on with it by: orrery resume ${file}`);
  if (source.length > FIXED_LIMITS.scriptBytes) throw new UsageError(`cannot read ${file}: ${ERRNO.EFBIG[1]}`);
  if (file === '-' || !fs.statSync(file).isFile()) return { source, name: 'stdin', args };
  return { source, name: basename(file), args, cwd: '/app', mounts: { '/app': hostDirectory(dirname(file)) } };
}

/** A program that has no folder of its own gets the command's working directory. */
export const inlineProgram = (program: SpawnOptions): SpawnOptions => ({
  ...program,
  cwd: '/app',
  mounts: { '/app': hostDirectory('.') },
});
