import programs from 'virtual:wasm-programs';
import { encode } from '../../kernel/bytes.js';
import type { HeapHost } from '../../kernel/engine.js';
import type { Api, Thread } from './api.js';
import { errorMessage } from './errors.js';
import { WasmHeap } from './heap.js';
import { Closure, FIRST_FREE_SLOT, Low, Owner, Prototype, State, Tag } from './layout.js';
import type { Builtin } from './library/builtin.js';
import { type Hosted, Machine, type Modules } from './machine.js';
import { MachinePool } from './machine-pool.js';
import type { Constant } from './memory.js';
import { SwappedHeap } from './swapped-heap.js';
import { keep, loadChunk } from './system-libraries.js';
import { bytesOf } from './transfer.js';

const UNLIMITED: HeapHost = {
  seed: 0,
  library: () => undefined,
  syscallNumber: () => undefined,
  reserve: () => true,
  adjust: () => {},
};

/** Lua's libraries that are opened. The prelude's `environment` says what of them anybody gets. */
const OPENED = ['base', 'coroutine', 'debug', 'math', 'string', 'table', 'utf8'];
const PRELUDE = ['environment', 'base', 'table', 'sort', 'string'];
const WORDS = 'tostring index newindex len add sub mul mod pow div idiv'.split(' ').map((event) => `__${event}`);

/** The Lua state that every heap starts as a copy of, and the addresses of what it holds. They are the same in all. */
export class Template {
  readonly pool: MachinePool;
  image: SwappedHeap | undefined = undefined;
  allocated = 0;
  main: Thread = 0;
  readonly hook: number;
  readonly continuation: number;
  readonly reader: number;
  /** The function pointers of Lua's own library functions, by name. */
  readonly natives = new Map<string, number>();
  /** The name of every library function, Lua's or ours, by pointer. */
  readonly names = new Map<number, string>();
  /** Those of the prelude's functions. */
  readonly prototypes = new Set<number>();

  private readonly pointers: ReadonlyMap<string, number>;
  private readonly exported = new Map<string, Constant>();
  private readonly words = new Map<string, Constant>();
  private readonly continuations: Builtin[] = [];
  private readonly bytecode = new Map<string, Uint8Array | string>();

  constructor(modules: Modules) {
    this.pointers = new Map(modules.hosted.map(({ name }, index) => [name, FIRST_FREE_SLOT + index]));
    this.hook = this.pointer('hook');
    this.continuation = this.pointer('continuation');
    this.reader = this.pointer('reader');
    this.pool = new MachinePool(() => new Machine(modules, this));
    this.inScratchHeap((m) => this.build(m, modules.hosted));
  }

  /** Of a function in hosted.ts. */
  pointer(name: string): number {
    return this.pointers.get(name) as number;
  }

  /** What programs/lib/wasm exports under that name. */
  prelude(name: string): Constant {
    return this.exported.get(name) as Constant;
  }

  /** A metamethod's name as a Lua string. */
  word(name: string): Constant {
    return this.words.get(name) as Constant;
  }

  /** A number that Lua keeps across a yield, to say what goes on. */
  contextOf(next: Builtin): number {
    const known = this.continuations.indexOf(next);
    return known >= 0 ? known : this.continuations.push(next) - 1;
  }

  continuationOf(context: number): Builtin {
    return this.continuations[context] as Builtin;
  }

  /** A system library's bytecode, or why it has none. No guest's heap compiles it: the first would differ from the rest. */
  compile(name: string, source: string): Uint8Array | string {
    const bytecode = this.bytecode.get(source) ?? this.inScratchHeap((m) => this.strip(m, name, source));
    this.bytecode.set(source, bytecode);
    return bytecode;
  }

  private inScratchHeap<Answer>(work: (m: Machine) => Answer): Answer {
    const heap = new WasmHeap(UNLIMITED, this);
    const answer = heap.change(work);
    heap.dispose();
    if (heap.failure)
      throw new Error('message' in heap.failure ? heap.failure.message : 'no WebAssembly memory is left');
    return answer as Answer;
  }

  private strip(m: Machine, name: string, source: string): Uint8Array | string {
    const L = this.main;
    m.api.lua_settop(L, 0);
    if (!loadChunk(m, L, encode(source), name)) return errorMessage(m, m.at(L, -1));
    m.pushBoolean(L, true);
    m.native('string.dump')(L);
    const bytecode = bytesOf(m, m.at(L, -1));
    m.api.lua_settop(L, 0);
    return bytecode;
  }

  private build(m: Machine, hosted: readonly Hosted[]): void {
    const { api } = m;
    api.__wasm_call_ctors();
    const L = api.lua_newstate(FIRST_FREE_SLOT + hosted.length, 0);
    this.main = L;
    m.setWord(L + State.OWNER, Owner.NONE);
    for (const name of OPENED) this.open(m, name);
    for (const word of WORDS) {
      m.pushText(L, word);
      this.words.set(word, keep(m, L));
    }
    const chunks = PRELUDE.map((name) => this.strip(m, name, programs[`lib/wasm/${name}`] as string));
    api.lua_createtable(L, 0, 0);
    for (const { name } of hosted.filter(({ signature }) => signature === 'builtin')) {
      m.pushTag(L, Tag.C_FUNCTION, this.pointer(name));
      api.lua_setfield(L, -2, m.cString(name));
      if (!/^(helper|inner)\./.test(name)) this.names.set(this.pointer(name), name);
    }
    for (const chunk of chunks) this.runPrelude(m, chunk);
    for (const [key, value] of m.fields(m.word(m.at(L, 1)))) {
      this.exported.set(m.readText(key), { tag: m.tag(value), word: m.word(value) });
    }
    keep(m, L);
    for (const [key, value] of m.fields(this.prelude('native').word)) this.noteNative(m.readText(key), m.word(value));
    m.native('collectgarbage')(L);
    api.lua_settop(L, 0);
    this.allocated = m.heap.ledger.allocated(m);
    m.setWord(Low.CREDIT, 0);
    this.image = new SwappedHeap(m, undefined, false);
  }

  /** An exported function has no pointer, so it borrows a slot of the table. */
  private open(m: Machine, name: string): void {
    const table = m.api.__indirect_function_table;
    const slot = this.reader;
    const borrowed = table.get(slot);
    table.set(slot, m.api[`luaopen_${name}` as keyof Api]);
    m.api.luaL_requiref(this.main, m.cString(name === 'base' ? '_G' : name), slot, 1);
    table.set(slot, borrowed);
    for (const [key, value] of m.fields(m.word(m.at(this.main, -1)))) {
      if (name === 'string' && m.readText(key) === 'dump') this.noteNative('string.dump', m.word(value));
    }
    m.pop(this.main, 1);
  }

  private noteNative(name: string, pointer: number): void {
    this.natives.set(name, pointer);
    this.names.set(pointer, name);
  }

  /** Calls a chunk with the table on top, and leaves the table that it returns there instead. */
  private runPrelude(m: Machine, chunk: Uint8Array | string): void {
    const L = this.main;
    if (typeof chunk === 'string') throw new Error(chunk);
    loadChunk(m, L, chunk, '?');
    const pending = [m.word(m.word(m.at(L, -1)) + Closure.PROTOTYPE)];
    for (const prototype of pending) {
      this.prototypes.add(prototype);
      const children = m.word(prototype + Prototype.CHILDREN) >> 2;
      pending.push(...m.words.subarray(children, children + m.word(prototype + Prototype.CHILD_COUNT)));
    }
    // Were it collected, some other function could get its address.
    m.pushConstant(L, keep(m, L));
    m.api.lua_rotate(L, 1, 1);
    m.api.lua_callk(L, 1, 1, 0, 0);
  }
}
