/** `--save` and `resume`. */

import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { LuaError } from '../../host/calls/lua-error.js';
import type { Launch, Started } from '../../host/hosted-job.js';
import type { SpawnOptions } from '../../host/options.js';
import type { Runtime } from '../../host/runtime.js';
import { restoreScript } from '../../host/saving.js';
import type { Script } from '../../host/script.js';
import { ImageError } from '../../kernel/image/error.js';
import { hostDirectory } from '../host-directory.js';
import { type Flags, spawnOptions } from './flags.js';
import type { ProcessInput } from './process-streams.js';
import { readUserFile } from './program-file.js';
import { TraceFile } from './trace-file.js';
import { EXIT, reasonFor, report, UsageError } from './usage.js';

export interface SavedProgram extends Pick<SpawnOptions, 'mounts'> {
  readonly file: string;
  readonly image: Uint8Array;
}

/** As a program's, its folder is /app. */
export function imageFile(file: string, image = readUserFile(file)): SavedProgram {
  const hasFolder = file !== '-' && fs.statSync(file).isFile();
  return { file, image, mounts: hasFolder ? { '/app': hostDirectory(dirname(file)) } : {} };
}

export async function resumeProgram(
  runtime: Runtime,
  flags: Flags,
  { file, image, mounts }: SavedProgram,
  streams: NonNullable<Launch['streams']>,
): Promise<Started> {
  if (flags.system) throw new UsageError('--system cannot be given to resume: an image keeps its own');
  const { system: _, ...options } = spawnOptions(flags, { mounts });
  try {
    return await restoreScript(runtime, image, { ...options, seed: flags.seed }, { streams });
  } catch (error) {
    if (!(error instanceof ImageError || error instanceof LuaError || error instanceof TypeError)) throw error;
    throw new UsageError(`cannot resume ${file}: ${error.message}`);
  }
}

/** Refuses now what would fail only at the signal. */
export function checkSaveFile(file: string, { engine }: Flags): void {
  if (engine === 'wasm') throw new UsageError('--save needs the default engine: the wasm engine has no images');
  if (fs.existsSync(file) && !fs.statSync(file).isFile())
    throw new UsageError(`cannot write ${file}: it is not a regular file`);
  TraceFile.check(file, '--save', 'saved image');
  try {
    fs.accessSync(dirname(file), fs.constants.W_OK);
  } catch (error) {
    throw new UsageError(`cannot write ${file}: ${reasonFor(error)}`);
  }
}

/** Whatever happens meanwhile, the file has either its old bytes or all the new ones. */
function replaceFile(name: string, bytes: Uint8Array): void {
  const exists = fs.existsSync(name);
  const file = exists ? fs.realpathSync(name) : name;
  const draft = `${file}.${process.pid}.tmp`;
  try {
    const descriptor = fs.openSync(draft, 'wx', exists ? fs.statSync(file).mode : 0o666);
    try {
      fs.writeFileSync(descriptor, bytes);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    fs.renameSync(draft, file);
  } catch (error) {
    fs.rmSync(draft, { force: true });
    throw new Error(`cannot write ${name}: ${reasonFor(error)}`);
  }
}

/** Node reads only a little ahead of a program that stands still, so this ends. */
async function saveWithInput(script: Script, input: ProcessInput): Promise<Uint8Array> {
  for (;;) {
    const given = input.catchUp();
    const image = await script.save();
    if (input.catchUp() === given) return image;
  }
}

/** Gives what to do at a signal. The program is stopped only once its file is safe, or at the second failure. */
export function saveOnSignal(
  file: string,
  started: Started,
  input: ProcessInput,
  stopWith: (status: number) => void,
): (status: number) => Promise<void> {
  let isSaving = false;
  let hasFailed = false;
  return async (status) => {
    if (isSaving) return;
    isSaving = true;
    const release = started.process.job.hold();
    try {
      replaceFile(file, await saveWithInput(started.script, input));
      report(`saved to ${file}`);
      stopWith(status);
    } catch (error) {
      report((error as Error).message);
      if (hasFailed) stopWith(EXIT.failure);
      else if (!started.process.ending) report('the program goes on; another signal tries once more, and then ends it');
      hasFailed = true;
    }
    isSaving = false;
    release();
  };
}
