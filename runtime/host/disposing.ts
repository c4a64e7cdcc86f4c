/** Where the runtime has no such symbol yet, this is the one that compilers of `using` look for. */
const DISPOSE = Symbol.dispose ?? Symbol.for('Symbol.dispose');

export function disposing<Members extends object>(dispose: () => void, members: Members): Members & Disposable {
  (members as Record<symbol, unknown>)[DISPOSE] = dispose;
  return members as Members & Disposable;
}
