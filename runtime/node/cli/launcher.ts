/** The command's first file. It runs `core.js`, which .config/command.ts makes of main.ts, from V8's code if that is kept. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';
import { readCode, writeCode } from './code-cache.js';

/** From the build. V8 itself only checks that the source has the same length. */
declare const CORE_DIGEST: string;

type Core = (
  require: NodeJS.Require,
  importModule: (name: string) => unknown,
  moduleUrl: string,
) => typeof import('./main.js');

/** In a longer run, V8 may have thrown away the code that only the start needs. */
const SHORT_RUN_SECONDS = 2;

const filename = join(__dirname, 'core.js');
const cacheName = `${CORE_DIGEST}-${process.version}-${process.arch}`;
const cachedData = readCode(cacheName);
const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData });
const { main } = (script.runInThisContext() as Core)(require, (name) => import(name), pathToFileURL(filename).href);

main(() => {
  if ((cachedData && !script.cachedDataRejected) || process.uptime() > SHORT_RUN_SECONDS) return;
  writeCode(cacheName, () => script.createCachedData());
});
