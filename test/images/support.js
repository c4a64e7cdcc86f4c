import { testKernel } from '../support/kernel.js';

/** Resolves at the script's next message. */
export const nextMessage = (script) =>
  new Promise((resolve) => {
    const subscription = script.messages$.subscribe((message) => {
      queueMicrotask(() => subscription.unsubscribe());
      resolve(message);
    });
  });

/** Stops a script, and goes on with it in a new kernel. */
export async function moved(script, options, kernelOptions) {
  return testKernel(kernelOptions).restore(await script.save({ stop: true }), options);
}
