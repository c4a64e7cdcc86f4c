import { createKernel } from 'orrery-kernel';
import { expect, onTestFinished } from 'vitest';
import { engine } from './engine.js';

export const NOTHING_LEFT = { memory: 0, processes: 0, threads: 0, handles: 0, objects: 0, waits: 0, timers: 0 };

/** A kernel on the virtual clock with a fixed seed. After the test it must have had no panic, and leak nothing. */
export function testKernel(options = {}) {
  const kernel = createKernel({ clock: 'virtual', seed: 1, engine, ...options });
  const panics = [];
  kernel.events$.subscribe((event) => event.type === 'panic' && panics.push(event.message));
  onTestFinished(() => {
    kernel.dispose();
    expect(panics).toEqual([]);
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  });
  return kernel;
}

/** A script's ending, with all its output and messages. */
export async function finish(script) {
  const seen = { stdout: '', stderr: '', messages: [] };
  script.stdout$.subscribe((text) => {
    seen.stdout += text;
  });
  script.stderr$.subscribe((text) => {
    seen.stderr += text;
  });
  script.messages$.subscribe((message) => seen.messages.push(message));
  const ending = await script.exited;
  return { ...ending, ...seen };
}

/** Runs `source` as `test.lua` in a kernel of its own: `{code, reason, message, stdout, stderr, messages}`. */
export async function run(source, { kernel: kernelOptions, ...options } = {}) {
  const kernel = testKernel(kernelOptions);
  const result = await finish(kernel.spawn({ source, name: 'test.lua', ...options }));
  expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  return result;
}

/** The lines that a program prints, with tabs as spaces. It must exit by itself. `zx` is loaded, on its first line. */
export async function printed(source, options) {
  const { reason, message, stdout } = await run(`local zx = require "zx" ${source}`, options);
  expect(reason, `${message}\n${stdout}`).toBe('exited');
  return stdout.replaceAll('\t', ' ').split('\n').slice(0, -1);
}
