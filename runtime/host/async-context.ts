/**
 * JavaScript's asynchronous context, in which `AsyncLocalStorage` keeps its stores. One turn of a kernel serves many
 * calls, so each call keeps the context that it was made in, and its host functions are run there.
 */
import type { HostContext } from '../objects/task/call.js';

export interface LocalStorage<Store> {
  run<T>(store: Store, action: () => T): T;
  getStore(): Store | undefined;
  disable(): void;
}

interface AsyncHooks {
  readonly AsyncResource: new (type: string) => { runInAsyncScope<T>(action: () => T): T };
  readonly AsyncLocalStorage: new <Store>() => LocalStorage<Store>;
}

type Globals = { readonly process?: { getBuiltinModule?(name: string): unknown } };

/** Not imported, so that no bundler looks for it. Browsers have none. */
export const asyncHooks = (globalThis as Globals).process?.getBuiltinModule?.('node:async_hooks') as
  | AsyncHooks
  | undefined;

let canSwitchOff = true;

/** Until it is next used. workerd throws, and has no need of it. */
export function switchOff(storage: LocalStorage<unknown> | undefined): void {
  try {
    if (canSwitchOff) storage?.disable();
  } catch {
    canSwitchOff = false;
  }
}

let currentTag: number | undefined;

/** The tag of the running `withTag`, or of the context that is being run in. It does not last through an `await`. */
export const contextTag = (): number | undefined => currentTag;

/** Contexts that are captured during `action` carry the tag. A pool's worker tells its requests apart in this way. */
export function withTag<T>(tag: number | undefined, action: () => T): T {
  const outer = currentTag;
  currentTag = tag;
  try {
    return action();
  } finally {
    currentTag = outer;
  }
}

/** The context in which it was made. */
export class AsyncContext implements HostContext {
  readonly #resource = asyncHooks && new asyncHooks.AsyncResource('Orrery');
  readonly #tag = currentTag;

  /** @param value What `currentCall` gives as `context`. */
  constructor(readonly value?: unknown) {}

  run<T>(action: () => T): T {
    const resource = this.#resource;
    return withTag(this.#tag, resource ? () => resource.runInAsyncScope(action) : action);
  }
}
