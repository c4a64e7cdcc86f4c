import { ImageError } from '../../kernel/image/error.js';
import { damaged, type Slices, TooLarge } from '../../kernel/image/section.js';
import { withDefaults } from '../../kernel/limits.js';
import { FULL_SLICE } from '../../kernel/scheduling/choices.js';
import { GuestError, Refusal } from '../../kernel/status.js';
import { CopyError } from '../../kernel/values.js';
import { inUnits } from '../../objects/task/endings.js';
import { isTimeZone } from '../../syscalls/time-zone.js';
import type { AsyncContext } from '../async-context.js';
import { Crossing } from '../calls/crossing.js';
import { LuaError } from '../calls/lua-error.js';
import type { HostedJob, Launch, Started } from '../hosted-job.js';
import type { RestoreOptions } from '../options.js';
import type { Runtime } from '../runtime.js';
import { classesInOrder, restoreObjects } from './bindings.js';
import { generationNamed } from './generations.js';
import { openImage, Restoration } from './restoration.js';
import { runToEnd, SlicedWork } from './sliced-work.js';

/** What has been made so far, and must go if the restore fails. */
interface Attempt {
  hosted?: HostedJob;
  release?: () => void;
}

/** The options have been checked. No thread of the job runs before the caller has its script. */
export async function restore(
  runtime: Runtime,
  image: Uint8Array,
  options: RestoreOptions,
  context: AsyncContext,
  launch?: Omit<Launch, 'ownsJob'>,
): Promise<Started> {
  const attempt: Attempt = {};
  try {
    const work = new SlicedWork(runtime.root, restoreInSlices(runtime, image, options, launch, attempt), context);
    if (runtime.driver.paused) work.finish();
    return await work.result;
  } catch (error) {
    throw giveUp(runtime, attempt, options, error);
  } finally {
    attempt.release?.();
  }
}

/** For a kernel whose owner takes the steps. */
export function restoreAtOnce(
  runtime: Runtime,
  image: Uint8Array,
  options: RestoreOptions,
  launch?: Omit<Launch, 'ownsJob'>,
): Started {
  const attempt: Attempt = {};
  try {
    return runToEnd(restoreInSlices(runtime, image, options, launch, attempt));
  } catch (error) {
    throw giveUp(runtime, attempt, options, error);
  } finally {
    attempt.release?.();
  }
}

export const isImageOfInstance = (image: Uint8Array): boolean => runToEnd(openImage(image, Infinity)).host.isInstance;

/** Leaves nothing of the job, and gives the error for the host. */
function giveUp({ driver, core }: Runtime, { hosted }: Attempt, options: RestoreOptions, error: unknown): unknown {
  hosted?.kill();
  driver.lendTurn(() => {
    for (let ticket = hosted?.job.group.pick(); ticket; ticket = hosted?.job.group.pick())
      core.scheduler.run(ticket, FULL_SLICE);
  });
  return error instanceof TooLarge ? tooLarge(options, error) : error;
}

function* restoreInSlices(
  runtime: Runtime,
  bytes: Uint8Array,
  given: RestoreOptions,
  launch: Omit<Launch, 'ownsJob'> | undefined,
  attempt: Attempt,
): Slices<Started> {
  const image = yield* openImage(bytes, withDefaults(given.limits).memory);
  const { generation, system, timeZone, classes } = image.host;
  // Before any of the host's functions is called for an image that cannot be read.
  generationNamed(generation);
  const options = {
    ...given,
    system,
    timeZone: given.timeZone ?? timeZone,
    classes: classesInOrder(classes, given.classes),
  };
  if (options.timeZone !== undefined && !isTimeZone(options.timeZone))
    throw new ImageError('foreign', `the image's time zone is not known here; give options.timeZone`);
  const crossing = new Crossing(runtime.callClient, options);
  const references = yield* restoreObjects(crossing, image.host);
  const hosted = runtime.createJob(options, crossing);
  attempt.hosted = hosted;
  attempt.release = hosted.job.hold();
  const restoration = new Restoration(hosted, image, references);
  try {
    yield* restoration.readHeaps();
    return runtime.spawnIn(hosted, options, { ...launch, ownsJob: true, image: launcherOf(restoration) });
  } finally {
    restoration.dispose();
  }
}

function launcherOf(restoration: Restoration): NonNullable<Launch['image']> {
  function start(options: RestoreOptions, launch: Launch): Started {
    try {
      return restoration.start(options, launch);
    } catch (error) {
      // The builder leaves it to the kernel's own checks to find most of what cannot be.
      if (error instanceof Refusal) damaged(`the kernel refuses one of its objects with ${error.status}`);
      throw error instanceof CopyError || error instanceof GuestError ? damaged(error.message) : error;
    }
  }
  return { bytes: restoration.image.bytes, start };
}

/** For a job that a trace has made. It is all done at once, and with none of the host's objects. */
export function restoreInReplay(hosted: HostedJob, bytes: Uint8Array): NonNullable<Launch['image']> {
  const restoration = new Restoration(hosted, runToEnd(openImage(bytes, hosted.job.account.memoryLimit)), new Map());
  try {
    runToEnd(restoration.readHeaps());
  } catch (error) {
    restoration.dispose();
    throw error;
  }
  return launcherOf(restoration);
}

function tooLarge({ limits }: RestoreOptions, { limit }: TooLarge): LuaError {
  const most = withDefaults(limits)[limit];
  return new LuaError(
    'memory',
    `the image does not fit in the limit of ${limit === 'memory' ? `${inUnits(most)} of` : most} ${limit}`,
  );
}
