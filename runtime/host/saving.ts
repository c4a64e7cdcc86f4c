/** What saving and restoring need before images/ has been loaded, which is at their first use. */

import type { Engine } from '../kernel/engine.js';
import { ImageError, type ImageErrorKind } from '../kernel/image/error.js';
import { killed } from '../objects/task/endings.js';
import { AsyncContext } from './async-context.js';
import type { Launch, Started } from './hosted-job.js';
import type { RestoreOptions } from './options.js';
import { boolean, fields } from './options.js';
import type { Runtime } from './runtime.js';
import type { SaveOptions, ScriptParts } from './script.js';
import { TextOutput } from './stdio.js';

const checkSaveOptions = fields({ stop: boolean });

let images: typeof import('./images/index.js') | undefined;

/** Asking the loader each time would cost a fifth of a small restore. */
async function loadImages(): Promise<NonNullable<typeof images>> {
  images ??= await import('./images/index.js');
  return images;
}

export const scriptHasEnded = (): ImageError => new ImageError('unsavable', 'cannot save a script that has ended');

export function requireImages(engine: Engine, kind: ImageErrorKind): void {
  if (!engine.hasImages) throw new ImageError(kind, `the ${engine.name} engine has no images; use the default engine`);
}

/** From this call on the job stands still, so the image is of the moment at which it was asked for. */
export async function saveScript(script: ScriptParts, options: SaveOptions, stop: () => void): Promise<Uint8Array> {
  checkSaveOptions(options, 'options');
  const { job, ending } = script.process;
  const onSaved = options.stop ? stop : undefined;
  requireImages(job.platform.engine, 'unsavable');
  if (ending) throw scriptHasEnded();
  const context = new AsyncContext();
  const release = job.hold();
  try {
    const { save } = await loadImages();
    const image = await save(script, context, onSaved);
    job.core.events.emit({ type: 'save', pid: script.process.pid, bytes: image.length });
    return image;
  } finally {
    release();
  }
}

/** Ends all that an image holds. What was unread is in the image, and would be read twice. */
export function stopSaved({ process, extent, stdio, link }: ScriptParts): void {
  const ending = killed('the script was saved and stopped');
  const { job } = process;
  for (const output of [stdio.stdout, stdio.stderr]) if (output instanceof TextOutput) output.discard();
  link.outbox.discard();
  for (const task of extent === job ? [job] : [...job.processes, ...job.jobs]) task.kill(ending);
}

/** The options have been checked. */
export async function restoreScript(
  runtime: Runtime,
  image: Uint8Array,
  options: RestoreOptions,
  launch?: Omit<Launch, 'ownsJob'>,
): Promise<Started> {
  requireImages(runtime.root.platform.engine, 'foreign');
  const context = new AsyncContext();
  const { restore } = await loadImages();
  return restore(runtime, image, options, context, launch);
}
