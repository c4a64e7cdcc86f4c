export const EXIT = { failure: 1, usage: 2, interrupted: 130, brokenPipe: 141 } as const;

/** A wrong call or an unreadable file: it is explained in one line, and the exit status is 2. */
export class UsageError extends Error {}

export function report(message: string): void {
  process.stderr.write(`orrery: ${message}\n`);
}
