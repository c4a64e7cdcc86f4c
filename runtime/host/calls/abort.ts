const WATCHERS = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls back when the signal fires, until the result is called. All share one listener: a signal searches its listeners
 * for each that is added, and Node warns of more than ten.
 */
export function onAbort(signal: AbortSignal, action: () => void): () => void {
  const watchers = WATCHERS.get(signal) ?? new Set();
  if (watchers.size === 0) {
    WATCHERS.set(signal, watchers);
    signal.addEventListener('abort', tellWatchers);
  }
  watchers.add(action);
  return () => {
    if (watchers.delete(action) && watchers.size === 0) signal.removeEventListener('abort', tellWatchers);
  };
}

function tellWatchers(this: AbortSignal): void {
  for (const action of WATCHERS.get(this) ?? []) action();
}
