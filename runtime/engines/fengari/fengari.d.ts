/** fengari's compiler and interpreter, with the changes in corrections/. `L` is always a `Thread` of vm/thread.ts. */
declare module 'virtual:fengari' {
  type Thread = import('./vm/thread.js').Thread;
  type LuaString = import('./vm/strings.js').LuaString;

  /** A mutable box for one Lua value: a stack slot, an upvalue, a constant or a table's entry. */
  export class TValue {
    constructor(type: import('./vm/tag.js').Tag, value: unknown);
    type: import('./vm/tag.js').Tag;
    value: unknown;
    l_isfalse(): boolean;
    setfrom(other: TValue): void;
    setnilvalue(): void;
  }

  /** A frame of a thread's call stack. */
  export class CallInfo {
    func: TValue;
    /** Where the function is on the stack. Its arguments follow. */
    funcOff: number;
    top: number;
    previous: CallInfo | null;
    next: CallInfo | null;
    depth: number;
    callstatus: number;
    l_base: number;
    /** The next instruction. */
    l_savedpc: number;
    /** The last instruction that ran while stepping by lines. */
    steppedPc: number;
    /** How a built-in that has not returned goes on. */
    c_k: import('./vm/native.js').Continuation | null;
    /** Bytes booked for a built-in's temporaries, and how many of them have paid for its results. */
    held: number;
    drawn: number;
  }

  /** A compiled function. */
  export interface Proto {
    mark: number;
    /** Whether it comes from a system library. */
    system: boolean;
    readonly source: LuaString;
    readonly code: readonly unknown[];
    readonly lineinfo: readonly number[];
    readonly k: readonly TValue[];
    readonly p: readonly Proto[];
    readonly upvalues: readonly { readonly name: LuaString }[];
    readonly locvars: readonly { readonly varname: LuaString; readonly startpc: number; readonly endpc: number }[];
    readonly numparams: number;
    readonly is_vararg: boolean;
    readonly linedefined: number;
    readonly lastlinedefined: number;
  }

  /** Enters the function at `offset`. True if it was a built-in and has returned already. */
  export function luaD_precall(L: Thread, offset: number, results: number): boolean;
  /** Leaves a frame, moving its results to where its function was. */
  export function luaD_poscall(L: Thread, frame: CallInfo, first: number, count: number): void;
  /** Runs until the fuel meets the floor, or a built-in is the innermost frame. */
  export function luaV_execute(L: Thread): void;
  /** Completes the instruction whose call has just returned. */
  export function luaV_finishOp(L: Thread): void;

  // These defer a call when there is a metamethod; its result is then the answer.
  export function luaV_gettable(L: Thread, object: TValue, key: TValue, to: number): void;
  export function settable(L: Thread, object: TValue, key: TValue, value: TValue): void;
  export function luaV_lessthan(L: Thread, left: TValue, right: TValue): 0 | 1;
  export function luaV_objlen(L: Thread, to: TValue, object: TValue): void;
  export function luaT_callTM(L: Thread, method: TValue, left: TValue, right: TValue, third: null, results: 1): void;

  /** How a Lua frame names the function that it is calling; `funcname` is `global`, `method` and so on. */
  export function funcnamefromcode(L: Thread, caller: CallInfo): { name: Uint8Array; funcname: Uint8Array } | null;
  export function luaO_chunkid(source: Uint8Array, width: number): Uint8Array;

  export class ZIO {
    constructor(L: Thread, read: () => Uint8Array | null, data: null);
    zgetc(): number;
  }
  export class MBuffer {}
  export class Dyndata {}
  /** Pushes the chunk's closure, whose upvalue is not yet set. */
  export function luaY_parser(
    L: Thread,
    input: ZIO,
    buffer: MBuffer,
    scopes: Dyndata,
    name: Uint8Array,
    firstByte: number,
  ): Generator<void, import('./vm/objects.js').Closure, void>;
}
