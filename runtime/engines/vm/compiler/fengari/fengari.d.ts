/** fengari's lexer, parser and code generator, bundled by .config/fengari.ts. */
declare module 'virtual:fengari' {
  type Support = typeof import('./support.js');

  export class ZIO {
    constructor(meter: import('./support.js').CompileContext, read: () => Uint8Array | null, data: null);
    zgetc(): number;
  }

  export interface Compiler {
    ZIO: typeof ZIO;
    MBuffer: new () => object;
    Dyndata: new () => object;
    /** It yields when the meter says so. */
    luaY_parser(
      meter: import('./support.js').CompileContext,
      input: ZIO,
      buffer: object,
      scopes: object,
      name: string,
      firstByte: number,
    ): Generator<void, { p: import('./support.js').Proto }, void>;
  }

  /** `support` stands in for all the other modules of fengari. */
  export default function createCompiler(support: Support): Compiler;
}
