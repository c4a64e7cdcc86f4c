/** Runs a script step by step, and every few steps saves it and goes on with it in a new kernel. */
import { expect } from 'vitest';
import { presentKernel } from '../../runtime/host/kernel.ts';
import { Runtime } from '../../runtime/host/runtime.ts';
import { createRandom } from '../../runtime/kernel/random.ts';
import { createDefaultChoices } from '../../runtime/kernel/scheduling/choices.ts';
import { engine } from '../support/engine.js';

const NOTHING_LEFT = { memory: 0, processes: 0, threads: 0, handles: 0, objects: 0, waits: 0, timers: 0 };

const nextTask = () => new Promise((resolve) => setImmediate(resolve));

/** `choices` replace some of the default ones. */
function openKernel(options, choices, prepare) {
  const runtime = new Runtime(
    { clock: 'manual', engine, ...options },
    { choices: { ...createDefaultChoices(options?.seed ?? 1), ...choices } },
  );
  const kernel = presentKernel(runtime, options);
  const panics = [];
  kernel.events$.subscribe((event) => event.type === 'panic' && panics.push(event.message));
  prepare?.(runtime);

  function close() {
    kernel.dispose();
    expect(panics).toEqual([]);
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  }

  return { runtime, kernel, close };
}

/** Slices of a few instructions, in any order, so that a save may find a thread anywhere. */
export function shortSlices(seed, most = 300) {
  const random = createRandom(seed);
  return {
    next: (ready) => ready.tickets().at(random() % ready.tickets().length),
    allowance: () => ({ instructions: 1 + (random() % (random() % 4 ? most : 8)), oneCall: random() % 2 === 0 }),
  };
}

const RESTORED = ['globals', 'modules', 'classes', 'limits', 'mounts', 'values', 'libraries', 'policy', 'devices'];

/**
 * Gives the script's ending with all its output, how often it `moved`, and why saves were `refused`.
 * `gap()` gives the steps until the next save. With `stays`, each image is dropped and the script goes on where it is.
 */
export async function runMoving(options, { gap, choices, kernel: kernelOptions, prepare, stays, onImage, resume }) {
  const seen = { stdout: '', stderr: '', messages: [], moved: 0, refused: [] };
  const output = (text, stream) => {
    seen[stream] += text;
  };
  const kept = Object.fromEntries(RESTORED.map((name) => [name, options[name]]));
  let here = openKernel(kernelOptions, choices, prepare);
  let script = here.kernel.spawn({ name: 'test.lua', ...options, output });

  async function move() {
    const there = stays ? undefined : openKernel(kernelOptions, choices, prepare);
    const saving = script.save({ stop: !stays });
    here.runtime.driver.resume();
    const image = await saving.catch((error) => {
      if (error.kind !== 'unsavable') throw error;
      seen.refused.push(error.message);
    });
    if (image) onImage?.(image, seen.stdout.length);
    if (!image || stays) return there?.close();
    await script.exited;
    here.close();
    here = there;
    script = await here.kernel.restore(image, { ...kept, resume, output });
    script.messages$.subscribe((message) => seen.messages.push(message));
    seen.moved++;
  }

  script.messages$.subscribe((message) => seen.messages.push(message));
  for (;;) {
    const { driver, core, root } = here.runtime;
    driver.pause();
    for (let left = gap(seen.moved); left > 0 && root.jobs.size > 0; left--) {
      if (!core.scheduler.hasWork) await nextTask();
      if (!core.scheduler.hasWork && core.clock.nextDeadline < Infinity) core.clock.advanceTo(core.clock.nextDeadline);
      core.scheduler.step();
    }
    if (root.jobs.size === 0) break;
    await move();
  }
  const ending = await script.exited;
  here.close();
  return { ...ending, ...seen };
}
