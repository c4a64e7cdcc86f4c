/** Vite's command, as a user runs it. */
import { join } from 'node:path';
import { expect } from 'vitest';
import { root, start } from '../support/command.js';

const { NODE_ENV: _, ...environment } = process.env;

const launch = (args, cwd) =>
  start(process.execPath, [join(root, 'node_modules/vite/bin/vite.js'), ...args], {
    cwd,
    env: { ...environment, NO_COLOR: '1' },
  });

/** Gives all that it printed. */
export async function vite(args, cwd) {
  const { status, stdout, stderr } = await launch(args, cwd).done;
  expect(status, stdout + stderr).toBe(0);
  return stdout + stderr;
}

/** Gives the URL of a server that lasts as long as the test. */
export function serveWithVite(args, cwd) {
  const { child, done } = launch([...args, '--host', '127.0.0.1', '--port', '0'], cwd);
  return new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      const [url] = /http:\S+/.exec(chunk) ?? [];
      if (url) resolve(url);
    });
    done.then(({ stderr }) => reject(new Error(stderr)));
  });
}
