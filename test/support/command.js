/** Running the built command, and other programs, as a user would. */
import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const cli = join(root, 'dist/cli/orrery.js');

/** A new folder holding `files`, which is removed after the test. */
export function scratch(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'orrery-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Starts a program. `done` gives `{status, signal, stdout, stderr}`. Without `input`, standard input stays open. */
export function start(command, args, { input, encoding = 'utf8', ...options } = {}) {
  const child = spawn(command, args, { cwd: root, ...options });
  onTestFinished(() => child.kill('SIGKILL'));
  const chunks = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => chunks[name].push(chunk));
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  const text = (name) => Buffer.concat(chunks[name]).toString(encoding);
  const done = new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (status, signal) => resolve({ status, signal, stdout: text('stdout'), stderr: text('stderr') }));
  });
  return { child, done };
}

export const orrery = (args, options) => start(process.execPath, [cli, ...args], { input: '', ...options }).done;

/** Runs a bash script with `orrery` on its path, and an empty folder in `$SCRATCH`. */
export function shell(script, options) {
  const bin = scratch();
  symlinkSync(cli, join(bin, 'orrery'));
  const env = { ...process.env, PATH: `${bin}${delimiter}${process.env.PATH}`, SCRATCH: scratch() };
  return start('bash', ['-c', script], { input: '', env, ...options }).done;
}
