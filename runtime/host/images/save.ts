import { unsavable } from '../../kernel/image/error.js';
import type { Slices } from '../../kernel/image/section.js';
import { registryOf } from '../../objects/posix/registry.js';
import type { Job } from '../../objects/task/job.js';
import type { AsyncContext } from '../async-context.js';
import { nextTask } from '../calls/host-collector.js';
import type { Reference } from '../calls/objects.js';
import { scriptHasEnded } from '../saving.js';
import type { ScriptParts } from '../script.js';
import { saveClasses } from './bindings.js';
import { seal } from './container.js';
import { writeDocument } from './document.js';
import { nameOfGeneration } from './generations.js';
import { Picture } from './picture.js';
import type { HOST_DOCUMENT } from './records.js';
import { Settling } from './settling.js';
import type { Shaped } from './shapes.js';
import { SlicedWork } from './sliced-work.js';

type OnSaved = (() => void) | undefined;

/** The last save that each job was asked for. They take turns. */
const LAST_SAVES = new WeakMap<Job, Promise<unknown>>();

/** The caller holds the job. `onSaved` is called in the step in which the image is whole. */
export function save(script: ScriptParts, context: AsyncContext, onSaved: OnSaved): Promise<Uint8Array> {
  const { job } = script.process;
  const begin = (): Promise<Uint8Array> => saveNow(script, context, onSaved);
  const saving = LAST_SAVES.get(job)?.then(begin) ?? begin();
  LAST_SAVES.set(
    job,
    saving.then(
      () => {},
      () => {},
    ),
  );
  return saving;
}

async function saveNow(script: ScriptParts, context: AsyncContext, onSaved: OnSaved): Promise<Uint8Array> {
  const { process, crossing } = script;
  const { job } = process;
  const settling = new Settling(job);

  function tryForPicture(): Picture | undefined {
    requireSavable(script);
    if (!settling.advance()) return undefined;
    requireSavable(script);
    return new Picture(script);
  }

  let picture = crossing.callClient.driver.lendTurn(tryForPicture);
  while (!picture) {
    await nextTask();
    picture = crossing.callClient.driver.lendTurn(tryForPicture);
  }
  crossing.onPicture?.();
  const work = new SlicedWork(job.parent as Job, writeWhileFrozen(picture, onSaved), context);
  for (const space of picture.spaces) space.freeze();
  crossing.finishSave = () => work.finish();
  // A kernel that a debugger has paused takes no steps.
  if (crossing.callClient.driver.paused) work.finish();
  return work.result;
}

function requireSavable({ process }: ScriptParts): void {
  if (process.ending) throw scriptHasEnded();
  for (const other of process.job.allProcesses()) {
    if (other !== process && other.parentPid === 0)
      throw unsavable(`a script whose job holds another, "${other.name}"`, other.liveThreads[0]?.position());
  }
}

function* writeWhileFrozen(picture: Picture, onSaved: OnSaved): Slices<Uint8Array> {
  const slices = write(picture);
  try {
    for (;;) {
      if (picture.top.ending) throw scriptHasEnded();
      const { done, value } = slices.next();
      if (done) {
        onSaved?.();
        return value;
      }
      yield;
    }
  } finally {
    for (const space of picture.spaces) space.thaw();
    picture.script.crossing.finishSave = undefined;
  }
}

/** Without `references`, no class's `save` is called. */
export function* write(picture: Picture, references: Iterable<Reference> = picture.references): Slices<Uint8Array> {
  const { top, heaps, script } = picture;
  // First, since it finds the pinned values that the heaps must keep.
  let sections = writeDocument(picture.document, picture);
  for (const [at, heap] of heaps.entries()) {
    for (const piece of yield* heap.write()) sections.push(piece);
    if (at % 16 === 15) yield;
  }
  const host: Shaped<typeof HOST_DOCUMENT> = {
    generation: nameOfGeneration(top.platform.generation),
    isInstance: script.process.calls?.resident !== undefined,
    system: registryOf(top).system,
    timeZone: top.surroundings.timeZone,
    heaps: heaps.length,
    ...(yield* saveClasses(script.crossing, references)),
  };
  sections = writeDocument(host).concat(sections);
  return yield* seal(sections);
}
