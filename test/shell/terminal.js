/** Runs the command in a real pseudo-terminal. */
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { cli, start } from '../support/command.js';

const DRIVER = fileURLToPath(new URL('./pseudo-terminal.py', import.meta.url));

/**
 * Takes the steps in order: `{type}`, `{see}` (waits for that text), `{resize: [rows, columns]}` or `{signal}`. Gives
 * `{screen, status, isRestored}`, the last being whether the terminal's settings are as they were.
 */
export async function inTerminal(args, steps, { answersCursor = false } = {}) {
  const input = JSON.stringify({ command: [process.execPath, cli, ...args], steps, answersCursor });
  const { status, stdout, stderr } = await start('python3', [DRIVER], { input }).done;
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}
