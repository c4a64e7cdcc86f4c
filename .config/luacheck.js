/** Lints the Lua programs with Debian's luacheck. */
import { spawnSync } from 'node:child_process';
import { ensureInstalled } from '../test/support/install-packages.js';
import { which } from '../test/support/packages.js';

ensureInstalled([{ command: 'luacheck', debian: 'lua-check', purpose: 'the Lua linter' }]);
if (which('luacheck'))
  process.exitCode = spawnSync('luacheck', ['--quiet', 'programs', 'test/bench'], { stdio: 'inherit' }).status ?? 1;
