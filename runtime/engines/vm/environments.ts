/** The two environments that a heap starts with, the guest's and the system's, and the `vm` table of system code. */
import { GuestObject } from '../../kernel/values.js';
import { BASE_FUNCTIONS, raiseAt } from './library/base.js';
import { bit32Library } from './library/bit32.js';
import { coroutineLibrary } from './library/coroutine.js';
import { debugLibrary } from './library/debug.js';
import { Library } from './library/library.js';
import { mathLibrary } from './library/math.js';
import { stringLibrary } from './library/string.js';
import { tableLibrary } from './library/table.js';
import { utf8Library } from './library/utf8.js';
import { checkSize, checkString } from './machine/arguments.js';
import { outsideHeaps } from './machine/context.js';
import { cpu } from './machine/cpu.js';
import { finalizeAll } from './machine/gc/finalizers.js';
import { guestPosition, syscallFunction } from './syscall.js';
import { SHARED } from './values/sizes.js';
import { textOf } from './values/strings.js';
import { Table } from './values/table.js';
import { Userdata } from './values/userdata.js';
import type { Value } from './values/value.js';

/** The allow-list: besides the base functions, all that either environment starts with. */
const STANDARD = {
  string: stringLibrary,
  bit32: bit32Library,
  coroutine: coroutineLibrary,
  debug: debugLibrary,
  math: mathLibrary,
  table: tableLibrary,
  utf8: utf8Library,
};

const STANDARD_NAMES = Object.keys(STANDARD) as (keyof typeof STANDARD)[];
const environment = new Library('', {
  ...BASE_FUNCTIONS,
  ...Object.fromEntries(['_G', ...STANDARD_NAMES].map((name) => [name, undefined])),
});
const withIndex = new Library('', { __index: undefined });

const vmLibrary = new Library('vm', {
  library: (args) => cpu.state.libraries.load(textOf(checkString(args, 1))),
  object: (args) => cpu.state.userdataFor(new GuestObject(textOf(checkString(args, 1)), checkSize(args, 2))),
  identify: ([value]) => (value instanceof Userdata ? [value.object.kind, value.object.id] : undefined),
  raise: () => (frame) => frame.pause(() => raiseAt(frame, guestPosition(), frame.args[0])),
  // As `rawset`, for what any thread would have stored alike. No monitor takes it for a write.
  remember: ([table, key, value]) => void (table as Table).set(key, value),
  finalize_all: () => finalizeAll,
  sys: undefined,
  globals: undefined,
});

/** It remembers nothing in `sys`, or what a lookup costs would depend on other heaps. */
const syscallFinder = new Library('', {
  __index([, name]) {
    const number = typeof name === 'string' ? cpu.state.host.syscallNumber(name) : undefined;
    return number === undefined ? undefined : syscallFunction(number);
  },
});

function indexing(target: Value): Table {
  const metatable = withIndex.open();
  metatable.setField('__index', target);
  return metatable;
}

function newEnvironment(): Table {
  const table = environment.open();
  table.setField('_G', table);
  for (const name of STANDARD_NAMES) table.setField(name, STANDARD[name].open());
  return table;
}

/** The globals of system code, and its syscalls. */
export interface SystemTables {
  readonly globals: Table;
  readonly sys: Table;
}

export function openSystemTables(): SystemTables {
  const sys = new Library('', {}).open();
  sys.metatable = syscallFinder.open();
  return { globals: newEnvironment(), sys };
}

/**
 * No guest can reach these, and no system code changes them, so one copy serves all heaps. But an image could hand them to
 * its guest, so a restored heap has its own, and shares only `strings`, which is never a value.
 */
export const SYSTEM = outsideHeaps(() => {
  const { globals, sys } = openSystemTables();
  const strings = indexing(globals.field('string'));
  for (const table of [strings, sys, sys.metatable, ...globals.slots]) if (table instanceof Table) table.mark = SHARED;
  return { globals, strings, sys };
});

/** A new `vm` table, with new globals for a guest, and the metatable of that guest's strings. */
export function openGuestTables(sys: Table): { vm: Table; strings: Table } {
  const globals = newEnvironment();
  const vm = vmLibrary.open();
  vm.setField('sys', sys);
  vm.setField('globals', globals);
  return { vm, strings: indexing(globals.field('string')) };
}
