import { testKernel } from '../support/kernel.js';

export const nextMessage = (script) =>
  new Promise((resolve) => {
    const subscription = script.messages$.subscribe((message) => {
      queueMicrotask(() => subscription.unsubscribe());
      resolve(message);
    });
  });

/** Stops a script, and goes on with it in a new kernel. */
export const moved = async (script, options) => testKernel().restore(await script.save({ stop: true }), options);

/** Undefined if it did not fail. */
export const failureOf = (promise) =>
  promise.then(
    () => undefined,
    (error) => error,
  );

/** Gives kernels so many turns of the event loop that short programs run as far as they can. */
export async function settled() {
  for (let turn = 0; turn < 50; turn++) await new Promise((resolve) => setImmediate(resolve));
}
