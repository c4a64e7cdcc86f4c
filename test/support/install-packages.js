import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { which } from './packages.js';

const FOR_TESTS = [
  { command: 'lua5.3', debian: 'lua5.3', purpose: 'the comparisons with PUC Lua' },
  { command: 'chromium', debian: 'chromium', purpose: 'the browser tests' },
  { command: 'nats-server', debian: 'nats-server', purpose: 'the tests of pools over NATS' },
  { command: 'promtool', debian: 'prometheus', purpose: "the test of a worker's metrics" },
  { command: 'python3', debian: 'python3', purpose: 'the comparisons with Linux sockets, and the terminal tests' },
];

function aptGet(...args) {
  const prefix = process.getuid?.() === 0 ? [] : ['sudo', '--non-interactive'];
  const [command, ...rest] = [...prefix, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args];
  return spawnSync(command, rest, { stdio: ['ignore', 'ignore', 'inherit'] }).status === 0;
}

/**
 * Installs the missing Debian packages where it can, and names what is skipped without them. In CI a skip fails. A package
 * is known by a `command` or a `file`.
 */
export function ensureInstalled(packages) {
  const missing = () => packages.filter(({ command, file }) => (file ? !existsSync(file) : !which(command)));
  const wanted = missing().map(({ debian }) => debian);
  if (wanted.length > 0 && which('apt-get')) {
    console.log(`Installing with apt-get: ${wanted.join(', ')}`);
    if (aptGet('update')) for (const name of wanted) aptGet('install', '-y', '--no-install-recommends', name);
  }
  for (const { debian, purpose } of missing()) {
    if (process.env.CI) throw new Error(`${debian} is missing, and in CI nothing may be skipped`);
    console.log(`Skipping ${purpose}: ${debian} is not installed`);
  }
}

/** Vitest runs this once, before the tests. Only a whole `npm test` installs anything. */
export default function setUp() {
  if (process.env.npm_lifecycle_event === 'test' && process.argv.at(-1) === 'run') ensureInstalled(FOR_TESTS);
}
