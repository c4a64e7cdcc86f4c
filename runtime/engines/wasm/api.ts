/** The exports of wasmoon's binary that we call. Pointers are numbers, and a `lua_Integer` is a bigint. */

/** The address of a `lua_State`. */
export type Thread = number;

export interface Api {
  readonly memory: WebAssembly.Memory;
  readonly __indirect_function_table: WebAssembly.Table;
  __wasm_call_ctors(): void;
  stackSave(): number;
  stackRestore(pointer: number): void;
  malloc(size: number): number;
  realloc(block: number, size: number): number;
  free(block: number): void;

  lua_newstate(allocate: number, data: number): Thread;
  lua_newthread(L: Thread): Thread;
  lua_resetthread(L: Thread): number;
  lua_resume(L: Thread, from: Thread, count: number, results: number): number;
  lua_yieldk(L: Thread, count: number, context: number, continuation: number): number;
  lua_isyieldable(L: Thread): number;
  lua_callk(L: Thread, count: number, results: number, context: number, continuation: number): void;
  lua_error(L: Thread): never;
  lua_load(L: Thread, reader: number, data: number, name: number, mode: number): number;

  lua_checkstack(L: Thread, count: number): number;
  lua_settop(L: Thread, index: number): void;
  lua_pushvalue(L: Thread, index: number): void;
  lua_copy(L: Thread, from: number, to: number): void;
  lua_rotate(L: Thread, index: number, count: number): void;
  lua_xmove(from: Thread, to: Thread, count: number): void;
  lua_concat(L: Thread, count: number): void;
  lua_tolstring(L: Thread, index: number, length: number): number;
  lua_isstring(L: Thread, index: number): number;
  lua_rawlen(L: Thread, index: number): bigint;

  lua_pushinteger(L: Thread, value: bigint): void;
  lua_pushlstring(L: Thread, bytes: number, length: number): number;
  lua_pushcclosure(L: Thread, pointer: number, upvalues: number): void;
  lua_newuserdatauv(L: Thread, size: number, values: number): number;
  lua_createtable(L: Thread, items: number, pairs: number): void;

  lua_getfield(L: Thread, index: number, name: number): number;
  lua_setfield(L: Thread, index: number, name: number): void;
  lua_rawget(L: Thread, index: number): number;
  lua_rawset(L: Thread, index: number): void;
  lua_rawgeti(L: Thread, index: number, key: bigint): number;
  lua_setmetatable(L: Thread, index: number): number;
  lua_setupvalue(L: Thread, index: number, number: number): number;

  lua_sethook(L: Thread, hook: number, mask: number, count: number): void;
  lua_getinfo(L: Thread, what: number, debug: number): number;
  lua_getlocal(L: Thread, debug: number, number: number): number;
  lua_setlocal(L: Thread, debug: number, number: number): number;

  luaL_ref(L: Thread, index: number): number;
  luaL_unref(L: Thread, index: number, reference: number): void;
  luaL_requiref(L: Thread, name: number, open: number, global: number): void;
  luaL_loadbufferx(L: Thread, bytes: number, length: number, name: number, mode: number): number;
  luaL_argerror(L: Thread, argument: number, message: number): never;
  luaL_typeerror(L: Thread, argument: number, expected: number): never;
  luaL_checkany(L: Thread, argument: number): void;
  luaL_checktype(L: Thread, argument: number, type: number): void;
  luaL_checkinteger(L: Thread, argument: number): bigint;
  luaL_checknumber(L: Thread, argument: number): number;
  luaL_checklstring(L: Thread, argument: number, length: number): number;
  luaL_checkstack(L: Thread, count: number, message: number): void;
}

export type CFunction = (L: Thread) => number;
