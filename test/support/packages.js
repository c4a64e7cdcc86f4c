/** The Debian packages that some tests need, by the command that each provides. */
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

export const PACKAGES = {
  'lua5.3': 'the comparisons with PUC Lua',
  chromium: 'the browser tests',
  python3: 'the comparisons with Linux sockets, and the terminal tests',
};

/** The command's full path, or undefined. */
export function which(command) {
  return (process.env.PATH ?? '')
    .split(delimiter)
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
