/** A heap's two environments, the guest's and the system's, and the `vm` table through which system code sees it. */
import { GuestObject } from '../../kernel/values.js';
import type { Compiler } from './compiler/compile.js';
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
import { callToEnd } from './machine/driver.js';
import { finalizeAll } from './machine/gc/finalizers.js';
import type { HeapState, Libraries, Root } from './machine/heap-state.js';
import { guestPosition, syscallFunction } from './syscall.js';
import { Raised } from './values/faults.js';
import { newCell, newFunction } from './values/function.js';
import { SHARED } from './values/sizes.js';
import { textOf } from './values/strings.js';
import { newTable, Table } from './values/table.js';
import { Userdata } from './values/userdata.js';
import { first, type Value, type Values } from './values/value.js';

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

const syscallFinder = new Library('', {
  __index([sys, name]) {
    const number = typeof name === 'string' ? cpu.state.host.syscallNumber(name) : undefined;
    const syscall = number === undefined ? undefined : syscallFunction(number);
    if (syscall) (sys as Table).set(name, syscall);
    return syscall;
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

/** No guest can reach these, and no system code changes them, so one copy serves all heaps. */
const SYSTEM = outsideHeaps(() => {
  const globals = newEnvironment();
  const tables = { globals, strings: indexing(globals.field('string')), syscalls: syscallFinder.open() };
  for (const table of [...Object.values(tables), ...globals.slots]) if (table instanceof Table) table.mark = SHARED;
  return tables;
});

export class SystemLibraries implements Libraries, Root {
  readonly globals = newEnvironment();
  readonly stringMetatable = SYSTEM.strings;
  private readonly vm = vmLibrary.open();
  private readonly environment = newCell(SYSTEM.globals);
  private readonly results = new Map<string, Value>();

  constructor(
    private readonly state: HeapState,
    readonly compiler: Compiler,
  ) {
    const sys = newTable();
    sys.metatable = SYSTEM.syscalls;
    this.vm.setField('sys', sys);
    this.vm.setField('globals', this.globals);
    state.stringMetatable = indexing(this.globals.field('string'));
    state.roots.add(this);
  }

  get modules(): Value {
    return this.results.get('stdlib/loaded');
  }

  load(name: string): Value {
    if (this.results.has(name)) return this.results.get(name);
    const source = this.state.host.library(name);
    if (source === undefined) return undefined;
    // A library that asks for itself, directly or not, gets nil.
    this.results.set(name, undefined);
    const thread = callToEnd(newFunction(this.compiler.compileLibrary(name, source), [this.environment]), this.vm);
    if (thread.status !== 'dead') {
      this.results.delete(name);
      throw new Raised(thread.failure ? thread.failure.value : `system library '${name}' could not finish loading`);
    }
    this.results.set(name, first(thread.outcome));
    return first(thread.outcome);
  }

  held(): Values {
    return [this.globals, this.vm, ...this.results.values()];
  }
}
