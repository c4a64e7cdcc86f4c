/** A heap's two environments, the guest's and the system's, and the `vm` table through which system code sees it. */
import type { Proto } from 'virtual:fengari';
import { checkBytes, checkInteger } from './library/arguments.js';
import { baseLibrary, raiseAt } from './library/base.js';
import { bit32Library } from './library/bit32.js';
import { coroutineLibrary } from './library/coroutine.js';
import { debugLibrary } from './library/debug.js';
import { mathLibrary } from './library/math.js';
import { stringLibrary } from './library/string.js';
import { tableLibrary } from './library/table.js';
import { utf8Library } from './library/utf8.js';
import { guestPosition, syscallNative } from './syscall.js';
import { newUserdata } from './transfer.js';
import type { Census } from './vm/census.js';
import { newRoot } from './vm/coroutines.js';
import { driveToEnd } from './vm/driver.js';
import { shortName } from './vm/frames.js';
import type { Libraries, Machine } from './vm/machine.js';
import { library, openLazily, sharedNative } from './vm/native.js';
import type { Userdata } from './vm/objects.js';
import { basicType, copyOf, NIL, Slot, Tag } from './vm/slot.js';
import { type LuaString, sharedString } from './vm/strings.js';
import type { Table } from './vm/table.js';
import { LuaError } from './vm/thread.js';

const INDEX = sharedString('__index');
const G = sharedString('_G');
const GLOBALS = sharedString('globals');
const SYS = sharedString('sys');
const STRING = sharedString('string');

/** The allow-list: besides the base functions and `string`, all that either environment starts with. */
const STANDARD = Object.entries({
  bit32: bit32Library,
  coroutine: coroutineLibrary,
  debug: debugLibrary,
  math: mathLibrary,
  table: tableLibrary,
  utf8: utf8Library,
}).map(([name, members]) => [sharedString(name), members] as const);

const vmLibrary = library('vm', {
  library: (L) => L.push(L.l_G.libraries.load(shortName(checkBytes(L, 1)))),
  object: (L) => L.push(newUserdata(L.l_G, shortName(checkBytes(L, 1)), checkInteger(L, 2))),
  raise: (L) => raiseAt(L, guestPosition(L), L.at(1)),

  identify(L) {
    if (L.at(1).type !== Tag.USERDATA) return L.pushNil();
    const { kind, id } = L.at(1).value as Userdata;
    return L.pushText(kind) + L.pushValue((id | 0) === id ? Tag.INTEGER : Tag.FLOAT, id);
  },
});

/** The `__index` of `vm.sys`. */
const findSyscall = sharedNative('', (L) => {
  const number = L.at(2).type === Tag.STRING ? L.l_G.host.syscallNumber(shortName(checkBytes(L, 2))) : undefined;
  if (number === undefined) return L.pushNil();
  L.pushNative(syscallNative(number));
  (L.at(1).value as Table).set(L, L.at(2), L.at(-1));
  return 1;
});

export class SystemLibraries implements Libraries {
  readonly globals: Slot;
  readonly stringMetatable: Table;
  private readonly environment: Slot;
  private readonly vm: Slot;
  /** The guest's `string`, which its globals may not hold yet. */
  private readonly guestStrings: Slot;
  private readonly results = new Map<string, Slot>();
  mark = 0;

  /** @param compiled Gives the shared prototype of a library's source. */
  constructor(
    private readonly machine: Machine,
    private readonly compiled: (name: string, source: string) => Proto,
  ) {
    const systemStrings = openLazily(machine, stringLibrary);
    this.guestStrings = openLazily(machine, stringLibrary);
    this.stringMetatable = this.tableWith(INDEX, systemStrings);
    machine.metatables[basicType(new Slot(Tag.STRING, null))] = this.tableWith(INDEX, this.guestStrings);
    this.environment = this.newEnvironment(systemStrings);
    this.globals = this.newEnvironment(this.guestStrings);
    this.vm = openLazily(machine, vmLibrary, (vm) => {
      const sys = machine.newTable();
      sys.metatable = this.tableWith(INDEX, findSyscall);
      vm.setField(machine, SYS, new Slot(Tag.TABLE, sys));
      vm.setField(machine, GLOBALS, this.globals);
    });
  }

  load(name: string): Slot {
    const known = this.results.get(name);
    if (known) return known;
    const { machine } = this;
    const source = machine.host.library(name);
    if (source === undefined) return NIL;
    const closure = machine.newClosure(this.compiled(name, source), 1);
    closure.upvals[0] = copyOf(this.environment);
    // A library that asks for itself, directly or not, gets nil.
    this.results.set(name, NIL);
    const thread = newRoot(machine);
    thread.pushValue(Tag.CLOSURE, closure);
    thread.push(this.vm);
    thread.call(1, 1);
    if (driveToEnd(thread)?.kind !== 'returned') {
      this.results.delete(name);
      throw thread.failure
        ? new LuaError(thread.failure)
        : thread.errorAt('', `system library '${name}' could not finish loading`);
    }
    const result = copyOf(thread.at(1));
    this.results.set(name, result);
    return result;
  }

  trace(census: Census): void {
    census.visit(this.stringMetatable);
    census.visitSlots([this.globals, this.environment, this.vm, this.guestStrings, ...this.results.values()]);
  }

  private tableWith(name: LuaString, value: Slot): Table {
    const table = this.machine.newTable();
    table.setField(this.machine, name, value);
    return table;
  }

  private newEnvironment(strings: Slot): Slot {
    const { machine } = this;
    return openLazily(machine, baseLibrary, (table) => {
      table.setField(machine, G, new Slot(Tag.TABLE, table));
      table.setField(machine, STRING, strings);
      for (const [name, members] of STANDARD) table.setField(machine, name, openLazily(machine, members));
    });
  }
}
