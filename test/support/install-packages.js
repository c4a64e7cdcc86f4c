/** Runs once before the tests: installs the missing Debian packages where it can, and names what is skipped. */
import { spawnSync } from 'node:child_process';
import { PACKAGES, which } from './packages.js';

const missing = () => Object.keys(PACKAGES).filter((command) => !which(command));

function aptGet(...args) {
  const prefix = process.getuid?.() === 0 ? [] : ['sudo', '--non-interactive'];
  const [command, ...rest] = [...prefix, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args];
  return spawnSync(command, rest, { stdio: ['ignore', 'ignore', 'inherit'] }).status === 0;
}

export default function installPackages() {
  if (missing().length > 0 && which('apt-get')) {
    console.log(`Installing with apt-get, for the tests: ${missing().join(', ')}`);
    if (aptGet('update')) for (const name of missing()) aptGet('install', '-y', '--no-install-recommends', name);
  }
  for (const name of missing()) {
    if (process.env.CI) throw new Error(`${name} is missing, and in CI no test may be skipped`);
    console.log(`Skipping ${PACKAGES[name]}: ${name} is not installed`);
  }
}
