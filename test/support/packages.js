/** Finding the outside programs that some tests need. */
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

/** The command's full path, or undefined. */
export function which(command) {
  // Debian puts servers where only root's path looks.
  return [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
    .map((folder) => join(folder, command))
    .find((file) => {
      try {
        accessSync(file, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/** For `test.runIf`. In CI nothing may be skipped, so there the test runs, and fails. */
export const has = (command) => Boolean(process.env.CI) || which(command) !== undefined;
