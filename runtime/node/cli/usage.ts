import { ERRNO, isErrno } from '../../kernel/status.js';

export const EXIT = { failure: 1, usage: 2, interrupted: 130, brokenPipe: 141, terminated: 143 } as const;

/** A wrong call or an unreadable file: it is explained in one line, and the exit status is 2. */
export class UsageError extends Error {}

/** Why a file of the host's could not be read or written. */
export function reasonFor(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return isErrno(code) ? ERRNO[code][1] : message;
}

export function report(message: string): void {
  process.stderr.write(`orrery: ${message}\n`);
}
