/** Boots the one heap from which an engine's others are copied. See machine/sharing.ts. */

import type { HeapHost } from '../../kernel/engine.js';
import type { Compiler } from './compiler/compile.js';
import { openGuestTables, openSystemTables, SYSTEM } from './environments.js';
import { withState } from './machine/context.js';
import { HeapState } from './machine/heap-state.js';
import { Freezer } from './machine/sharing.js';
import { SystemLibraries, type Template } from './system-libraries.js';
import { Raised } from './values/faults.js';
import { Cell } from './values/function.js';
import { isString, textOf } from './values/strings.js';
import type { Value } from './values/value.js';

/** The library that loads all those that heaps share. Hosts with the same text for it have the same libraries and syscalls. */
export const SHARED_LIBRARIES = 'stdlib/shared';

const NO_SYSCALLS = { raise: 'a shared library cannot make a syscall while it loads' };

function freeze(vm: Value, environment: Cell, strings: Value, results: Iterable<[string, Value]>): Template {
  const freezer = new Freezer();
  const frozen = {
    vm: freezer.freeze(vm),
    environment: freezer.freezeCell(environment, false),
    strings: freezer.freeze(strings),
    results: new Map(Array.from(results, ([name, result]) => [name, freezer.freeze(result)])),
  };
  freezer.finish();
  return { ...frozen, blueprintCount: freezer.count };
}

/** The work is counted for nobody, so the first heap costs what any other does. Throws an `Error` if a library fails. */
export function makeTemplate(host: HeapHost, compiler: Compiler): Template {
  const state = new HeapState({
    seed: 0,
    library: (name) => host.library(name),
    syscallNumber: (name) => host.syscallNumber(name),
    reserve: () => true,
    adjust: () => {},
  });
  state.syscallHandler = { syscall: () => NO_SYSCALLS };
  try {
    return withState(state, 0, () => {
      const system = host.isRestored ? openSystemTables() : SYSTEM;
      const environment = new Cell(system.globals);
      const bare = { ...openGuestTables(system.sys), environment, results: new Map(), blueprintCount: 0 };
      const libraries = new SystemLibraries(state, compiler, bare);
      state.libraries = libraries;
      libraries.load(SHARED_LIBRARIES);
      return freeze(libraries.vm, environment, state.stringMetatable ?? undefined, libraries.results);
    });
  } catch (thrown) {
    throw thrown instanceof Raised && isString(thrown.value) ? new Error(textOf(thrown.value)) : thrown;
  } finally {
    state.dispose();
  }
}
