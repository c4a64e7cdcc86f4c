/** Resolves when the promise settles or the time is up, and says whether it settled. It leaves no timer behind. */
export function settlesWithin(milliseconds: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds, false);
    const noteEnd = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    promise.then(noteEnd, noteEnd);
  });
}
