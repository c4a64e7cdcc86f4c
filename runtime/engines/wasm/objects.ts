import { CALLABLE_KIND, GuestObject } from '../../kernel/values.js';
import type { Thread } from './api.js';
import { Closure, Table, TableNode, Tag, Type, Userdata } from './layout.js';
import type { Machine } from './machine.js';
import type { SlotAddress } from './memory.js';

/** A kernel object's userdata: its id as a double, then its kind's number. */
const Layout = { ID: Userdata.BYTES, KIND: Userdata.BYTES + 8, SIZE: 12 } as const;
/** How many more objects than twice those found alive are made before the next look. */
const SLACK = 256;

/**
 * The kernel's objects in one heap, which has a userdata for each. The prelude's weak table `objects` finds them by id.
 * It loses one that a finalizer may still use, so it is `living`, with weak keys, that tells which are gone.
 */
export class KernelObjects {
  private readonly kinds: string[] = [];
  /** Those that the heap may still hold, by id. */
  private readonly held = new Map<number, GuestObject>();
  private lookAt = SLACK;

  read(m: Machine, slot: SlotAddress): GuestObject {
    const userdata = m.word(slot);
    const [kind, id] = [this.kinds[m.word(userdata + Layout.KIND)] as string, m.float(userdata + Layout.ID)];
    const object = this.held.get(id);
    return object?.kind === kind ? object : new GuestObject(kind, id);
  }

  /** The object that a function of the host's calls. Undefined for any other value. */
  calledBy(m: Machine, slot: SlotAddress): GuestObject | undefined {
    const closure = m.word(slot);
    const isHosts =
      m.tag(slot) === Tag.C_CLOSURE && m.word(closure + Closure.PROTOTYPE) === m.template.pointer('inner.callUserdata');
    return isHosts ? this.read(m, closure + Closure.UPVALUES) : undefined;
  }

  push(m: Machine, L: Thread, object: GuestObject): 1 {
    const { kind, id } = object;
    const { api, template } = m;
    const metatable = m.heap.libraries.load(m, L, `class/${kind}`);
    api.luaL_checkstack(L, 5, 0);
    m.pushConstant(L, template.prelude('objects'));
    m.pushInteger(L, id);
    const known = api.lua_rawget(L, -2);
    if (known === Type.NIL || (known === Type.FUNCTION ? CALLABLE_KIND : this.read(m, m.at(L, -1)).kind) !== kind) {
      m.pop(L, 1);
      this.create(m, L, kind, id);
      this.held.set(id, object);
      if (metatable.tag === Tag.TABLE) {
        m.pushConstant(L, metatable);
        api.lua_setmetatable(L, -2);
      }
      if (kind === CALLABLE_KIND) api.lua_pushcclosure(L, template.pointer('inner.callUserdata'), 1);
      m.pushInteger(L, id);
      api.lua_pushvalue(L, -2);
      api.lua_rawset(L, -4);
    }
    api.lua_copy(L, -1, -2);
    m.pop(L, 1);
    if (this.held.size >= this.lookAt) this.reportLost(m);
    return 1;
  }

  /** Tells the kernel of those that Lua's collector has freed. */
  reportLost(m: Machine): void {
    if (m.heap.hasRestorePoint) return;
    const table = m.template.prelude('living').word;
    const alive = new Set<number>();
    for (let left = m.nodeCount(table), node = m.word(table + Table.NODES); left > 0; left--, node += TableNode.SIZE) {
      if (m.type(node) !== Type.NIL) alive.add(m.integer(node));
    }
    const lost = [...this.held.keys()].filter((id) => !alive.has(id));
    for (const id of lost) this.held.delete(id);
    this.lookAt = 2 * alive.size + SLACK;
    m.heap.host.forget?.(lost);
  }

  /** Pushes a new userdata. */
  private create(m: Machine, L: Thread, kind: string, id: number): void {
    const { api } = m;
    const userdata = api.lua_newuserdatauv(L, Layout.SIZE, 0) - Userdata.BYTES;
    if (!this.kinds.includes(kind)) this.kinds.push(kind);
    m.floats[(userdata + Layout.ID) >> 3] = id;
    m.setWord(userdata + Layout.KIND, this.kinds.indexOf(kind));
    m.pushConstant(L, m.template.prelude('living'));
    api.lua_pushvalue(L, -2);
    m.pushInteger(L, id);
    api.lua_rawset(L, -3);
    m.pop(L, 1);
  }
}
