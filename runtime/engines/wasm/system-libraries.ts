import type { Thread } from './api.js';
import { raise, raiseTop } from './errors.js';
import { Global, Low, Owner, REGISTRY, State, Status, Tag, Type } from './layout.js';
import type { Machine } from './machine.js';
import type { Constant } from './memory.js';

const NIL: Constant = { tag: Tag.NIL, word: 0 };

/** Keeps the value on top of a thread alive for good, and pops it. */
export function keep(m: Machine, L: Thread): Constant {
  const slot = m.at(L, -1);
  const constant = { tag: m.tag(slot), word: m.word(slot), high: m.word(slot + 4) };
  m.api.luaL_ref(L, REGISTRY);
  return constant;
}

/** Pushes the function of a chunk, or a message; gives whether it is the function. */
export function loadChunk(m: Machine, L: Thread, chunk: Uint8Array, name: string): boolean {
  const start = m.api.malloc(chunk.length);
  m.bytes.set(chunk, start);
  const status = m.api.luaL_loadbufferx(L, start, chunk.length, m.cString(`=${name}`), 0);
  m.api.free(start);
  return status === Status.OK;
}

/** The system libraries that one heap has run. */
export class SystemLibraries {
  /** While a library runs, nothing is pre-empted. */
  loading = false;
  private readonly results = new Map<string, Constant>();

  /** `package.loaded`, if there is one yet. */
  get modules(): Constant | undefined {
    return this.results.get('stdlib/loaded');
  }

  /** What a library returns; nil if there is none, or if it is still running. Raises its error in `L`. */
  load(m: Machine, L: Thread, name: string): Constant {
    const known = this.results.get(name);
    if (known) return known;
    const source = m.heap.host.library(name);
    if (source === undefined) return NIL;
    const bytecode = m.template.compile(name, source);
    if (typeof bytecode === 'string') raise(m, L, bytecode);
    m.api.luaL_checkstack(L, 4, 0);
    const thread = m.api.lua_newthread(L);
    this.results.set(name, NIL);
    const status = this.run(m, thread, bytecode);
    this.results.delete(name);
    if (status === Status.YIELD) raise(m, L, `system library '${name}' blocked`);
    if (status === Status.OK) m.api.lua_settop(thread, 1);
    m.api.lua_xmove(thread, L, 1);
    if (status !== Status.OK) raiseTop(m, L, '');
    const result = keep(m, L);
    m.pop(L, 1);
    this.results.set(name, result);
    return result;
  }

  private run(m: Machine, thread: Thread, bytecode: Uint8Array): number {
    const { heap, template } = m;
    const { loading } = this;
    const outer = heap.thread;
    // The guest's string metatable is set aside meanwhile, on the main thread's stack.
    const strings = m.word(thread + State.GLOBAL) + Global.METATABLES + 4 * Type.STRING;
    const guestStrings = m.word(strings);
    this.loading = true;
    heap.thread = thread;
    m.setWord(thread + State.OWNER, Owner.ROOT);
    // Free of charge, as on the default engine, whose heaps share their libraries' code.
    heap.change(() => heap.ledger.leniently(() => loadChunk(m, thread, bytecode, '?')));
    m.pushConstant(thread, template.prelude('vm'));
    m.api.lua_checkstack(template.main, 2);
    m.pushTag(template.main, guestStrings === 0 ? Tag.NIL : Tag.TABLE, guestStrings);
    m.setWord(strings, template.prelude('strings').word);
    const status = m.api.lua_resume(thread, 0, 1, Low.RESULT);
    m.setWord(strings, guestStrings);
    m.pop(template.main, 1);
    heap.thread = outer;
    this.loading = loading;
    heap.interrupt();
    return status;
  }
}
